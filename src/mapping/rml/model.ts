import type { Term } from '@rdfjs/types'
import type { Dialect } from '../../formats/csv-layout.js'
import type { Place } from '../../text/problems.js'

// A mapping, whether it was written in XRM, R2RML or RML.

export const NAMESPACES = {
  rr: 'http://www.w3.org/ns/r2rml#',
  rml: 'http://semweb.mmlab.be/ns/rml#',
  core: 'http://w3id.org/rml/',
  ql: 'http://semweb.mmlab.be/ns/ql#',
  carml: 'http://carml.taxonic.com/carml/',
}

export const FORMULATIONS = { rdb: 'rr:SQL2008', csv: 'ql:CSV', xml: 'ql:XPath', json: 'ql:JSONPath' }
export type SourceType = keyof typeof FORMULATIONS

export interface LogicalSource {
  type: SourceType
  /** A file, a URL, a table or, with `isQuery`, SQL. */
  location: string
  isQuery: boolean
  /** Where a relative file is looked for, in order. */
  folders: string[]
  iterator?: string
  namespaces?: [prefix: string, namespace: string][]
  dialect?: Dialect
  encoding?: string
  isZip?: boolean
  /** The texts that mean "no value" at a reference. */
  nullsOf?(reference: string): string[]
  /** RML-Core's rules apply: JSON values have datatypes, and an empty cell is an empty string. */
  isCore?: boolean
  /** How the mapping describes the database of a table or query, if it does. */
  database?: string
  /** For a source type of XRM's 2019 form: the Turtle term that it declares. */
  formulation?: string
}

export type TermType = 'IRI' | 'URI' | 'UnsafeIRI' | 'UnsafeURI' | 'BlankNode' | 'Literal'
export type Role = 'subject' | 'predicate' | 'object' | 'graph'

export const LANGUAGE_TAG = /^([a-z]{2,3}|[xi])(-[a-z0-9]{1,8})*$/i

/** Gives texts for a row, in one of three ways. */
export interface Expression {
  constant?: Term
  reference?: string
  template?: string
}

/** Without an expression, it makes a blank node for each row. */
export interface TermMap extends Expression {
  /** Only as stated. */
  termType?: TermType
  datatype?: string | Expression
  language?: string | Expression
  /** CARML's obsolete spelling of a reference. */
  isMulti?: boolean
}

export interface ParentMap {
  parent: TriplesMap
  /** Without any, the parent has the same rows as the child. */
  joins: { child: Expression; parent: Expression }[]
}

export interface PredicateObjectMap {
  predicates: TermMap[]
  objects: (TermMap | ParentMap)[]
  graphs: TermMap[]
}

export interface TriplesMap {
  name: string
  place: Place
  source: LogicalSource
  subject: TermMap
  classes: string[]
  graphs: TermMap[]
  properties: PredicateObjectMap[]
  /** Its own base IRI, which goes before the mapping's. */
  base?: string
}

export interface Mapping {
  maps: TriplesMap[]
  /** Put before a generated IRI that is relative. */
  base?: string
}

/** Text and references, in turn, starting with text. Undefined if the braces do not match. */
export function splitTemplate(template: string): string[] | undefined {
  const parts = ['']
  for (let at = 0; at < template.length; at++) {
    const char = template[at] as string
    if (char === '{' || char === '}') {
      if ((char === '{') !== (parts.length % 2 === 1)) return undefined
      parts.push('')
    } else {
      const isEscape = char === '\\' && /[{}\\]/.test(template[at + 1] ?? '')
      parts.push(`${parts.pop()}${isEscape ? template[++at] : char}`)
    }
  }
  return parts.length % 2 === 1 ? parts : undefined
}

export function referencesOf({ reference, template, language, datatype }: TermMap): string[] {
  const inTemplate = (splitTemplate(template ?? '') ?? []).filter((_, at) => at % 2 === 1)
  return [
    ...(reference === undefined ? inTemplate : [reference]),
    ...[language, datatype].flatMap(it => (typeof it === 'object' ? referencesOf(it) : [])),
  ]
}
