import { cpSync, renameSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { compare } from '../dist/src/history/compare.js'
import { prune } from '../dist/src/history/prune.js'
import { RunStore } from '../dist/src/history/store.js'
import { jobKey } from '../dist/src/io/home.js'
import { withHome } from './support/history.js'
import { serve } from './support/otlp.js'
import { ROOT, until } from './support/project.js'
import { inline, js, main, op, pipeline, readable, shippedHook, step, variable } from './support/turtle.js'

const lines = (count, predicate = 'p') =>
  Array.from({ length: count }, (_, n) => `<urn:s> <urn:${predicate}> "${n}" .\n`).join('')
const read = op('core/fs/createReadStream', '"in.nt"')
const [parse, serialize] = [op('formats/n3/parse'), op('formats/ntriples/serialize')]
const SAMPLE = join(ROOT, 'test/fixtures/history-1')

describe('the record', () => {
  test('has what the run used, and no secret', async () => {
    const { url } = await serve((_, response) => response.end(lines(2)))
    const it = withHome({
      'in.nt': lines(1),
      'main.ttl': readable(
        [
          op('base/concat', '<#a> <#b>'),
          inline('function () { this.variables.get("town"); this.variables.get("password"); return s => s }'),
          parse,
          serialize,
        ],
        pipeline('<#a>', [read]) + pipeline('<#b>', [op('http/get', `"${url}/b?token=hunter2hunter2"`)]),
      ),
    })
    const flags = [
      '--variable',
      'town=Chur',
      '--variable',
      'password=opensesame',
      '--output',
      'out.nt',
      '--partition',
      'east',
      '--trace-file',
      't.json',
    ]
    expect(await it.run(flags)).toMatchObject({ code: 0 })
    const [file] = it.kept('runs')
    const record = new RunStore().read(it.path(file))
    expect(record).toMatchObject({
      head: { pipeline: 'main', partition: 'east', result: 'success', chunks: 3, mainFile: it.path('main.ttl') },
      snapshot: { traceId: expect.stringMatching(/^\w{32}$/) },
      variables: { town: 'Chur', password: '***' },
      sources: { [it.path('main.ttl')]: expect.stringMatching(/^\w{32}$/) },
      resources: [
        { use: 'read', name: it.path('in.nt'), bytes: 22 },
        { use: 'read', name: `${url}/b?token=***`, bytes: 44 },
        { use: 'write', name: it.path('out.nt'), bytes: 66 },
      ],
    })
    expect(record.peakMemory).toBeGreaterThan(1e7)
    expect(it.read(file)).not.toMatch(/hunter2|opensesame/)
    expect([file, dirname(file)].map(name => statSync(it.path(name)).mode & 0o777)).toEqual([0o600, 0o700])
  })

  test('of a killed run says how far it got', async () => {
    const hang = op('base/map', js('n => n < 3 ? n : new Promise(() => setInterval(() => {}, 1000))'))
    const it = withHome(main([step('count', '5'), op('base/forEach', '<#each>')], pipeline('<#each>', [hang])))
    const { child, exited } = it.start(['run', 'main.ttl'])
    await until(async () => (await it.runs())[0]?.chunks === 2)
    expect((await it.runs())[0].result).toBe('running')
    child.kill('SIGKILL')
    await exited
    const { stdout } = await it.cli(['runs', 'show', '--report', 'run.html'])
    expect(stdout).toMatch(/^main died after .*count +\d.*forEach: 2 iterations\n +3 .* under way/s)
    expect(it.read('run.html')).toContain('it was killed')
  })

  test('twenty runs at once leave twenty whole records', async () => {
    const it = withHome(main([step('count', '3')]))
    const outcomes = await Promise.all(Array.from({ length: 20 }, () => it.run()))
    expect(outcomes.map(({ code, stderr }) => code + stderr)).toEqual(Array(20).fill('0'))
    const records = it.kept('runs').map(file => new RunStore().read(it.path(file)))
    expect(records.map(({ head }) => `${head.result} ${head.chunks}`)).toEqual(Array(20).fill('success 3'))
  })

  test('is not made with --no-history, or by the library unless it is asked', async () => {
    const it = withHome(main([step('count', '3')]))
    vi.stubEnv('PIPESCOPE_HOME', it.home)
    onTestFinished(vi.unstubAllEnvs)
    await it.run(['--no-history', '--report', 'run.html'])
    await it.library()
    expect([it.has('.home'), it.has('run.html')]).toEqual([false, true])
    await it.library({ history: true })
    expect(await it.runs()).toHaveLength(1)
  })

  test('a home that cannot be written, or has damaged records, fails no run', async () => {
    const it = withHome(main([step('count', '3')], shippedHook('ps:everyStep', 'expect', 'arg:drop "5%"')))
    const { code, stderr } = await it.run(['--resume'], { env: { PIPESCOPE_HOME: it.path('main.ttl/home') } })
    expect([code, stderr.match(/not recorded/g)]).toEqual([0, ['not recorded']])
    for (const damage of [
      () => '',
      text => text.slice(0, -40),
      text => text.replace('"root":{', '"root":{"x":{').replace('},"variables"', '}},"variables"'),
    ]) {
      await it.run()
      const file = it.kept('runs').at(-1)
      it.write(file, damage(it.read(file)))
    }
    expect(await it.run(['-v'])).toMatchObject({ code: 0, stderr: expect.stringContaining('it is damaged') })
    for (const args of [['runs'], ['runs', 'show']]) expect(await it.cli(args)).toMatchObject({ code: 0 })
  })

  test('version 1 opens', async () => {
    const it = withHome()
    cpSync(SAMPLE, join(it.home, 'runs'), { recursive: true })
    expect((await it.runs()).map(({ result }) => result)).toEqual(['failure', 'success'])
    const { stdout } = await it.cli(['runs', 'show', '--report', 'run.html'])
    expect(stdout).toMatch(/fewer chunks.*east\.csv shrank/s)
    expect(it.read('run.html')).toContain('What went wrong')
  })
})

describe('comparing', () => {
  test('names the first step where the counts part, and what has changed around it', async () => {
    const it = withHome({
      'in.nt': lines(90) + lines(10, 'gone'),
      'steps.mjs': 'export { same } from "./lib.mjs"',
      'lib.mjs': 'export const same = quad => quad',
      'main.ttl': readable(
        [read, parse, op('base/map', '[ code:link <file:steps.mjs#same> ]'), serialize],
        shippedHook('op:formats\\/n3\\/parse', 'counter', 'arg:by "predicate"'),
      ),
    })
    await it.run()
    expect((await it.run(['-v'])).stderr).toMatch(/Nothing stands out against run \w{8}\./)
    it.write('in.nt', lines(52))
    it.write('lib.mjs', 'export const same = it => it')
    const { stderr } = await it.run(['-v', '--report', 'run.html', '--source', 'pipescope:monitoring'])
    const findings = [
      'parse emitted 48% fewer chunks (52 for 100)',
      'in.nt shrank from 2.3 kB to 1.2 kB',
      'the predicate urn:gone went at parse',
      'lib.mjs changed',
    ]
    expect(stderr).toContain(`Against the usual (the median of 2 runs): ${findings.join('; ')}.`)
    const { stdout } = await it.cli(['runs', 'show'])
    for (const text of [stdout, it.read('run.html')]) for (const finding of findings) expect(text).toContain(finding)
    expect(stdout.match(/.*part here/g)).toEqual([expect.stringMatching(/^parse +52 +100 +−48%/)])

    const [, , first] = await it.runs()
    expect((await it.cli(['runs', 'show', '--against', first.id.slice(0, 7)])).stdout).toContain(
      `Against run ${first.id}`,
    )
    expect(await it.cli(['runs', 'show', 'zz'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no run "zz"'),
    })
  })

  const like = (count, own) => {
    const store = new RunStore(undefined, SAMPLE)
    const record = store.read(store.files().at(-1))
    Object.assign(record.snapshot.root.steps.at(-1), { count, own })
    return record
  }

  test.each([
    [95, 10.9, []],
    [80, 10, []],
    [70, 10, ['serialize emitted 30% fewer chunks (70 for 100)']],
    [100, 30, ['serialize took 3.0 times as long (30.0 s for 10.0 s)']],
    [100, 1, ['serialize was quicker (1.00 s for 10.0 s)']],
  ])('%d chunks in %d s, beside 80 to 100 in 9 to 11 s', (count, seconds, findings) => {
    expect(compare(like(count, seconds), [like(100, 10), like(80, 9), like(100, 11)]).findings).toEqual(findings)
  })
})

test('pruning keeps to its limits, and keeps the usual', () => {
  const sample = new RunStore(undefined, SAMPLE)
  const record = sample.read(sample.files().at(-1))
  const store = new RunStore(undefined, withHome().home)
  const add = (pipeline, result, day) =>
    store.write({
      ...record,
      head: {
        ...record.head,
        pipeline,
        result,
        id: `${pipeline}${day}`,
        startedAt: new Date(day * 864e5).toISOString(),
      },
    })
  add('a', 'success', 1)
  add('b', 'success', 2)
  add('b', 'failure', 3)
  for (let day = 4; day < 10; day++) add('a', 'failure', day)
  prune(store, jobKey({ ...record.head, pipeline: 'a' }), { ofOneJob: 3, runs: 4, bytes: 1e9 })
  expect(store.files().map(file => store.readHead(file).id)).toEqual(['a9', 'a8', 'b2', 'a1'])
})

describe('the guard', () => {
  const guarded = (target, steps, types, limits = 'arg:drop "20%" ; arg:growth "50%"') => {
    const it = withHome(main([read, parse, ...steps], shippedHook(target, 'expect', limits), types))
    return {
      ...it,
      async night(count, ...flags) {
        it.write('in.nt', lines(count))
        const { code, stderr } = await it.run([...(types ? ['--output', 'out.nt'] : []), ...flags])
        return { code, stderr, kept: it.read('out.nt').split('\n').length - 1 }
      },
    }
  }
  const write = op('core/fs/createWriteStream', '"out.nt"')

  test.each([
    ['op:formats\\/n3\\/parse', [serialize], 'p:Readable'],
    ['ps:rootPipeline', [serialize], 'p:Readable'],
    ['op:formats\\/n3\\/parse', [serialize, write], ''],
    ['op:core\\/fs\\/createWriteStream', [serialize, write], ''],
    ['ps:rootPipeline', [serialize, write], ''],
  ])('on %s keeps the old file: %#', async (...parts) => {
    const it = guarded(...parts)
    expect(await it.night(100)).toMatchObject({ code: 0, stderr: expect.stringContaining('pass unchecked') })
    expect(await it.night(50)).toEqual({
      code: 1,
      kept: 100,
      stderr: expect.stringMatching(/^error: .*has 50 chunks, and usually 100.*--accept-changes\.\n$/),
    })
  })

  test('a refused run does not become the usual, and an accepted one does', async () => {
    const it = guarded('op:formats\\/n3\\/parse', [serialize], 'p:Readable')
    const outcomes = []
    for (const night of [[100], [100], [151], [79], [79], [80], [0], [10, '--accept-changes'], [10], [100]])
      outcomes.push((await it.night(...night)).kept)
    expect(outcomes).toEqual([100, 100, 100, 100, 100, 80, 80, 10, 10, 10])
    expect(await it.night(100, '--partition', 'other')).toMatchObject({ code: 0 })
    expect(await it.night(5, '--no-history')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('warn: parse: the history is off'),
    })
  })

  test('holds back a file that is written inside combine', async () => {
    const it = guarded('ps:rootPipeline', [serialize, op('base/combine', '( <#write> )')], '')
    it.write('main.ttl', it.read('main.ttl') + pipeline('<#write>', [write], 'p:Writable'))
    expect(await it.night(10)).toMatchObject({ code: 0, kept: 10 })
    expect(await it.night(9)).toMatchObject({ code: 0, kept: 9 })
    expect(await it.night(2)).toMatchObject({ code: 1, kept: 9 })
  })

  test('holds after the clock has been set back', async () => {
    const it = guarded('ps:rootPipeline', [serialize], 'p:Readable')
    await it.night(10)
    for (const file of it.kept('runs').filter(name => name.endsWith('.jsonl')))
      renameSync(it.path(file), it.path(file.replace(/\/1(\d{12})/, '/9$1')))
    expect(await it.night(2)).toMatchObject({ code: 1, kept: 10 })
  })

  test('a share needs its percent sign', async () => {
    const it = withHome(main([step('count', variable('n'))], shippedHook('ps:everyStep', 'expect', 'arg:drop 0.2')))
    expect(await it.run(['--variable', 'n=1'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('such as "20%"'),
    })
  })

  test('the monitoring overlay warns when the output has halved', async () => {
    const it = guarded('ps:rootPipeline', [serialize], 'p:Readable', 'arg:least 0')
    expect((await it.night(100, '--source', 'pipescope:monitoring')).stderr).not.toMatch(/warn|unchecked/)
    expect(await it.night(50, '--source', 'pipescope:monitoring')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('warn: main has 50 chunks, and usually 100'),
    })
  })
})

test("the report has a forEach's items, and a bar for each iteration", async () => {
  const work = op('base/map', js('async n => { if (n === 3) throw new Error("<b>odd"); return n }'))
  const it = withHome(main([step('count', '5'), op('base/forEach', '<#each>')], pipeline('<#each>', [work])))
  const { stderr } = await it.run(['--report', 'run.html', '--source', 'pipescope:monitoring'])
  expect(stderr).not.toContain('(incomplete)')
  const page = it.read('run.html')
  expect(page.match(/iteration (done|failed)/g)).toEqual(['iteration done', 'iteration done', 'iteration failed'])
  expect(page).toMatch(/3 iterations, 1 failed.*<code>3<\/code>.*failed: &#60;b&#62;odd/s)
})

test.each(['toString', '__proto__'])('a step may be called %s', async name => {
  const it = withHome(main([`<#${name}>`], `<#${name}> op:base\\/streamValues ( "a" ) .`))
  expect(await it.run(['--report', 'run.html'])).toMatchObject({ code: 0, stderr: '' })
  expect(it.read('run.html')).toContain(name)
})
