import { expect, test } from 'vitest'
import { useOxigraph } from '../support/oxigraph.js'
import { project } from '../support/project.js'
import { quads, store } from '../support/store.js'
import { js, main, op, shippedHook } from '../support/turtle.js'

const oxigraph = useOxigraph()
const run = steps => project(main(steps)).library()
const on = (name, graph) => store(name, `${oxigraph.url}/store`, graph)

test('put replaces, post adds, and get reads back', async () => {
  await oxigraph.put('urn:a', '<urn:old> <urn:p> 1 .')
  await run([...quads(100_000), on('put', 'urn:a')])
  await run([...quads(100_005), op('base/offset', '100000'), on('post', 'urn:a')])
  expect((await run([on('get', 'urn:a'), op('base/nul')])).steps.get.produced).toBe(100_005)
})

test.each(['put', 'post'])('a run that fails in mid-%s leaves no half graph', async name => {
  const before = '<urn:old> <urn:p> "kept" .\n'
  await oxigraph.put('urn:b', before)
  const failing = op(
    'base/map',
    js('quad => { if (quad.object.value === "100000") throw new Error("broken"); return quad }'),
  )
  const { steps } = await run([...quads(''), failing, on(name, 'urn:b')])
  expect(steps[name].consumed).toBeGreaterThan(10_000)
  // A write waits for the one before it, so after this the store has dealt with the broken request.
  await oxigraph.put('urn:barrier', before)
  expect(await oxigraph.get('urn:b')).toBe(before)
})

test("a refusal has the store's words", async () => {
  const relative = op(
    'base/map',
    js('quad => this.env.quad(this.env.namedNode("relative"), quad.predicate, quad.object)'),
  )
  expect((await run([...quads(1), relative, on('put', 'urn:c')])).error.message).toMatch(/400 Bad Request: .*scheme/)
})

test.each(['op:base\\/map', 'op:graph-store\\/put', 'ps:rootPipeline'])(
  'a guard on %s keeps the old graph',
  async target => {
    const it = project()
    const night = async count => {
      it.write(
        'main.ttl',
        main([...quads(count), on('put', 'urn:guarded')], shippedHook(target, 'expect', 'arg:drop "20%"')),
      )
      return [(await it.run()).code, (await oxigraph.get('urn:guarded')).trim().split('\n').length]
    }
    expect([await night(100), await night(50), await night(90)]).toEqual([
      [0, 100],
      [1, 100],
      [0, 90],
    ])
  },
)
