import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:http'

import { table } from '../scripts/generated-docs.js'
import { ltsNode } from '../scripts/lts-node.js'
import { findProgram } from '../scripts/servers.js'
import { leanProject } from './lean-project.js'
import { CLI, here, median, megabytes, race, seconds, times } from './measure.js'

const WORKLOADS = ['cube', 'shacl', 'rewrite', 'turtle', 'csvw', 'chain', 'fanout', 'startup']

export const pipescope = (workload, ...flags) => [process.execPath, CLI, 'run', `workloads/${workload}.ttl`, ...flags]

export function generate(folder, scale) {
  if (!existsSync(here(`${folder}/checked.ttl`)))
    execFileSync(process.execPath, [here('workloads/generate.mjs'), here(folder), `${scale}`])
}

async function compare(node) {
  generate('data', 1)
  const serdi = findProgram('serdi')
  const { folder: cwd, barnard59 } = leanProject()
  const rows = []
  for (const workload of WORKLOADS) {
    const args = ['run', `workloads/${workload}.ttl`]
    const { ours, theirs, byHand, copy } = await race(
      {
        ours: { command: [node, CLI, ...args], cwd, result: workload },
        theirs: {
          command: [node, barnard59, ...args],
          cwd,
          result: workload,
          most: ['rewrite', 'turtle', 'csvw', 'chain'].includes(workload) ? 1 : 5,
        },
        ...(['rewrite', 'chain'].includes(workload) && {
          byHand: { command: [node, 'workloads/by-hand.mjs', workload], result: workload },
        }),
        ...(workload === 'rewrite' && serdi && { copy: { command: [serdi, '-i', 'ntriples', 'data/readings.nt'] } }),
      },
      5,
    )
    const against = other => (other ? `${seconds(other)}, ${times(other, ours)}` : '')
    rows.push([
      workload,
      seconds(ours),
      against(theirs),
      against(byHand),
      against(copy),
      megabytes(ours),
      megabytes(theirs),
    ])
  }
  const version = execFileSync(node, ['--version'], { encoding: 'utf8' }).trim()
  return table(
    [`Node ${version}`, 'pipescope', 'barnard59', 'By hand', 'serdi, copy only', 'Peak memory', "barnard59's"],
    rows,
  )
}

async function scaling() {
  generate('data', 1)
  generate('data/large', 10)
  const rows = []
  for (const [workload, large] of Object.entries({
    rewrite: 'input=data/large/readings.nt',
    csvw: 'input=data/large/readings.csv',
    chain: 'count=10000000',
    turtle: 'input=data/large/readings.ttl',
    shacl: 'input=data/large/checked.ttl',
    fanout: 'count=30000',
  })) {
    const { one, ten } = await race(
      { one: { command: pipescope(workload) }, ten: { command: pipescope(workload, '--variable', large) } },
      3,
    )
    rows.push([
      workload,
      `${seconds(one)}, ${megabytes(one)}`,
      `${seconds(ten)}, ${megabytes(ten)}`,
      times(ten, one),
      percent(ten.megabytes / one.megabytes - 1),
    ])
  }
  return table(['', 'Once', 'Ten times the data', 'Time', 'Memory'], rows)
}

export const cpuSeconds = ({ cpu }) => seconds({ seconds: median(cpu) })
const percent = share => `${share < 0 ? '−' : '+'}${Math.abs(share * 100).toFixed(1)}%`

/** Compares each run with its neighbour, since the machine's speed drifts by far more than what is being measured. */
export const extraCost = (plain, other, fixedSeconds = () => 0) =>
  percent(median(plain.cpu.map((time, round) => (other.cpu[round] - fixedSeconds(round)) / time)) - 1)

async function observation() {
  generate('data', 1)
  const collector = createServer((request, response) => request.resume().on('end', () => response.end('{}'))).listen(
    0,
    '127.0.0.1',
  )
  await once(collector, 'listening')
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}` }
  const workloads = ['startup', 'rewrite', 'csvw', 'cube']
  const contenders = workloads.flatMap(workload => [
    [workload, { command: pipescope(workload) }],
    [`observed ${workload}`, { command: pipescope(workload, '--source', 'pipescope:monitoring'), env }],
  ])
  const runs = await race(Object.fromEntries(contenders), 21)
  const sdk = round => runs['observed startup'].cpu[round] - runs.startup.cpu[round]
  const rows = workloads.map(workload => {
    const [plain, observed] = [runs[workload], runs[`observed ${workload}`]]
    const cost = workload === 'startup' ? '' : extraCost(plain, observed, sdk)
    return [workload, cpuSeconds(plain), cpuSeconds(observed), cost, megabytes(observed)]
  })
  collector.close()
  return table(['', 'Plain', 'Observed', 'Beyond loading the SDK', 'Peak memory'], rows)
}

/** Under `script`, which gives stderr a pseudo-terminal. TERM=dumb turns only the live table off. */
async function liveTable() {
  generate('data', 1)
  const line = `"$NODE" "$CLI" run workloads/rewrite.ttl > data/live.txt`
  const under = TERM => ({ command: ['script', '-qec', line, '/dev/null'], env: { TERM, CLI, NODE: process.execPath } })
  const { off, on } = await race({ off: under('dumb'), on: under('xterm') }, 21)
  return table(
    ['', 'Without', 'With the live table', 'Cost'],
    [['rewrite', cpuSeconds(off), cpuSeconds(on), extraCost(off, on)]],
  )
}

export const SECTIONS = {
  'live-table': liveTable,
  'node-20': () => compare(process.execPath),
  'node-lts': () => compare(ltsNode()),
  scaling,
  observation,
}
