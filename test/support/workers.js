import { Redis } from 'ioredis'
import { onTestFinished } from 'vitest'
import { freePorts, requireProgram, startServer } from '../../scripts/servers.js'
import { project } from './project.js'
import { inline, main, pipeline, step, variable } from './turtle.js'

/** A Redis of the test's own. */
export async function startRedis(args = port => ['--port', port]) {
  const { port } = await freePorts('port')
  const start = () =>
    startServer(requireProgram('redis-server'), ['--bind', '127.0.0.1', '--save', '', ...args(`${port}`)], { port })
  let stop = await start()
  onTestFinished(() => stop())
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    stop: () => stop(),
    restart: () =>
      stop()
        .then(start)
        .then(stopAgain => (stop = stopAgain)),
    client() {
      const client = new Redis(port, '127.0.0.1').on('error', () => {})
      onTestFinished(() => client.disconnect())
      return client
    },
  }
}

/** count(items), a forEach <#all> whose sub-pipeline is one generator with `body`, and print. `n` is the item. */
export function fanOut(items, body, { rest = '', after = [step('print')], inner = [] } = {}) {
  const work = inline(
    `function (n) { const context = this; const sleep = require("timers/promises").setTimeout; return async function* () { ${body} } }`,
    variable('n'),
  )
  return main(
    [step('count', `${items}`), '<#all>', ...after],
    `<#all> op:base\\/forEach ( <#each> "n" ) .\n${pipeline('<#each>', [work, ...inner])}${rest}`,
  )
}

export async function cluster(files, { redis, workers = 2, workerFlags = [], env } = {}) {
  redis ??= await startRedis()
  const it = project(files)
  const addWorker = async (file = 'main.ttl') => {
    const worker = it.start(['worker', '--queue', redis.url, file, '--lock-duration', '2s', ...workerFlags], { env })
    await worker.says('is ready')
    return worker
  }
  const begin = (flags = [], options = { env }) =>
    it.start(
      ['run', 'main.ttl', '--queue', redis.url, '--distribute', 'all', '--summary-file', 'run.json', ...flags],
      options,
    )
  return {
    ...it,
    redis,
    addWorker,
    begin,
    workers: await Promise.all(Array.from({ length: workers }, () => addWorker())),
    run: (...args) => begin(...args).exited,
    step: path => it.json('run.json').steps.find(it => it.path === path),
  }
}
