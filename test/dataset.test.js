import { isDeepStrictEqual } from 'node:util'
// The dataset of @zazuko/env is the oracle for ours.
import theirs from '@zazuko/env-node'
import fc from 'fast-check'
import { DataFactory } from 'n3'
import { expect, test } from 'vitest'
import { env as ours } from '../dist/src/rdf/env.js'
import { project } from './support/project.js'
import { js, op, readable } from './support/turtle.js'

const factory = fc.constantFrom(ours, ours, DataFactory)
const made = (make, name) => fc.tuple(factory, name).map(([from, it]) => make(from, it))
const iri = most => made((from, name) => from.namedNode(`urn:${name}`), fc.nat(most))
const node = most =>
  fc.oneof(
    iri(most),
    made((from, name) => from.blankNode(`b${name}`), fc.nat(2)),
  )
const literal = made(
  (from, [text, kind]) => from.literal(text, [undefined, 'en', from.namedNode('urn:0')][kind]),
  fc.tuple(fc.constantFrom('urn:0', '', '"'), fc.nat(2)),
)
const graph = fc.oneof(
  { arbitrary: fc.constant(ours.defaultGraph()), weight: 4 },
  iri(1),
  fc.constantFrom('7', '3').map(ours.namedNode),
)

function actions(most) {
  const triple = fc.tuple(node(most), iri(2), literal).map(parts => ours.quad(...parts))
  const parts = [
    node(most),
    iri(3),
    fc.oneof({ arbitrary: node(most), weight: 4 }, { arbitrary: literal, weight: 2 }, triple),
    graph,
  ]
  const quad = fc.tuple(...parts).map(it => ours.quad(...it))
  const pattern = fc.tuple(...parts.map(part => fc.oneof(part, fc.constantFrom(null, undefined))))
  const call = (name, args) => args.map(it => [name, ...it])
  return fc.array(
    fc.oneof(
      call('addAll', fc.tuple(fc.array(quad, { maxLength: 40, size: 'max' }))),
      ...['add', 'delete', 'has'].map(name => call(name, fc.tuple(quad))),
      ...['match', 'match', 'match', 'deleteMatches'].map(name => call(name, pattern)),
      call('merge', fc.tuple(fc.array(quad))),
      fc.constant(['filter', it => it.object.termType === 'Literal']),
      // A quad that is changed in place keeps its place in the set.
      fc.nat().map(at => ['change', at]),
    ),
    { maxLength: 30, size: 'max' },
  )
}

test.each([3, 80])('any calls give the same quads in the same order, with %d IRIs', most => {
  const property = fc.property(actions(most), calls => {
    const datasets = [ours.dataset(), theirs.dataset()]
    const assertSame = (a, b) => {
      expect(a.size).toBe(b.size)
      const expected = [...b]
      expect([...a].findIndex((quad, at) => quad !== expected[at])).toBe(-1)
    }
    const undo = []
    for (const [name, ...args] of calls) {
      const changed = name === 'change' && [...datasets[0]][args[0] % datasets[0].size]
      if (changed) {
        const { predicate } = changed
        changed.predicate = ours.namedNode('urn:1')
        undo.unshift(() => (changed.predicate = predicate))
      }
      if (name === 'change') continue
      const [a, b] = datasets.map(dataset => dataset[name](...args))
      if (typeof b === 'boolean') expect(a).toBe(b)
      else assertSame(a, b)
      expect(a === datasets[0]).toBe(b === datasets[1])
      assertSame(...datasets)
    }
    for (const step of undo) step()
  })
  fc.assert(property, { seed: 15, numRuns: 300 })
})

test('it has the same methods, and those of streams and text agree', async () => {
  const methodsOf = object =>
    object && object !== Object.prototype
      ? [...Object.getOwnPropertyNames(object), ...methodsOf(Object.getPrototypeOf(object))]
      : []
  const offered = env =>
    [...new Set(methodsOf(Object.getPrototypeOf(env.dataset())))].filter(name => !name.startsWith('_')).sort()
  expect(offered(ours)).toEqual(offered(theirs))
  expect(Object.keys(ours.dataset).sort()).toEqual(Object.keys(theirs.dataset).sort())

  const original = theirs.dataset([ours.quad(ours.blankNode('a'), ours.ns.schema.name, ours.literal('a'))])
  const copy = await ours.dataset.fromStream(ours.dataset(original).toStream())
  const results = dataset =>
    Promise.all([dataset.toCanonical(), dataset.serialize({ format: 'text/turtle' }), dataset.equals(original)])
  expect(await results(copy)).toEqual(await results(original))
  expect(copy.map(quad => quad)).toBeInstanceOf(ours.dataset.Class)
})

test('a namespace gives a new term each time, in all three ways', () => {
  const use = ({ namespace, ns }, env) => [
    ns.rdf.type,
    ns.schema('name'),
    ns.xsd`date`,
    ns.p(),
    namespace.call(env, 'urn:')[7],
    namespace.call(env, undefined).x,
  ]
  expect(use(ours, ours)).toEqual(
    use(
      { namespace: theirs.namespace, ns: { ...theirs.ns, p: theirs.namespace('https://pipeline.described.at/') } },
      theirs,
    ),
  )
  expect(ours.ns.rdf.type).not.toBe(ours.ns.rdf.type)
})

test("inline code's require finds a module once, and then needs the disk no more", async () => {
  const call = js(
    "name => { const { n } = require('./count.cjs'); require('node:fs').rmSync('count.cjs', { force: true }); return name + n }",
  )
  const it = project({
    'count.cjs': 'exports.n = 1',
    'main.ttl': readable([op('base/streamValues', '"a" "b"'), op('base/map', call)]),
  })
  expect(await it.run()).toMatchObject({ code: 0, stdout: 'a1b1' })
})

test("inline code's require has resolve and a cache", async () => {
  const call = js(
    "name => { delete require.cache[require.resolve('./count.cjs')]; return name + require('./count.cjs') }",
  )
  const it = project({
    'count.cjs': 'module.exports = globalThis.loads = (globalThis.loads ?? 0) + 1',
    'main.ttl': readable([op('base/streamValues', '"a" "b"'), op('base/map', call)]),
  })
  expect(await it.run()).toMatchObject({ code: 0, stdout: 'a1b2' })
})

test.each([6, 40])('a dataset of %i quads can be wrapped, and reading it changes nothing in it', size => {
  const node = n => ours.namedNode(`urn:${n}`)
  const [read, fresh] = [1, 2].map(() =>
    ours.dataset(Array.from({ length: size }, (_, n) => ours.quad(node(n % 2), node('p'), node(n)))),
  )
  expect([...read]).toHaveLength(size)
  expect(new Proxy(read, {}).match(node(1)).size).toBe(size / 2)
  expect(isDeepStrictEqual(read, fresh)).toBe(true)
})
