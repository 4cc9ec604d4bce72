import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { Redis } from 'ioredis'
import { table } from '../scripts/generated-docs.js'
import { freePorts, requireProgram, startServer } from '../scripts/servers.js'
import { CLI, fingerprint, here, measure, median, seconds, times } from './measure.js'
import { generate, pipescope } from './workloads.js'

const SUMMARY = here('data/summary.json')

async function withWorkers(url, pipeline, count, work) {
  const workers = Array.from({ length: count }, () =>
    spawn(process.execPath, [CLI, 'worker', 'workloads/files.ttl', '--pipeline', pipeline, '--queue', url], {
      cwd: here('.'),
    }),
  )
  try {
    await Promise.all(workers.map(worker => once(worker.stderr, 'data')))
    return await work()
  } finally {
    await Promise.all(workers.map(worker => worker.kill() && once(worker, 'exit')))
  }
}

async function workersSection() {
  generate('data', 1)
  const { port } = await freePorts('port')
  const stop = await startServer(
    requireProgram('redis-server'),
    ['--bind', '127.0.0.1', '--port', `${port}`, '--save', ''],
    { port },
  )
  const url = `redis://127.0.0.1:${port}`
  const redis = new Redis(url)
  const run = (pipeline, workers, variables) => {
    const flags = [
      '--pipeline',
      pipeline,
      '--summary-file',
      SUMMARY,
      ...variables.flatMap(it => ['--variable', it]),
      ...(workers > 0 ? ['--queue', url, '--distribute', 'forEach'] : []),
    ]
    return withWorkers(url, pipeline, workers, () => measure(pipescope('files', ...flags)))
  }
  const compare = async (pipeline, counts, variables, check = () => undefined) => {
    const runs = counts.map(() => [])
    const results = new Set()
    for (let round = 0; round < 3; round++) {
      for (const [at, count] of counts.entries()) {
        runs[at].push((await run(pipeline, count, variables)).seconds)
        if (round === 0) results.add(await check())
        for (const name of readdirSync(here('data'))) if (name.startsWith('part-')) rmSync(here(`data/${name}`))
      }
    }
    if (results.size > 1) throw new Error(`the outputs differ: ${[...results].join('; ')}`)
    const medians = runs.map(list => ({ seconds: median(list) }))
    return counts.map((count, at) => [
      count || 'none',
      seconds(medians[at]),
      times(medians[counts.indexOf(1)], medians[at]),
    ])
  }

  const files = await compare('files', [0, 1, 2], ['count=16'], () => fingerprint(here('data/part-15.nt')))

  const waiting = await compare(
    'waiting',
    [1, 2, 4, 8],
    ['count=160', 'pause=100'],
    () => JSON.parse(readFileSync(SUMMARY, 'utf8')).steps[1].produced,
  )

  // The difference between two sizes leaves out what starting and ending cost.
  const redisSeconds = async () =>
    [...(await redis.info('cpu')).matchAll(/used_cpu_(?:sys|user):([\d.]+)/g)].reduce(
      (sum, [, time]) => sum + Number(time),
      0,
    )
  const costOf = async count => {
    const before = await redisSeconds()
    return { ...(await run('waiting', 1, [`count=${count}`, 'pause=0'])), redis: (await redisSeconds()) - before }
  }
  const [few, many] = [await costOf(2000), await costOf(12_000)]
  const each = part => (many[part] - few[part]) / 10
  const cost = (name, part) => [name, `${each(part).toFixed(2)} ms`, `${Math.round(10 / each(part)) * 100}`]
  redis.disconnect()
  await stop()

  return [
    table(['Workers for 16 CSV files', 'Time', 'Against one worker'], files),
    table(['Workers for 160 waits of 100 ms', 'Time', 'Against one worker'], waiting),
    table(
      ['One empty job', 'Cost', 'Jobs a second at most'],
      [
        cost("A worker's wall time", 'seconds'),
        cost("The run's processor time", 'cpuSeconds'),
        cost("Redis's processor time", 'redis'),
      ],
    ),
  ].join('\n\n')
}

export const SECTIONS = { workers: workersSection }
