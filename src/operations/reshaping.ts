import type { Quad } from '@rdfjs/types'
import { eachChunk, transform } from '../engine/index.js'
import { notAQuad } from '../formats/n-quads-writer.js'
import { defaultGraph, namedNode, quad } from '../rdf/terms.js'
import { kindOf } from '../text/printable.js'
import { baseLinks, operation, requireCount } from './operation.js'

export const batch = operation('op:base/batch', {
  label: 'Gathers chunks into arrays.',
  links: baseLinks('batch.js#default', 'batch'),
  input: 'objects',
  output: 'objects',
  takes: 'any',
  gives: 'records',
  parameters: [{ name: 'size', type: 'count', about: 'chunks in an array; 0, the default, for all' }],
  create(size: unknown = 0) {
    const length = requireCount(size === '' ? 0 : size, 'the batch size')
    return transform(async port => {
      let gathered: unknown[] = []
      await port.take(chunk => {
        if (gathered.push(chunk) !== length) return
        port.emit(gathered)
        gathered = []
      })
      if (gathered.length > 0) port.emit(gathered)
    })
  },
})

function itemsOf(chunk: unknown): Iterable<unknown> {
  const collection = Object(chunk)
  if (Symbol.iterator in collection) return collection
  if (typeof collection.forEach !== 'function')
    throw new TypeError(`the chunk is ${kindOf(chunk)}, which has no items to flatten.`)
  const items: unknown[] = []
  collection.forEach((item: unknown) => void items.push(item))
  return items
}

export const flatten = operation('op:base/flatten', {
  label: 'Emits the items of each array, dataset or other collection.',
  links: baseLinks('flatten.js#default', 'flatten'),
  input: 'objects',
  output: 'objects',
  takes: 'records',
  create: () =>
    transform(port =>
      port.take(chunk => {
        let items: Iterable<unknown>
        try {
          items = itemsOf(chunk)
        } catch (error) {
          return port.recover(error, { chunk: () => chunk, again: itemsOf }).then(found => port.emitAll(found ?? []))
        }
        return port.emitAll(items)
      }),
    ),
})

export const toText = operation('op:base/toString', {
  label: "Emits each chunk's `toString()`, as bytes.",
  links: baseLinks('toString.js#default', 'toString'),
  input: 'objects',
  output: 'bytes',
  takes: 'any',
  create: () =>
    eachChunk(chunk => {
      const text = (chunk as object).toString()
      return text === '' ? undefined : Buffer.from(text)
    }),
})

export const setGraph = operation('op:rdf/setGraph', {
  label: 'Moves each quad into a graph.',
  links: [
    'node:barnard59-rdf/setGraph.js#default',
    'node:barnard59-rdf#setGraph',
    ...baseLinks('setGraph.js', 'setGraph'),
  ],
  input: 'objects',
  output: 'objects',
  gives: 'records',
  needsQuads: true,
  parameters: [{ name: 'graph', about: 'an IRI; without it, the default graph' }],
  create(given?: string | { value: string }) {
    const iri = typeof given === 'string' ? given : given?.value
    const graph = iri ? namedNode(iri) : defaultGraph()
    return eachChunk(chunk => {
      const { subject, predicate, object } = chunk as Quad
      if (!subject || !predicate || !object) throw notAQuad(chunk)
      return quad(subject, predicate, object, graph)
    })
  },
})
