import { expect, test } from 'vitest'
import { project } from './support/project.js'
import { inline, js, main, op, step, variable } from './support/turtle.js'

test('a lone chunk moves at once', async () => {
  const answers = Array.from({ length: 50 }, () => {
    const answer = {}
    return Object.assign(answer, { arrived: new Promise(resolve => Object.assign(answer, { resolve })) })
  })
  // The source goes on only when its last chunk has reached the end.
  const source = inline(
    'all => async function* () { for (const one of all) { yield one; await one.arrived } }',
    variable('answers'),
  )
  const definition = main([source, step('slow', '0'), op('base/map', js('one => { one.resolve(); return 1 }'))])
  expect((await project(definition).library({ variables: { answers } })).chunks).toHaveLength(50)
})

test.each([
  ['bytes', 'Buffer.alloc(2e6)'],
  ['objects', '({ rows: new Array(1e5).fill(0) })'],
])('few large chunks of %s are in flight', async (_, chunk) => {
  const gauge = { made: 0, done: 0, most: 0 }
  const source = inline(
    `g => async function* () { while (g.made < 80) { g.most = Math.max(g.most, ++g.made - g.done); yield ${chunk} } }`,
    variable('gauge'),
  )
  const sink = op('base/map', `${js('(_, g) => void g.done++')} ${variable('gauge')}`)
  await project(main([source, step('slow', '2'), sink])).library({ variables: { gauge } })
  expect(gauge.done).toBe(80)
  expect(gauge.most).toBeLessThan(10)
})

test('the step that is waited for is the bottleneck, and its neighbours are blocked and starved', async () => {
  const { summary, steps } = await project(main([step('count'), step('slow', '20'), op('base/limit', '15')])).library()
  expect(summary.bottleneck).toBe('slow')
  expect(steps.count.blockedSeconds).toBeGreaterThan(steps.count.busySeconds)
  expect(steps.limit.starvedSeconds).toBeGreaterThan(steps.limit.busySeconds)
})

test('an abort signal cancels a run of the library', async () => {
  const { error } = await project(main([step('count'), step('slow', '1')])).library({ signal: AbortSignal.timeout(50) })
  expect(error).toMatchObject({ name: 'RunError', summary: { result: 'cancellation' } })
})
