import { rmSync } from 'node:fs'
import { RunStore } from '../dist/src/history/store.js'
import { table } from '../scripts/generated-docs.js'
import { CLI, here, measure, median, race, seconds } from './measure.js'
import { generate, pipescope } from './workloads.js'

const RECORDS = 5000

async function history() {
  generate('data', 1)
  const env = { PIPESCOPE_HOME: here('data/full-home') }
  rmSync(env.PIPESCOPE_HOME, { recursive: true, force: true })
  await measure(pipescope('csvw'), env)
  const store = new RunStore(undefined, `${env.PIPESCOPE_HOME}/runs`)
  const record = store.read(store.files()[0])
  for (let n = 1; n < RECORDS; n++) {
    const startedAt = new Date(Date.now() - n * 3_600_000).toISOString()
    store.write({
      ...record,
      head: { ...record.head, id: n.toString(16).padStart(8, '0'), partition: `${n % 20}`, startedAt },
    })
  }
  const listing = await race(
    {
      text: { command: [process.execPath, CLI, 'runs'], env },
      json: { command: [process.execPath, CLI, 'runs', '--format', 'json'], env },
      show: { command: [process.execPath, CLI, 'runs', 'show'], env },
    },
    9,
  )
  const { on, off } = await race(
    { on: { command: pipescope('startup'), env }, off: { command: pipescope('startup', '--no-history'), env } },
    61,
  )
  const cost = median(on.wall.map((time, round) => time - off.wall[round]))
  return table(
    ['`runs`', '`runs --format json`', '`runs show`', 'Recording adds to start-up'],
    [[seconds(listing.text), seconds(listing.json), seconds(listing.show), `${Math.round(cost * 1000)} ms`]],
  )
}

export const SECTIONS = { history }
