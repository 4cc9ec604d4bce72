import DataFactory from '@rdfjs/data-model/Factory.js'
import type * as RDF from '@rdfjs/types'

const factory = new DataFactory()
const DEFAULT_GRAPH = factory.defaultGraph()

// Not "b", which the factories inside other packages count with.
let labelPrefix = 'g'
let labels = 0

/** A label that no other blank node of this process has. */
export const freshLabel = (): string => `${labelPrefix}${++labels}`

/** Keeps this process's blank nodes apart from those of other processes. */
export function setLabelPrefix(prefix: string): void {
  labelPrefix = prefix
}

export const namedNode = <Iri extends string>(iri: Iri): RDF.NamedNode<Iri> => factory.namedNode(iri)

export const blankNode = (label?: string): RDF.BlankNode => factory.blankNode(label || freshLabel())

export const literal = (value: string, tagOrType?: string | RDF.NamedNode | RDF.DirectionalLanguage): RDF.Literal =>
  factory.literal(value, tagOrType)

export const defaultGraph = (): RDF.DefaultGraph => DEFAULT_GRAPH

export const quad = (
  subject: RDF.Quad_Subject,
  predicate: RDF.Quad_Predicate,
  object: RDF.Quad_Object,
  graph: RDF.Quad_Graph = DEFAULT_GRAPH,
): RDF.Quad => factory.quad(subject, predicate, object, graph)

/** The terms of `@rdfjs/data-model`, which barnard59's steps expect, from functions that need no `this`. */
export const terms = {
  namedNode,
  blankNode,
  literal,
  defaultGraph,
  quad,
  variable: factory.variable.bind(factory),
  fromTerm: factory.fromTerm.bind(factory),
  fromQuad: factory.fromQuad.bind(factory),
} as Required<RDF.DataFactory>

/** Tells IRIs and blank nodes apart in a Map or Set. */
export const keyOf = (term: RDF.Term): string => (term.termType === 'BlankNode' ? `_:${term.value}` : term.value)
