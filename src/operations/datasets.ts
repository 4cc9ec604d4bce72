import type { Quad, Term } from '@rdfjs/types'
import { transform } from '../engine/index.js'
import { notAQuad } from '../formats/n-quads-writer.js'
import { Dataset } from '../rdf/dataset.js'
import { rdf } from '../rdf/namespaces.js'
import { namedNode } from '../rdf/terms.js'
import { DefinitionError } from '../text/problems.js'
import { type Operation, operation } from './operation.js'

/** Whether a quad begins a new dataset. It is not asked about the very first. */
type Split = (quad: Quad, previous: Quad, gathered: Quad[]) => boolean

const gathering = (splits: Split) =>
  transform(async port => {
    let quads: Quad[] = []
    await port.take(chunk => {
      const quad = chunk as Quad
      if (!quad.subject || !quad.predicate || !quad.object) throw notAQuad(chunk)
      const previous = quads[quads.length - 1]
      if (!previous || !splits(quad, previous, quads)) return void quads.push(quad)
      const dataset = new Dataset(quads)
      quads = [quad]
      port.emit(dataset)
    })
    if (quads.length > 0) port.emit(new Dataset(quads))
  })

const declaration = (module: string) =>
  ({
    links: [`node:rdf-stream-to-dataset-stream/${module}.js`],
    input: 'objects',
    output: 'objects',
    gives: 'records',
    needsQuads: true,
  }) satisfies Partial<Operation>

function requireTerm(given: Term | string | undefined, what: string): Term {
  if (!given) throw new DefinitionError(`the ${what} to split at is missing. Give its IRI as the argument.`)
  return typeof given === 'string' ? namedNode(given) : given
}

export const getDataset = operation('op:rdf/getDataset', {
  ...declaration('toDatasetStream'),
  label: 'Gathers all quads into one dataset. Without any, it emits nothing.',
  parameters: [
    { name: 'split', about: 'gets a quad, the one before and all so far; true begins a new dataset', named: true },
  ],
  create: ({ split }: { split?: Split } = {}) => gathering(split ?? (() => false)),
})

export const byGraph = operation('op:rdf/splitDataset/byGraph', {
  ...declaration('byGraph'),
  label: 'Gathers quads into datasets, with a new one whenever the graph changes.',
  create: () => gathering((quad, previous) => !quad.graph.equals(previous.graph)),
})

export const bySubject = operation('op:rdf/splitDataset/bySubject', {
  ...declaration('bySubject'),
  label: 'Gathers quads into datasets, with a new one whenever the subject is another IRI.',
  create() {
    let latest: Term | undefined
    return gathering(({ subject }, previous) => {
      if (previous.subject.termType === 'NamedNode') latest = previous.subject
      return subject.termType === 'NamedNode' && latest !== undefined && !subject.equals(latest)
    })
  },
})

export const byPredicate = operation('op:rdf/splitDataset/byPredicate', {
  ...declaration('byPredicate'),
  label: 'Gathers quads into datasets, with a new one at each quad with a predicate.',
  parameters: [{ name: 'predicate', about: 'an IRI', required: true }],
  create(given?: Term | string) {
    const predicate = requireTerm(given, 'predicate')
    return gathering(quad => quad.predicate.equals(predicate))
  },
})

export const byType = operation('op:rdf/splitDataset/byType', {
  ...declaration('byType'),
  label: 'Gathers quads into datasets, with a new one at each `rdf:type` of a class.',
  parameters: [{ name: 'type', about: 'an IRI', required: true }],
  create(given?: Term | string) {
    const type = requireTerm(given, 'type')
    return gathering(quad => quad.predicate.equals(rdf.type) && quad.object.equals(type))
  },
})
