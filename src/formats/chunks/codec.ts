import type { DatasetCore, Quad, Term } from '@rdfjs/types'
import { isPlainObject } from '../../logging/logger.js'
import { env } from '../../rdf/env.js'
import { xsd } from '../../rdf/namespaces.js'
import { blankNode, defaultGraph, literal, namedNode, quad, terms } from '../../rdf/terms.js'
import { kindOf } from '../../text/printable.js'

// Dead letters and queued jobs are stored in this form. Add to it; never change what a form means.

type EncodedTerm =
  | string
  | { blank: string }
  | { variable: string }
  | { value: string; language?: string; direction?: 'ltr' | 'rtl'; datatype?: string }
  | EncodedTerm[]
  | null

/** A chunk as JSON. */
export type EncodedChunk =
  | { json: unknown }
  | { bytes: string }
  | { term: EncodedTerm }
  | { quad: EncodedTerm[] }
  | { dataset: EncodedTerm[][] }
  | { array: EncodedChunk[] }
  | { object: Record<string, EncodedChunk> }

const DEEPEST = 100

/** Takes JSON values, bytes, RDF/JS terms, quads and datasets, and arrays and plain objects of those. */
export function encodeChunk(chunk: unknown): EncodedChunk {
  return encode(chunk, 0)
}

function encode(value: unknown, depth: number): EncodedChunk {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value))
    return { json: value }
  if (depth > DEEPEST) throw new TypeError(`the value contains itself, or nests deeper than ${DEEPEST}`)
  if (value instanceof Uint8Array)
    return { bytes: Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64') }
  if (Array.isArray(value)) {
    const array = Array.from(value, item => encode(item, depth + 1))
    return array.every(item => 'json' in item) ? { json: value } : { array }
  }
  const object = Object(value)
  if (object.subject?.termType && object.predicate?.termType && object.object?.termType && !isRow(object))
    return { quad: encodeQuad(object) }
  if (typeof object.termType === 'string' && typeof object.equals === 'function') return { term: encodeTerm(object) }
  if (typeof object.match === 'function' && typeof object.size === 'number')
    return { dataset: [...(object as DatasetCore)].map(encodeQuad) }
  if (isPlainObject(value)) {
    const entries = Object.entries(value).flatMap(([key, item]) =>
      item === undefined ? [] : [[key, encode(item, depth + 1)] as const],
    )
    return entries.every(([, item]) => 'json' in item) ? { json: value } : { object: Object.fromEntries(entries) }
  }
  const kind = typeof value === 'number' ? String(value) : kindOf(value)
  throw new TypeError(
    `${kind} cannot be stored or sent. Only strings, bytes, JSON values, terms, quads and datasets can`,
  )
}

const QUAD_KEYS = new Set(['subject', 'predicate', 'object', 'graph'])

/** Terms by name, as a query gives them, and not a copy of a quad. */
function isRow(object: Quad): boolean {
  if (!isPlainObject(object as unknown) || object.termType === 'Quad') return false
  return Object.keys(object).some(key => !QUAD_KEYS.has(key)) || (!object.graph && 'equals' in object.subject)
}

function encodeQuad({ subject, predicate, object, graph }: Quad): EncodedTerm[] {
  const triple = [encodeTerm(subject), encodeTerm(predicate), encodeTerm(object)]
  return !graph || graph.termType === 'DefaultGraph' ? triple : [...triple, encodeTerm(graph)]
}

function encodeTerm(term: Term): EncodedTerm {
  switch (term.termType) {
    case 'NamedNode':
      return String(term.value)
    case 'BlankNode':
      return { blank: term.value }
    case 'Variable':
      return { variable: term.value }
    case 'DefaultGraph':
      return null
    case 'Quad':
      return encodeQuad(term as Quad)
    case 'Literal':
      if (term.language) return { value: term.value, language: term.language, direction: term.direction || undefined }
      return term.datatype.value === xsd.string.value
        ? { value: term.value }
        : { value: term.value, datatype: term.datatype.value }
  }
}

/** `relabel` keeps the blank nodes of another process apart from those of this one. */
export function decodeChunk(encoded: EncodedChunk, relabel: (label: string) => string): unknown {
  const term = (it: EncodedTerm): Term => {
    if (typeof it === 'string') return namedNode(it)
    if (it === null) return defaultGraph()
    if (Array.isArray(it)) return quad(...(it.map(term) as Parameters<typeof quad>))
    if ('blank' in it) return blankNode(relabel(it.blank))
    if ('variable' in it) return terms.variable(it.variable)
    const { value, language, direction, datatype } = it
    return literal(value, language ? { language, direction } : datatype ? namedNode(datatype) : undefined)
  }

  if ('json' in encoded) return encoded.json
  if ('quad' in encoded) return term(encoded.quad)
  if ('bytes' in encoded) return Buffer.from(encoded.bytes, 'base64')
  if ('term' in encoded) return term(encoded.term)
  if ('dataset' in encoded) return env.dataset(encoded.dataset.map(term) as Quad[])
  if ('array' in encoded) return encoded.array.map(item => decodeChunk(item, relabel))
  if (!('object' in encoded)) throw new TypeError('the chunk is in no known form')
  return Object.fromEntries(Object.entries(encoded.object).map(([key, item]) => [key, decodeChunk(item, relabel)]))
}
