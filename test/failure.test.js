import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { spansInFile } from './support/otlp.js'
import { project } from './support/project.js'
import { inline, inlineHook, js, main, op, pipeline, readable, step, variable } from './support/turtle.js'

const FILES = ['--summary-file', 'run.json', '--trace-file', 'trace.jsonl']

test('the message gives the step, its place, the chunk and the causes; -v adds the stack', async () => {
  const it = project(main([step('count', '5'), step('throwAt', '3')]))
  expect(await it.run()).toMatchObject({
    code: 1,
    stderr:
      'error: main.ttl:4: step throwAt failed at chunk index 2: RangeError: cannot take 3\n  caused by: too large\n',
  })
  expect((await it.run(['-v'])).stderr).toMatch(/throwAt .* failed\n[\s\S]*at .*steps.js:\d+/)
})

test('a failure inside forEach names the iteration and its item', async () => {
  const it = project(
    main([step('count', '5'), op('base/forEach', '<#each>')], pipeline('<#each>', [step('throwAt', '3')])),
  )
  expect((await it.run()).stderr).toMatch(
    /step forEach\/each\/throwAt failed .* in iteration 2 of forEach[\s\S]*iteration 2 of forEach has the item 3/,
  )
})

test.each([
  ['a sub-pipeline', '<#inner>', 'inner/map'],
  ['forEach', op('base/forEach', '<#inner>'), 'forEach/inner/map'],
])('this.error in %s lets the data run to its end, then fails the run', async (_, wrapper, path) => {
  const gentle = op('base/map', js('n => { if (n > 1) this.error(new Error("bad " + n)); return n }'))
  const { chunks, summary, log } = await project(
    main([step('count', '3'), wrapper], pipeline('<#inner>', [gentle])),
  ).library()
  expect(chunks).toEqual([1, 2, 3])
  expect(summary).toMatchObject({ result: 'failure', error: { step: path, message: 'bad 2' } })
  expect(log).toContain('bad 3')
})

test('a pipeline among the arguments fails the run even if the step ignores the error', async () => {
  const careless = inline('source => async function* () { try { yield* source } catch {} }', '<#inner>')
  const { summary } = await project(
    main([careless], pipeline('<#inner>', [step('count'), step('throwAt', '2')])),
  ).library()
  expect(summary.error.step).toBe('inline/inner/throwAt')
})

test('a step may catch the failure of a pipeline that it created', async () => {
  const careful = inline(function () {
    const { stream } = this.createPipeline(this.graph.namedNode('urn:inner'))
    return async function* () {
      yield await stream.toArray().catch(error => error.cause.message)
    }
  })
  const it = project(main([careful], pipeline('<urn:inner>', [step('count'), step('throwAt', '2')])))
  expect(await it.library({ pipeline: 'main' })).toMatchObject({
    chunks: ['cannot take 2'],
    summary: { result: 'success' },
  })
})

test.each([
  ['a transform', [step('count'), step('hang'), step('print')], 'hang'],
  ['a generator', [step('count'), inline('() => async function* () { yield new Promise(() => {}) }')], 'inline'],
  ['a factory', [step('count'), inline('() => new Promise(() => {})')], 'inline'],
  [
    'a flush',
    [
      step('count', '1'),
      inline('() => new (require("stream").Writable)({ objectMode: true, write: (c, e, done) => done(), final() {} })'),
    ],
    'inline',
  ],
  ['a step inside forEach', [step('count'), op('base/forEach', '<#inner>')], 'forEach/inner/hang'],
])('%s that is stuck is a failure that names it', async (_, steps, path) => {
  const it = project(main(steps, pipeline('<#inner>', [step('hang')])))
  const { code, stderr } = await it.run([...FILES, '--pipeline', 'main'])
  expect({ code, step: it.json('run.json').error.step }).toEqual({ code: 1, step: path })
  expect(stderr).toContain('is stuck')
})

test.each([
  ['an exception from a timer', 'setTimeout(() => { throw new Error("stray") })'],
  ['an unhandled rejection', 'Promise.reject(new Error("stray"))'],
])('%s ends the run cleanly, with its trace', async (_, stray) => {
  const it = project(
    main([step('count'), step('withCleanup'), op('base/map', js(`n => { if (n === 2) ${stray}; return n }`))]),
  )
  const { code, stderr } = await it.run(FILES)
  expect(code).toBe(1)
  expect(stderr).toMatch(/cleaned up[\s\S]*stray/)
  expect(spansInFile(it.read('trace.jsonl')).find(span => !span.parent).failed).toBe(true)
})

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s stops a run that never idles, and waits for its cleanup', async (signal, code) => {
  const it = project(readable([step('count'), step('withCleanup'), step('lines')]))
  const running = it.start(['run', 'main.ttl', '--output', 'out.txt', ...FILES])
  await running.says('started')
  running.child.kill(signal)
  expect(await running.exited).toMatchObject({ code, stderr: expect.stringContaining('cleaned up') })
  expect(it.json('run.json').result).toBe('cancellation')
  expect(readdirSync(it.folder).sort()).toEqual(['main.ttl', 'run.json', 'trace.jsonl'])
})

test('--timeout names the step that was being waited for', async () => {
  const it = project(main([step('count'), step('hang', 'true')]))
  const { code, stderr } = await it.run(['--timeout', '1s', ...FILES])
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('while waiting for hang') })
  expect(it.json('run.json')).toMatchObject({
    result: 'timeout',
    steps: [{ result: 'cancellation' }, { result: 'timeout' }],
  })
})

test('a cleanup that never ends is given up', async () => {
  const endless = inline(
    '() => async function* (source) { try { yield* source } finally { await new Promise(() => setInterval(() => {}, 99)) } }',
  )
  const { code, stderr } = await project(main([step('count'), endless, step('throwAt', '2')])).run([
    '--cleanup-timeout',
    '100ms',
  ])
  expect(code).toBe(1)
  expect(stderr).toMatch(/step inline was stopped, but did not finish its cleanup[\s\S]*cannot take 2/)
})

test('a cleanup that throws after an early stop fails the run', async () => {
  const failing = inline(
    '() => async function* (source) { try { yield* source } finally { throw new Error("not committed") } }',
  )
  const { summary } = await project(main([step('count'), failing, op('base/limit', '1')])).library()
  expect(summary.error).toMatchObject({ step: 'inline', message: 'not committed' })
})

test('a stopped step sees its signal abort', async () => {
  const waiting = inline(
    'function () { const { signal } = this; return async function* () { yield 1; await require("timers/promises").setTimeout(1e6, 0, { signal }) } }',
  )
  expect(await project(main([waiting, op('base/limit', '1')])).library()).toMatchObject({ chunks: [1], log: '' })
})

test('a generator wrapped by Duplex.from may stop early', async () => {
  const wrapped = inline(
    '() => require("stream").Duplex.from(async function* (source) { for await (const n of source) { yield n; if (n === 2) break } })',
  )
  expect(await project(main([step('count'), wrapped])).library()).toMatchObject({
    chunks: [1, 2],
    summary: { result: 'success' },
  })
})

test('a closed stdout ends the run quietly', async () => {
  const running = project(readable([step('count'), step('withCleanup'), step('lines')])).start(['run', 'main.ttl'])
  running.child.stdout.once('data', () => running.child.stdout.destroy())
  expect(await running.exited).toMatchObject({ code: 0, stderr: 'started\ncleaned up\n' })
})

test('--output is replaced only by a run that succeeds', async () => {
  const it = project({
    'main.ttl': readable(
      [step('count', '3'), step('throwAt', variable('bad')), step('lines')],
      inlineHook(
        '<#main>',
        'function () { return { flush: () => this.variables.get("bad") === "8" && this.error(new Error("late")) } }',
      ),
    ),
    'out.txt': 'old',
  })
  for (const bad of [3, 8]) expect((await it.run(['--output', 'out.txt', '--variable', `bad=${bad}`])).code).toBe(1)
  expect(it.read('out.txt')).toBe('old')
  await it.run(['--output', 'out.txt', '--variable', 'bad=9'])
  expect(it.read('out.txt')).toBe('1\n2\n3\n')
})

test('objects sent to stdout are a failure of the last step', async () => {
  const { code, stderr } = await project(main([step('count', '2')], '', 'p:ReadableObjectMode')).run()
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/step count failed.*only text or bytes/) })
})

test('secrets stay out of messages, spans and the summary', async () => {
  const leak = js(
    '(_, a, b) => { this.logger.warn("using %s", a, { b }); throw new Error(`${encodeURIComponent(a)} ${b} https://me:pw-in-url@example.org`) }',
  )
  const it = project(
    main(
      [step('count', '1'), op('base/map', `${leak} ${variable('pin')} ${variable('apiKey')}`)],
      '[] p:name "pin" ; p:sensitive true .',
    ),
  )
  const { stderr } = await it.run(['-v', ...FILES, '--variable', 'pin=s3 cr/t', '--variable', 'apiKey=k-12345'])
  const everything = stderr + it.read('run.json') + it.read('trace.jsonl')
  expect(everything).toContain('*** *** https://***@example.org')
  expect(everything).not.toMatch(/s3.*cr|k-12345|pw-in-url/)
})

test('a message cannot steer the terminal', async () => {
  const { stderr } = await project(main([inline('() => { throw new Error("\\u001b[2Jgone") }')])).run()
  expect(stderr).toContain('\\u001b[2Jgone')
})
