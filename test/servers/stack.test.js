import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { pathOf, stepSpans } from '../support/otlp.js'
import { project, ROOT, until } from '../support/project.js'
import { startTestStack } from '../support/stack.js'
import { inline, js, main, op, shippedHook, step, variable } from '../support/turtle.js'

import { cluster, fanOut } from '../support/workers.js'

const delivered = []
const pager = createServer(async (request, response) => {
  delivered.push(...(await json(request)).alerts)
  response.end()
})
const alert = (name, status) =>
  until(
    () => delivered.find(it => it.labels.alertname === name && it.status === status),
    () => `${name} ${status} in ${JSON.stringify(delivered)}`,
    90,
  )

let stack
beforeAll(async () => {
  await new Promise(resolve => pager.listen(0, '127.0.0.1', resolve))
  stack = await startTestStack(`http://127.0.0.1:${pager.address().port}/`)
})
afterAll(async () => {
  await stack?.stop()
  pager.close()
})

const NIGHTLY = main([step('count', '5'), step('throwAt', variable('bad')), step('lines')])

async function runNightly(bad) {
  const it = project(NIGHTLY)
  const { stderr } = await it.run(
    ['--source', 'pipescope:otel', '--variable', `bad=${bad}`, '--summary-file', 'run.json'],
    { env: stack.env },
  )
  expect(stderr).not.toContain('cannot export')
  return stack.trace(
    it.json('run.json').traceId,
    spans => spans.some(span => span.name === 'pipescope run') && stepSpans(spans).length === 3,
  )
}

const STEP_PATHS = ['count', 'lines', 'throwAt'].map(name => `pipescope run > main > ${name}`)

test('the first failed run is in Jaeger and pages with its step; the next good run resolves it', async () => {
  const failed = await runNightly(3)
  expect(stepSpans(failed).map(pathOf).sort()).toEqual(STEP_PATHS)
  expect(stepSpans(failed).filter(span => span.failed)).toMatchObject([
    { name: 'throwAt', attributes: { 'error.type': 'RangeError' } },
  ])
  expect(await alert('PipescopeStepFailed', 'firing')).toMatchObject({
    labels: {
      job: 'pipescope',
      pipescope_pipeline_name: 'main',
      pipescope_step_path: 'throwAt',
      error_type: 'RangeError',
    },
    annotations: { summary: 'Pipeline main: step throwAt failed with RangeError' },
  })

  const good = await runNightly(0)
  expect(stepSpans(good).map(pathOf).sort()).toEqual(STEP_PATHS)
  expect(good.filter(span => span.failed)).toEqual([])
  await alert('PipescopeStepFailed', 'resolved')
  expect(new Set(delivered.map(it => it.labels.alertname))).toEqual(new Set(['PipescopeStepFailed']))
})

test('series do not multiply with runs', async () => {
  const series = async () => (await stack.query('{__name__=~"pipescope_.*|target_info"}')).length
  const lastEnd = async () => (await stack.query('pipescope:ended'))[0].value[1]
  const [before, ended] = [await series(), await lastEnd()]
  await runNightly(0)
  await until(async () => (await lastEnd()) !== ended)
  expect(await series()).toBe(before)
})

test('a run ended by kill -9 has left spans, and raises its alert', async () => {
  const traceId = '59'.repeat(16)
  const env = { ...stack.env, OTEL_SERVICE_NAME: 'doomed', TRACEPARENT: `00-${traceId}-${'1'.repeat(16)}-01` }
  const running = project(main([step('count'), step('slow', '5')])).start(['run', 'main.ttl'], { env })
  await stack.trace(traceId, spans => spans.some(span => span.name === 'data'))
  running.child.kill('SIGKILL')
  const spans = await stack.trace(traceId, () => true)
  expect(spans.filter(span => span.name === 'data').map(span => span.attributes['pipescope.step.path'])).toContain(
    'slow',
  )
  expect((await alert('PipescopeRunNeverEnded', 'firing')).labels.job).toBe('doomed')
})

test('skipped chunks raise their alert', async () => {
  const definition = main(
    [inline('() => [1]'), op('base/map', js('() => { throw new Error("no") }'))],
    shippedHook('ps:everyStep', 'skip'),
  )
  await project(definition).run([], { env: { ...stack.env, OTEL_SERVICE_NAME: 'lossy' } })
  expect((await alert('PipescopeChunksSkipped', 'firing')).labels).toMatchObject({
    job: 'lossy',
    pipescope_step_path: 'map',
  })
})

test('every query of the dashboard returns data', async () => {
  const { panels, templating } = JSON.parse(readFileSync(join(ROOT, 'deploy/dashboard.json'), 'utf8'))
  const choices = templating.list.flatMap(({ query }) => /^label_values\((.*),/.exec(query)?.[1] ?? [])
  for (const query of [...choices, ...panels.flatMap(panel => panel.targets.map(target => target.expr))]) {
    const filled = query
      .replaceAll('$pipeline', 'main')
      .replaceAll('$job', 'pipescope')
      .replace(/\$__(rate_interval|range)/g, '5m')
    await until(
      async () => (await stack.query(filled)).length > 0,
      () => filled,
      15,
    )
  }
  expect(panels.length).toBeGreaterThan(5)
})

test("workers' spans join the run's trace in Jaeger, and the alert names the inner step", async () => {
  const env = { ...stack.env, OTEL_SERVICE_NAME: 'spread' }
  const it = await cluster(fanOut(8, 'await sleep(200); if (n === 8) throw new TypeError("no"); yield n'), { env })
  await it.run()
  const spans = await stack.trace(
    it.json('run.json').traceId,
    found =>
      found.filter(span => span.name === 'each').length === 8 && found.some(span => span.name === 'pipescope run'),
  )
  const iterations = spans.filter(span => span.name === 'each')
  expect(new Set(iterations.map(pathOf))).toEqual(new Set(['pipescope run > main > all > each']))
  expect(new Set(iterations.map(span => span.attributes['pipescope.worker.name'])).size).toBe(2)
  expect(
    stepSpans(spans)
      .filter(span => span.failed)
      .map(span => span.name)
      .sort(),
  ).toEqual(['all', 'each', 'inline'])
  expect(spans.filter(span => span.events?.length > 0).map(pathOf)).toEqual([
    'pipescope run > main > all > each > inline',
  ])
  const paged = await until(() => delivered.find(({ labels }) => labels.job === 'spread'))
  expect(paged.labels).toMatchObject({ pipescope_step_path: 'all/each/inline', error_type: 'TypeError' })
})
