import { expect, test } from 'vitest'
import { collector, pathOf, spansInFile, stepSpans } from './support/otlp.js'
import { project, until } from './support/project.js'
import { inline, inlineHook, js, linked, main, op, pipeline, step } from './support/turtle.js'

async function traced(definition) {
  const it = project(definition).withPackages()
  await it.run(['--trace-file', 'trace.jsonl'])
  return spansInFile(it.read('trace.jsonl'))
}

test('the trace arrives over HTTP, as a tree of command, pipeline, steps and phases', async () => {
  const otlp = await collector()
  const it = project(main([step('count', '3'), '<#inner>'], pipeline('<#inner>', [step('lines')])))
  await it.run(['--source', 'pipescope:otel', '--summary-file', 'run.json'], { env: otlp.env })

  const spans = otlp.spans()
  const withPhases = path =>
    ['', ' > data', ' > flush', ' > prepare'].map(phase => `pipescope run > main > ${path}${phase}`)
  expect(spans.map(pathOf).sort()).toEqual([
    'pipescope run',
    'pipescope run > main',
    ...withPhases('count'),
    'pipescope run > main > inner',
    ...withPhases('inner > lines'),
  ])
  expect(new Set(spans.map(span => span.traceId))).toEqual(new Set([it.json('run.json').traceId]))
  expect(spans.find(span => span.name === 'lines').attributes).toMatchObject({
    'pipescope.step.path': 'inner/lines',
    'pipescope.step.result': 'success',
    'pipescope.step.consumed': 3,
    'pipescope.step.produced': 3,
    'pipescope.step.bytes': 6,
    'code.file.path': 'main.ttl',
    'code.line.number': 7,
  })
})

test('only the cause and what contains it have failed, and only the cause has the exception', async () => {
  const spans = await traced(
    main([step('count'), '<#inner>', step('print')], pipeline('<#inner>', [step('slow', '0'), step('throwAt', '3')])),
  )
  expect(spans.filter(span => span.failed).map(span => span.name)).toEqual([
    'throwAt',
    'inner',
    'main',
    'pipescope run',
  ])
  const [cause, ...others] = spans.filter(span => span.events.length > 0)
  expect(others).toEqual([])
  expect(cause).toMatchObject({
    name: 'throwAt',
    events: [{ name: 'exception' }],
    attributes: { 'error.type': 'RangeError' },
  })
  expect(JSON.stringify(cause.events)).toContain('too large')
})

test('forEach traces its first, failed and slowest iterations, and sums the rest', async () => {
  const work = js(
    'async n => { if (n === 150) await require("timers/promises").setTimeout(400); if (n === 100 || n === 300) throw new Error("bad"); return n }',
  )
  const skipOnce = inlineHook(
    'op:base\\/forEach',
    '() => ({ error: (_, { chunk }) => chunk === 100 ? "skip" : undefined })',
  )
  const spans = await traced(
    main([step('count'), op('base/forEach', '<#each>')], pipeline('<#each>', [op('base/map', work)]) + skipOnce),
  )
  const iterations = spans
    .filter(span => span.name === 'each')
    .map(span => span.attributes['pipescope.iteration.index'])
  expect(iterations).toHaveLength(7)
  expect(iterations).toEqual(expect.arrayContaining([0, 2, 99, 149, 299]))
  expect(spans.find(span => span.name === 'forEach').attributes).toMatchObject({
    'pipescope.iterations.count': 300,
    'pipescope.iterations.untraced': 293,
  })
  expect(
    stepSpans(spans)
      .filter(span => span.failed)
      .map(span => span.name),
  ).toEqual(['map', 'each', 'forEach'])
  expect(spans.filter(span => !span.parent)).toHaveLength(1)
})

test('spans that step code starts nest under their step, also after an await', async () => {
  const starter = name =>
    inline(`() => { const tracer = require("@opentelemetry/api").trace.getTracer("mine"); return async function* (source) {
    for await (const n of source) { await require("timers/promises").setTimeout(3); tracer.startSpan("${name}").end(); yield n } } }`)
  const spans = await traced(main([step('count', '5'), starter('a'), starter('b')]))
  const parents = name => spans.filter(span => span.name === name).map(span => span.parent.name)
  expect([parents('a'), parents('b')]).toEqual([Array(5).fill('inline'), Array(5).fill('inline-2')])
})

test('a run that hangs is visible before it ends', async () => {
  const it = project(main([step('count'), step('hang', 'true')]))
  it.start(['run', 'main.ttl', '--trace-file', 'trace.jsonl'])
  const windows = () => spansInFile(it.read('trace.jsonl'))
  await until(() => it.has('trace.jsonl') && it.read('trace.jsonl').endsWith('\n') && windows().length >= 2)
  expect(windows().map(span => span.name)).toEqual(['count', 'hang'])
})

test('a late iteration that hangs is traced while it runs, under names that say where', async () => {
  const work = op('base/map', js('n => n < 40 ? n : new Promise(() => setInterval(() => {}, 50))'))
  const it = project(main([step('count'), op('base/forEach', '<#each>')], pipeline('<#each>', [work])))
  it.start(['run', 'main.ttl', '--trace-file', 'trace.jsonl', '--export-items'])
  const spans = () => (it.has('trace.jsonl') ? spansInFile(it.read('trace.jsonl').replace(/[^\n]*$/, '')) : [])
  const window = await until(() => spans().find(span => span.name === 'forEach/each/map'))
  expect(window.attributes).toMatchObject({ 'pipescope.iteration.index': 39, 'pipescope.iteration.item': '40' })
  expect(spans().filter(span => /^(prepare|data|flush)$/.test(span.name) && !span.parent)).toEqual([])
})

test('a step that outlasts its windows has one data span', async () => {
  const spans = await traced(
    main([step('count', '1'), op('base/map', js('n => require("timers/promises").setTimeout(3300, n)'))]),
  )
  const below = spans.filter(span => span.parent?.name === 'map').map(span => span.name)
  expect(below.slice(below.lastIndexOf('map'))).toEqual(['map', 'prepare', 'data', 'flush'])
})

test('a failed run of 22 files is under 60 spans, and its root says what matters', async () => {
  const steps = [
    js('n => n'),
    js('n => n'),
    js('n => { if (n === 22) throw new Error("bad"); return n }'),
    js('n => n'),
  ]
  const each = pipeline(
    '<#each>',
    steps.map(code => op('base/map', code)),
  )
  const slow = op('base/map', js('n => require("timers/promises").setTimeout(30, n)'))
  const it = project(main([step('count', '22'), op('base/forEach', '<#each>'), slow, step('print')], each))
  const variables = ['--variable', 'town=Chur', '--variable', 'password=abc', '--variable-all']
  await it.run(['--trace-file', 'trace.jsonl', '--partition', 'alps', ...variables], { env: { UNRELATED: 'x' } })
  const spans = spansInFile(it.read('trace.jsonl'))
  expect(spans.length).toBeLessThan(60)
  expect(new Set(spans.map(span => span.attributes['pipescope.partition']))).toEqual(new Set(['alps']))
  expect(spans.find(span => span.name === 'map-2').events.map(event => event.name)).toEqual([
    'prepare',
    'data',
    'flush',
  ])
  const { attributes } = spans.find(span => !span.parent)
  expect(attributes).toMatchObject({
    'pipescope.run.failed_step': 'forEach/each/map-3',
    'pipescope.run.bottleneck': 'map',
  })
  expect(Object.entries(attributes).filter(([key]) => key.startsWith('pipescope.variable'))).toEqual([
    ['pipescope.variable.town', 'Chur'],
    ['pipescope.variable.password', '***'],
  ])
})

test('the summary has its documented shape', async () => {
  // The step waits, or it would be chance whether it dominates so short a run.
  const it = project({
    'main.ttl': main([`[ ${linked('file:steps.js#count')} ]`]),
    'package.json': '{ "type": "module" }',
    'steps.js': `import { setTimeout as sleep } from 'node:timers/promises'
      export const count = () => async function* () { yield* await sleep(500, [1, 2]) }`,
  })
  await it.run(['--summary-file', 'deep/run.json'])
  const time = expect.any(Number)
  expect(it.json('deep/run.json')).toEqual({
    version: 1,
    pipeline: 'main',
    result: 'success',
    traceId: null,
    startedAt: expect.stringMatching(/^\d{4}-.*Z$/),
    durationSeconds: time,
    bottleneck: 'count',
    steps: [
      {
        name: 'count',
        path: 'count',
        operation: expect.stringContaining('steps.js#count'),
        result: 'success',
        consumed: 0,
        produced: 2,
        bytes: 0,
        busySeconds: time,
        starvedSeconds: time,
        blockedSeconds: time,
        retried: 0,
        skipped: 0,
      },
    ],
  })
})
