import { spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { closeSync, createReadStream, openSync, readFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

export const here = path => fileURLToPath(new URL(path, import.meta.url))
export const CLI = here('../dist/src/cli/main.js')
export const OUTPUT = here('data/output.nt')

/** Runs a whole process in bench/, with stdout going to a file. Node processes report their peak memory. */
export async function measure([program, ...args], env = {}, cwd = here('.'), meanwhile = undefined) {
  const output = openSync(OUTPUT, 'w')
  const start = performance.now()
  const child = spawn(program, args, {
    cwd,
    env: {
      ...process.env,
      // With it, Node reads all certificates at every start.
      NODE_EXTRA_CA_CERTS: undefined,
      PIPESCOPE_HOME: here('data/home'),
      NODE_OPTIONS: `--require ${JSON.stringify(here('peak-memory.cjs'))}`,
      ...env,
    },
    stdio: ['ignore', output, 'pipe'],
  })
  const [[code], pieces] = await Promise.all([once(child, 'exit'), child.stderr.toArray(), meanwhile?.()])
  const seconds = (performance.now() - start) / 1000
  closeSync(output)
  const stderr = pieces.join('')
  if (code !== 0 || stderr.includes('cannot export')) throw new Error(`${args.join(' ')} went wrong:\n${stderr}`)
  // Under a pseudo-terminal, stderr comes out with stdout.
  const [, kilobytes, microseconds] =
    /peak memory (\d+), processor time (\d+)/.exec(stderr || readFileSync(OUTPUT, 'utf8')) ?? []
  return { seconds, megabytes: kilobytes / 1024, cpuSeconds: microseconds / 1e6 }
}

/** Equal for outputs with the same lines in any order, whatever their blank nodes are called. */
export async function fingerprint(file = OUTPUT) {
  let [sum, lines] = [0n, 0]
  for await (const line of createInterface({ input: createReadStream(file) })) {
    if (line === '') continue
    sum += createHash('sha1').update(line.replace(/_:\S+/g, '_:')).digest().readBigUInt64BE()
    lines++
  }
  return `${lines} lines, ${sum}`
}

export const median = values => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]

/**
 * Runs the contenders in turn, so that a slow spell of the machine hits all alike, and gives each one's medians.
 * Those that share a `result` must print the same.
 */
export async function race(contenders, rounds) {
  const runs = Object.fromEntries(Object.keys(contenders).map(name => [name, []]))
  const printed = new Map()
  for (let round = 0; round < rounds; round++) {
    for (const [name, { command, env, cwd, meanwhile, result, most = rounds }] of Object.entries(contenders)) {
      if (round >= most) continue
      runs[name].push(await measure(command, env, cwd, meanwhile))
      if (round > 0 || !result) continue
      const print = await fingerprint()
      if ((printed.get(result) ?? print) !== print)
        throw new Error(`${name} printed ${print}, not ${printed.get(result)}`)
      printed.set(result, print)
    }
  }
  const medians = list => ({
    seconds: median(list.map(run => run.seconds)),
    megabytes: median(list.map(run => run.megabytes)),
    wall: list.map(run => run.seconds),
    cpu: list.map(run => run.cpuSeconds),
  })
  return Object.fromEntries(Object.entries(runs).map(([name, list]) => [name, medians(list)]))
}

export const seconds = ({ seconds }) => `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`
export const megabytes = ({ megabytes }) => `${Math.round(megabytes)} MB`
export const times = (slow, fast) => `${(slow.seconds / fast.seconds).toFixed(1)}×`
