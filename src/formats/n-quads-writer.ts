import type { Literal, Quad, Term } from '@rdfjs/types'
import { rdf, xsd } from '../rdf/namespaces.js'
import { kindOf, shorten } from '../text/printable.js'
import { sourceLineOf } from './source-lines.js'

/** A quad that N-Quads cannot hold. Writing it anyway would spoil the whole file for its reader. */
export class InvalidQuadError extends Error {
  override readonly name = 'InvalidQuadError'
}

const USUAL_IRI = /^[a-zA-Z][a-zA-Z0-9+.-]*:[!#-;=?-[\]_a-z~-\ud7ff\ue000-\uffff]*$/
const NOT_IN_IRI = /[^!#-;=?-[\]_a-z~-\ud7ff\ue000-\u{10ffff}]/u
// A relative IRI is let through, as CSVW makes them, unless a parser would read it as another one.
const UNSTABLE = /^(?![a-z][a-z0-9+.-]*:)(?:[^/]*:|\/|(?:.*\/)?\.\.?(?:[/?#]|$))/is
const NEEDS_CARE = /["\\\n\r\ud800-\udfff]/
const LONE_SURROGATE = /\p{Surrogate}/u
// A label that looks like a respelt one is respelt too, or two nodes would become one.
const LABEL = /^(?!hex_)\w(?:\.?[\w-])*$/
const LANGUAGE = /^[a-zA-Z]+(?:-[a-zA-Z0-9]+)*$/
const ESCAPED: Record<string, string> = { '"': '\\"', '\\': '\\\\', '\n': '\\n', '\r': '\\r' }

/** One line of N-Triples or N-Quads, with its line feed. */
export function toLine(chunk: unknown, withGraph = true): string {
  const { subject, predicate, object, graph } = chunk as Quad
  if (!subject || !predicate || !object) throw notAQuad(chunk)
  const known = withGraph && sourceLineOf(chunk as Quad)
  if (known) return known
  const triple = toTriple(subject, predicate, object)
  return !withGraph || !graph || graph.termType === 'DefaultGraph'
    ? `${triple} .\n`
    : `${triple} ${toNode(graph, 'graph')} .\n`
}

/** A triple for a store. Virtuoso cuts a literal short at a control character that is not escaped. */
export const toStoreLine = (chunk: unknown): string =>
  toLine(chunk, false).replace(
    /[^\n\x20-\uffff]/g,
    char => `\\u${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`,
  )

export function toTriple(subject: Term, predicate: Term, object: Term): string {
  if (predicate.termType !== 'NamedNode') throw misplaced(predicate, 'predicate')
  return `${toSubject(subject)} ${toIri(predicate.value)} ${toObject(object)}`
}

// Quads mostly come subject by subject, and checking an IRI is a quarter of the work.
const lastSubject = { iri: 'urn:', text: '<urn:>' }

function toSubject(term: Term): string {
  if (term.termType !== 'NamedNode') return toNode(term, 'subject')
  const iri = term.value
  if (iri !== lastSubject.iri || typeof iri !== 'string') {
    lastSubject.text = toIri(iri)
    lastSubject.iri = iri
  }
  return lastSubject.text
}

function toObject(term: Term): string {
  if (term.termType === 'Literal') return toLiteral(term)
  return term.termType === 'Quad'
    ? `<<( ${toTriple(term.subject, term.predicate, term.object)} )>>`
    : toNode(term, 'object')
}

export function toNode(term: Term, position: string): string {
  if (term.termType === 'NamedNode') return toIri(term.value)
  if (term.termType !== 'BlankNode') throw misplaced(term, position)
  // A label means nothing outside the file, so one that the syntax forbids can be spelt differently.
  return LABEL.test(term.value)
    ? `_:${term.value}`
    : `_:hex_${Buffer.from(String(term.value), 'utf16le').toString('hex')}`
}

export function toIri(iri: string): string {
  if (typeof iri === 'string' && USUAL_IRI.test(iri)) return `<${iri}>`
  if ((iri as unknown) instanceof URL) return toIri(String(iri))
  if (typeof iri !== 'string') throw new InvalidQuadError(`an IRI must be a string, but this one is ${kindOf(iri)}.`)
  const char = NOT_IN_IRI.exec(iri)?.[0]
  const fault = char
    ? `contains ${JSON.stringify(char)}, which no IRI may. Percent-encode it`
    : UNSTABLE.test(iri) && 'has no scheme. Make it absolute'
  if (fault) throw new InvalidQuadError(`the IRI <${shorten(iri, 200)}> ${fault}.`)
  return `<${iri}>`
}

export function toLiteral({ value, language, datatype, direction }: Literal, writeIri = toIri): string {
  const text = `"${typeof value === 'string' ? escapeText(value) : fromPrimitive(value)}"`
  if (language) {
    if (!LANGUAGE.test(language))
      throw new InvalidQuadError(
        `"${shorten(language, 100)}" is no language tag. A datatype must be given as a named node, not as a string.`,
      )
    if (direction && direction !== 'ltr' && direction !== 'rtl')
      throw new InvalidQuadError('a direction must be "ltr" or "rtl".')
    return direction ? `${text}@${language}--${direction}` : `${text}@${language}`
  }
  const type = datatype ? datatype.value : xsd.string.value
  if (type === xsd.string.value) return text
  if (type === rdf.langString.value || type === rdf.dirLangString.value)
    throw new InvalidQuadError('a literal has an empty language tag.')
  return `${text}^^${writeIri(type)}`
}

function escapeText(text: string): string {
  if (!NEEDS_CARE.test(text)) return text
  if (LONE_SURROGATE.test(text))
    throw new InvalidQuadError(
      'a literal contains half of a surrogate pair, which UTF-8 cannot hold. Was it cut short?',
    )
  return text.replace(/["\\\n\r]/g, char => ESCAPED[char] as string)
}

function fromPrimitive(value: unknown): string {
  if (['number', 'boolean', 'bigint'].includes(typeof value)) return String(value)
  throw new InvalidQuadError(`the value of a literal must be a string, but this one is ${kindOf(value)}.`)
}

export function misplaced(term: unknown, position: string): InvalidQuadError {
  const { termType } = Object(term)
  return new InvalidQuadError(
    `the ${position} of a quad cannot be ${termType ? `a ${termType}` : `${kindOf(term)}: it must be an RDF/JS term`}.`,
  )
}

export function notAQuad(chunk: unknown): TypeError {
  const kind = kindOf(chunk)
  if (kind === 'a quad') return new TypeError('the chunk is no quad: its subject, predicate or object is missing.')
  const mends: Record<string, string> = {
    bytes: ' Parse them first, for example with op:formats\\/n3\\/parse.',
    'a dataset': ' Put op:base\\/flatten before this step.',
    'an array': ' Put op:base\\/flatten before this step.',
  }
  return new TypeError(`the chunk is ${kind}, not a quad.${mends[kind] ?? ''}`)
}
