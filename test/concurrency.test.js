import { expect, test } from 'vitest'
import { project } from './support/project.js'
import { inline, js, main, op, pipeline, shippedHook, step, variable } from './support/turtle.js'

// Earlier items take longer, and each iteration reads its variable again after waiting.
const WORK = inline(function (gauge) {
  const { variables } = this
  return async function* () {
    gauge.most = Math.max(gauge.most, ++gauge.now)
    yield variables.get('n')
    await new Promise(done => setTimeout(done, variables.get('n') === 1 ? 300 : 20))
    gauge.now--
    if (variables.get('n') === gauge.bad) throw new Error('bad')
    yield -variables.get('n')
  }
}, variable('gauge'))

async function run(overlay, bad) {
  const gauge = { now: 0, most: 0, bad }
  const rest = `<#all> op:base\\/forEach ( <#each> "n" ) .\n${pipeline('<#each>', [WORK], 'p:ReadableObjectMode')}${overlay}`
  return {
    ...(await project(main([step('count', '6'), '<#all>'], rest)).library({ variables: { gauge, width: '2' } })),
    gauge,
  }
}
const IN_ORDER = [1, 2, 3, 4, 5, 6].flatMap(n => [n, -n])

test.each([
  ['', 1],
  ['<#all> ps:concurrency 3 .', 3],
  [`[] ps:on op:base\\/forEach ; ps:concurrency ${variable('width')} .`, 2],
])('with "%s", %i iterations run at once and the output keeps its order', async (overlay, most) => {
  expect(await run(overlay)).toMatchObject({ chunks: IN_ORDER, gauge: { most } })
})

test('ps:ordered false lets later iterations overtake', async () => {
  const { chunks } = await run('<#all> ps:concurrency 3 ; ps:ordered false .')
  expect(chunks.toSorted()).toEqual(IN_ORDER.toSorted())
  expect(chunks.indexOf(-2)).toBeLessThan(chunks.indexOf(-1))
})

test('a failure stops the other iterations, and a skip only its own', async () => {
  expect((await run('<#all> ps:concurrency 3 .', 2)).error.message).toMatch(
    /step all\/each\/inline failed, in iteration 1 of all/,
  )
  expect((await run(`<#all> ps:concurrency 3 . ${shippedHook('<#all>', 'skip')}`, 2)).chunks).toEqual(
    IN_ORDER.filter(n => n * n !== 4),
  )
})

test('an iteration that waits for its turn holds a bounded amount', async () => {
  const made = { count: 0 }
  const endless = inline(
    '(n, made) => async function* () { if (n === 1) await new Promise(done => setTimeout(done, 900)); for (;;) yield "x".repeat(1000) + made.count++ }',
    `${variable('n')} ${variable('made')}`,
  )
  const definition = main(
    [step('count', '2'), op('base/forEach', '<#each> "n"')],
    `${pipeline('<#each>', [endless], 'p:ReadableObjectMode')}[] ps:on ps:everyStep ; ps:concurrency 2 .`,
  )
  await project(definition).library({ variables: { made }, timeout: '500ms' })
  expect(made.count).toBeLessThan(3000)
})

test('a setting that reaches no forEach is refused', async () => {
  const definition = main([step('count', '1'), '<#m>'], `<#m> op:base\\/map ( ${js('n => n')} ) ; ps:concurrency 2 .`)
  expect((await project(definition).library()).error.message).toMatch(/main.ttl:6: ps:concurrency is for a forEach/)
})
