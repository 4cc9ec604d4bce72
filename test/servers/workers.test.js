import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { collector } from '../support/otlp.js'
import { launch, project, until } from '../support/project.js'
import { inline, inlineHook, js, op, pipeline, shippedHook, template } from '../support/turtle.js'
import { cluster, fanOut, startRedis } from '../support/workers.js'

const upTo = last => Array.from({ length: last }, (_, n) => n + 1)
const pairs = last => `${JSON.stringify(upTo(last).flatMap(n => [n, -n]))}\n`
const SLOW_PAIR = 'yield n; console.error("working on", n); await sleep(150); yield -n'

test('iterations spread over the workers, come back in order with their counts, and leave no keys', async () => {
  const it = await cluster(fanOut(20, 'await sleep(n % 3 * 60); yield [n, process.pid]'))
  const otlp = await collector()
  const { stdout, stderr } = await it.run(['--report', 'run.html'], { env: otlp.env })
  const results = JSON.parse(stdout)
  expect({ stderr, items: results.map(([n]) => n) }).toEqual({ stderr: '', items: upTo(20) })
  expect(new Set(results.map(([, pid]) => pid))).toEqual(new Set(it.workers.map(({ child }) => child.pid)))
  expect(it.json('run.json').bottleneck).toBe('all/each/inline')
  expect(it.step('all/each/inline')).toMatchObject({ produced: 20, result: 'success' })
  expect(it.step('all').queueWaitSeconds).toBeGreaterThan(0)
  expect(it.read('run.html')).toMatch(/queued .*20 runs/s)
  const metrics = otlp.metrics()
  expect(Number(metrics['pipescope.queue.wait'].points[0].count)).toBe(20)
  expect(
    metrics['pipescope.step.produced'].points.find(
      point => point.attributes['pipescope.step.path'] === 'all/each/inline',
    ).value,
  ).toBe(20)
  expect(await it.redis.client().keys('*')).toEqual([])
})

test('two runs share the workers', async () => {
  const it = await cluster(fanOut(6, SLOW_PAIR))
  expect((await Promise.all([it.run(), it.run()])).map(run => run.stdout)).toEqual([pairs(6), pairs(6)])
})

describe('a skip hook on the forEach', () => {
  const rest = shippedHook('<#all>', 'skip')

  test.each([
    ['context.variables.get("absent")', 2, '"absent" has no value'],
    ['context.error(new Error("invalid data")); throw new Error("skipped")', 1, 'invalid data'],
  ])('does not hide %s', async (body, code, message) => {
    const it = await cluster(fanOut(1, `${body}; yield n`, { rest }), { workers: 1 })
    expect(await it.run()).toMatchObject({ code, stderr: expect.stringContaining(message) })
  })
})

test("hooks see an error's own properties", async () => {
  const rest = inlineHook('<#all>', '() => ({ error: error => error.status === 404 ? "skip" : undefined })')
  const it = await cluster(fanOut(1, 'throw Object.assign(new Error("gone"), { status: 404 }); yield n', { rest }), {
    workers: 1,
  })
  expect(await it.run()).toMatchObject({ code: 0, stdout: '[]\n' })
})

test('what a lost worker had skipped is one dead letter', async () => {
  const dieOnce =
    'const fs = require("fs"); yield n; await sleep(500); if (!fs.existsSync("died")) { fs.writeFileSync("died", ""); process.kill(process.pid, "SIGKILL") }'
  const rest = `<#check> op:base\\/map ( ${js('() => { throw new Error("bad") }')} ) .\n${shippedHook('<#check>', 'skip', 'arg:deadLetters "dead.jsonl"')}`
  const it = await cluster(fanOut(1, dieOnce, { rest, inner: ['<#check>'] }))
  expect(await it.run()).toMatchObject({ code: 0, stderr: expect.stringContaining('lost its worker') })
  expect(it.read('dead.jsonl').trim().split('\n')).toHaveLength(1)
})

describe('chunks', () => {
  test('bytes, quads and datasets come back, and blank nodes of different workers stay apart', async () => {
    const body =
      'const { env } = context; const quad = env.quad(env.blankNode("b1"), env.namedNode("urn:p"), env.literal("" + process.pid)); await sleep(400); yield [Buffer.from([255]), quad, env.dataset([quad])]'
    const describe = op(
      'base/map',
      js('([bytes, quad, dataset]) => [bytes.toString("hex"), dataset.has(quad), quad.subject.value]'),
    )
    const it = await cluster(
      fanOut(2, body, {
        after: [describe, op('base/json/stringify'), op('base/map', js('text => void console.log("" + text)'))],
      }),
    )
    const [first, second] = (await it.run()).stdout
      .trim()
      .split('\n')
      .map(line => JSON.parse(line))
    expect(first.slice(0, 2)).toEqual(['ff', true])
    expect(first[2]).not.toBe(second[2])
  })

  test('anything else is a clear error', async () => {
    const it = await cluster(fanOut(1, 'yield new Map()'), { workers: 1 })
    expect(await it.run()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/all\/each\/inline failed.*an instance of Map cannot be stored or sent/),
    })
  })

  test('a result far larger than the heap passes through a small Redis', async () => {
    const redis = await startRedis(port => ['--port', port, '--maxmemory', '30mb'])
    const it = await cluster(
      fanOut(2, 'for (let i = 0; i < 1500; i++) yield "é".repeat(50000)', { after: [op('base/nul')] }),
      { redis, env: { NODE_OPTIONS: '--max-old-space-size=70' } },
    )
    expect(await it.run()).toMatchObject({ code: 0, stderr: '' })
    expect(it.step('all')).toMatchObject({ produced: 3000, bytes: 3e8 })
  })

  test('jobs in flight are bounded', async () => {
    const it = await cluster(fanOut('', 'yield n', { rest: '<#all> ps:concurrency 5 .' }), { workers: 0 })
    await it.begin().says('no worker')
    expect(await it.redis.client().keys('*:job*')).toHaveLength(5)
  })
})

describe('a worker runs only its own definition', () => {
  test('one that differs says so, and takes nothing', async () => {
    const it = await cluster({ 'main.ttl': fanOut(1, 'yield 1'), 'other.ttl': fanOut(1, 'yield 2') }, { workers: 0 })
    const worker = await it.addWorker('other.ttl')
    expect(await it.run(['--queue-timeout', '2s'])).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('The definition of 1 worker differs'),
    })
    await worker.says("its definition differs from this worker's")
  })

  test('secrets and code do not pass through Redis', async () => {
    const it = await cluster(fanOut(1, 'yield context.variables.get("town") + context.variables.get("token").length'), {
      workers: 1,
      env: { token: 'the-workers-own' },
    })
    const monitor = await it.redis.client().monitor()
    let traffic = ''
    monitor.on('monitor', (_, args) => (traffic += args.join(' ')))
    const flags = [
      '--variable',
      'town=Chur',
      '--variable',
      'token=hush-hush',
      '--variable',
      'url=https://me:in-a-url@example.org',
    ]
    expect((await it.run(flags, {})).stdout).toBe('["Chur15"]\n')
    monitor.disconnect()
    expect(traffic).toContain('Chur')
    expect(traffic).not.toMatch(/hush-hush|the-workers-own|in-a-url|context\.variables/)
  })

  test("a worker's misspelt variable is named", async () => {
    const it = await cluster(fanOut(1, 'yield context.variables.get("token")'), {
      workers: 1,
      workerFlags: ['--variable', 'tokn=hush-hush'],
    })
    it.workers[0].child.kill()
    expect((await it.workers[0].exited).stderr).toMatch(/--variable tokn: .*Did you mean "token"\?/)
  })

  test('a secret that the worker lacks is named', async () => {
    const it = await cluster(
      fanOut(1, 'yield context.variables.get("token")', {
        rest: '<#main> p:variables [ p:variable [ p:name "token" ; p:value "a default" ] ] .',
      }),
      { workers: 1 },
    )
    expect((await it.run(['--variable', 'token=hush-hush'])).stderr).toContain(
      '"token" is sensitive or cannot be sent, so the worker needs its own',
    )
  })
})

describe('faults', () => {
  test("a killed worker's iteration runs again, and its output appears once and in order", async () => {
    const it = await cluster(
      fanOut(8, 'yield n; yield "x".repeat(3e5); console.error("working on", n); await sleep(300); yield -n', {
        after: [
          op('base/filter', js('Number')),
          inline(
            '() => async source => { const all = []; for await (const n of source) all.push(n); console.log(JSON.stringify(all)) }',
          ),
        ],
      }),
    )
    const running = it.begin()
    await it.workers[0].says('working on')
    it.workers[0].child.kill('SIGKILL')
    expect(await running.exited).toMatchObject({
      code: 0,
      stdout: pairs(8),
      stderr: expect.stringContaining('lost its worker'),
    })
    expect(await it.redis.client().keys('*')).toEqual([])
  })

  test('a failed iteration names its item, its step and its worker', async () => {
    const it = await cluster(
      fanOut(5, 'if (n === 3) throw new RangeError("no", { cause: new Error("deeper") }); yield n'),
      { workers: 1 },
    )
    const { code, stderr } = await it.run()
    expect(code).toBe(1)
    expect(stderr).toMatch(
      new RegExp(
        `step all/each/inline failed, in iteration 2 of all on worker \\S+-${it.workers[0].child.pid}-\\w+: RangeError: no\\s+caused by: deeper\\s+iteration 2 of all has the item 3`,
      ),
    )
    expect(it.step('all/each/inline').error.type).toBe('RangeError')
    expect(await it.redis.client().keys('*')).toEqual([])
  })

  test('this.error on a worker lets the data run to its end', async () => {
    const it = await cluster(fanOut(3, 'if (n === 1) context.error(new Error("soft")); yield n'), { workers: 1 })
    expect(await it.run()).toMatchObject({ code: 1, stdout: '[1,2,3]\n', stderr: expect.stringContaining('soft') })
  })

  test.each([
    ['the forEach', '<#all>', 'all'],
    ['a step inside', 'op:base\\/map', 'all/each/map'],
  ])("retry, skip and dead letters on %s need only the run's overlay", async (_, target, path) => {
    const picky = op('base/map', js('n => { if (n === 2) throw new RangeError("bad"); return n }'))
    const hooks =
      shippedHook(target, 'retry', 'arg:delay "1ms"') +
      shippedHook(target, 'skip', `arg:deadLetters ${template('dead.jsonl')}`) +
      shippedHook(target, 'expect', 'arg:least 3 ; arg:most 3')
    const it = await cluster({
      'main.ttl': fanOut(4, 'yield n', { inner: [picky] }),
      'overlay.ttl': fanOut(0, '').split('\n')[0] + hooks,
    })
    expect(await it.run(['--source', 'overlay.ttl'])).toMatchObject({ code: 0, stdout: '[1,3,4]\n' })
    expect(it.step(path)).toMatchObject({ retried: 2, skipped: 1 })
    expect(it.json('dead.jsonl')).toMatchObject({
      step: path,
      chunk: { json: 2 },
      error: { step: 'all/each/map', type: 'RangeError' },
    })
  })

  test('with no worker, or no Redis, the run says so', async () => {
    const it = await cluster(fanOut(1, 'yield n'), { workers: 0 })
    expect(await it.run(['--queue-timeout', '2s'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no worker has served this run'),
    })
    const running = it.begin(['--queue-timeout', '4s'])
    await running.says('no worker')
    await it.redis.stop()
    expect(await running.exited).toMatchObject({ code: 1, stderr: expect.stringContaining('has not answered') })
    expect(await it.run()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/cannot connect to Redis .*ECONNREFUSED/),
    })
  })

  test.each([
    [
      'lost connections',
      redis => Promise.all(['normal', 'pubsub'].map(type => redis.client().client('KILL', 'TYPE', type))),
    ],
    ['a restart that loses all keys', redis => redis.restart()],
  ])('the run survives %s', async (_, disturb) => {
    const it = await cluster(fanOut(12, SLOW_PAIR))
    const running = it.begin()
    await it.workers[0].says('working on')
    await disturb(it.redis)
    expect(await running.exited).toMatchObject({ code: 0, stdout: pairs(12) })
  })

  test('SIGTERM drains a worker', async () => {
    const it = await cluster(fanOut(10, SLOW_PAIR))
    const running = it.begin()
    await it.workers[0].says('working on')
    it.workers[0].child.kill()
    expect((await it.workers[0].exited).code).toBe(0)
    expect(await running.exited).toMatchObject({ stdout: pairs(10), stderr: '' })
  })

  test('a cancelled run stops its iterations, and leaves no keys', async () => {
    const it = await cluster(
      fanOut(
        '',
        'try { console.error("working"); await sleep(1e6, 0, { signal: context.signal }) } finally { console.error("cleaned up") }',
      ),
      { workers: 1 },
    )
    const running = it.begin()
    await it.workers[0].says('working')
    running.child.kill('SIGINT')
    expect((await running.exited).code).toBe(130)
    await it.workers[0].says('cleaned up')
    expect(await it.redis.client().keys('*')).toEqual([])
  })

  test('the keys of a killed run expire, and its workers go on to the next', async () => {
    const it = await cluster(fanOut(40, SLOW_PAIR), { workers: 1 })
    const redis = it.redis.client()
    const running = it.begin()
    await it.workers[0].says('working on 3')
    running.child.kill('SIGKILL')
    await running.exited
    const keys = await redis.keys('*')
    const lasting = (await Promise.all(keys.map(async key => ((await redis.pttl(key)) === -1 ? key : [])))).flat()
    // What the living worker writes meanwhile, it removes when the run's key is gone.
    expect(lasting.filter(key => !/:(active|stalled|marker)$/.test(key))).toEqual([])
    await redis.pexpire(
      keys.find(key => key.endsWith(':alive')),
      1,
    )
    await until(async () => (await redis.keys('*')).length === 0)
    expect((await it.run()).stdout).toBe(pairs(40))
  })
})

test('a password and TLS', async () => {
  const { folder } = project()
  const [cert, key] = ['cert.pem', 'key.pem'].map(name => join(folder, name))
  await launch('openssl', [
    'req',
    '-x509',
    '-newkey',
    'rsa:2048',
    '-nodes',
    '-subj',
    '/CN=test',
    '-addext',
    'subjectAltName=IP:127.0.0.1',
    '-keyout',
    key,
    '-out',
    cert,
  ]).exited
  const redis = await startRedis(port => [
    '--port',
    '0',
    '--tls-port',
    port,
    '--tls-cert-file',
    cert,
    '--tls-key-file',
    key,
    '--tls-auth-clients',
    'no',
    '--requirepass',
    'hush/hush',
  ])
  const url = password => `rediss://:${password}@127.0.0.1:${redis.port}/2`
  const it = await cluster(fanOut(2, 'yield n'), {
    redis: { url: url('hush%2Fhush') },
    workers: 1,
    env: { NODE_EXTRA_CA_CERTS: cert },
  })
  expect((await it.run()).stdout).toBe('[1,2]\n')
  const refused = await it.run(['--queue', url('wrong-one')])
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('WRONGPASS') })
  expect(refused.stderr).not.toContain('wrong-one')
})

test('--resume reuses what the workers have finished, unless a file that they read has changed', async () => {
  const inner = [op('core/fs/createReadStream', template('${n}.json')), op('base/json/parse')]
  const definition = fanOut(3, '').replace(
    /<#each> a .*/s,
    () => `${pipeline('<#each>', inner, 'p:ReadableObjectMode')}<#all> ps:concurrency 1 .`,
  )
  const it = await cluster({ 'main.ttl': definition, '1.json': '1', '2.json': '2', '3.json': '{' })
  expect(await it.run(['--resume'])).toMatchObject({ code: 1 })
  it.write('2.json', '5')
  it.write('3.json', '3')
  expect(await it.run(['--resume'])).toMatchObject({
    stdout: '[1,5,3]\n',
    stderr: expect.stringMatching(/reused 1 of 3.*2\.json has changed/),
  })
  expect(it.step('all/each/parse').produced).toBe(3)
})
