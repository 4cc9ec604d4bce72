import { rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { ask } from '../dist/src/control/client.js'
import { RunStore } from '../dist/src/history/store.js'
import { table } from '../scripts/generated-docs.js'
import { here, megabytes, race } from './measure.js'
import { cpuSeconds, extraCost, generate, pipescope } from './workloads.js'

const HOME = here('data/watched-home')

/** A client that connects as soon as it can, and stays until the run ends. */
const client = request => async () => {
  const store = new RunStore(undefined, `${HOME}/runs`)
  let socket
  while (!socket) {
    await sleep(20)
    const [file] = store.files()
    socket = file && store.readHead(file)?.socket
  }
  let answers = 0
  for await (const _ of ask(socket, request)) answers++
  if (answers === 0) throw new Error(`the run has not answered ${request.ask}`)
}

async function control() {
  generate('data/threefold', 3)
  rmSync(HOME, { recursive: true, force: true })
  const command = pipescope('rewrite', '--variable', 'input=data/threefold/readings.nt')
  const watched = request => ({
    command,
    env: { PIPESCOPE_HOME: HOME },
    result: 'same',
    meanwhile: request && client(request),
  })
  const runs = await race(
    {
      'No socket (`--no-history`)': { command: [...command, '--no-history'], result: 'same' },
      'An idle socket': watched(),
      '`top`': watched({ ask: 'snapshots' }),
      '`tap parse`': watched({ ask: 'samples', step: 'parse', filter: {} }),
      '`profile`': watched({ ask: 'profile', milliseconds: 60_000 }),
    },
    15,
  )
  const [plain] = Object.values(runs)
  return table(
    ['', 'Processor time', 'Cost', 'Peak memory'],
    Object.entries(runs).map(([name, run]) => [
      name,
      cpuSeconds(run),
      run === plain ? '' : extraCost(plain, run),
      megabytes(run),
    ]),
  )
}

export const SECTIONS = { control }
