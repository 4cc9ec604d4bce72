import type { NamedNode, Term } from '@rdfjs/types'
import { blankNode, defaultGraph, literal, namedNode } from '../../rdf/terms.js'
import { shorten } from '../../text/printable.js'
import type { Misfits } from '../csvw/cells.js'
import { builtInType, DATATYPE_NAMES, lexicalTest } from '../csvw/datatypes.js'
import { iriSafe, isAbsoluteIri } from '../iri.js'
import { constant, type TermMaker } from '../row-mapper.js'
import { LANGUAGE_TAG } from './from-graph.js'
import { NAMESPACES, splitTemplate, type TermMap, type TermType } from './model.js'
import { DataError, type Field, type Row, type Table } from './table.js'

export interface TermScope {
  table: Table
  base: string | undefined
  /** Starts the blank node labels of this run of the mapping. */
  labels: string
  /** Tells the blank nodes of this map's rows from those of another's. */
  mapName: string
  misfits: Misfits
}

const DEFAULT_GRAPH = `${NAMESPACES.rr}defaultGraph`

export function compileTermMap(
  map: TermMap,
  role: 'subject' | 'predicate' | 'object' | 'graph',
  scope: TermScope,
): TermMaker<Row> {
  const { reference, template, datatype, language } = map
  const isPlainConstant = map.constant && !(map.constant.termType === 'Literal' && (datatype || language))
  if (isPlainConstant)
    return constant(role === 'graph' && map.constant?.value === DEFAULT_GRAPH ? defaultGraph() : map.constant)

  const isLiteral = role === 'object' && (reference !== undefined || datatype || language)
  const termType: TermType = map.termType ?? (isLiteral ? 'Literal' : 'IRI')
  const field = compileText(map, termType === 'IRI', scope)
  const toTerm =
    termType === 'Literal'
      ? literalMaker(map, field, scope)
      : termType === 'BlankNode'
        ? (text: string) =>
            blankNode(scope.labels + text.replace(/[^a-zA-Z0-9]/g, char => `_${char.charCodeAt(0).toString(16)}_`))
        : iriMaker(template, scope.base, role === 'graph')

  return row => {
    const text = field.text(row)
    return typeof text === 'string' ? toTerm(text, row) : text?.map(item => toTerm(item, row))
  }
}

function compileText(
  { constant: fixed, reference, template }: TermMap,
  isIri: boolean,
  { table, mapName }: TermScope,
): Field {
  if (reference !== undefined) return table.field(reference)
  if (template === undefined) return { text: row => fixed?.value ?? `\0${mapName} ${row.position}` }

  const [start = '', ...rest] = splitTemplate(template) as string[]
  const slots = rest.flatMap((name, at) =>
    at % 2 === 0 ? { field: table.field(name), after: rest[at + 1] as string } : [],
  )
  const encode = isIri ? iriSafe : (value: string) => value
  return {
    text(row) {
      let text: string | string[] = start
      for (const { field, after } of slots) {
        const value = field.text(row)
        if (value === undefined) return undefined
        if (typeof text === 'string' && typeof value === 'string') text = text + encode(value) + after
        else text = [text].flat().flatMap((before: string) => [value].flat().map(item => before + encode(item) + after))
      }
      return text
    },
  }
}

function iriMaker(template: string | undefined, base: string | undefined, isGraph: boolean): (text: string) => Term {
  // Values are made IRI-safe, so if the rest of the template is a valid IRI, every result is.
  const [start = '', ...rest] = splitTemplate(template ?? '') ?? []
  if (!isGraph && isAbsoluteIri(start) && isAbsoluteIri(start + rest.filter((_, at) => at % 2 === 1).join('')))
    return namedNode
  return text => {
    if (isAbsoluteIri(text)) return isGraph && text === DEFAULT_GRAPH ? defaultGraph() : namedNode(text)
    if (base && isAbsoluteIri(base + text)) return namedNode(base + text)
    const mend = isAbsoluteIri(`x:${text}`)
      ? 'It is relative, and the mapping has no base IRI'
      : 'A template would percent-encode it'
    throw new DataError(`${JSON.stringify(shorten(text, 200))} is no valid IRI. ${mend}.`)
  }
}

function literalMaker(
  { datatype, language, reference, template }: TermMap,
  field: Field,
  scope: TermScope,
): (text: string, row: Row) => Term {
  if (typeof language === 'string') return text => literal(text, language)
  if (language) {
    const tags = compileText(language, false, scope)
    return (text, row) => {
      const [tag] = [tags.text(row)].flat()
      if (tag !== undefined && !LANGUAGE_TAG.test(tag))
        throw new DataError(`${JSON.stringify(shorten(tag, 80))} is no language tag.`)
      return literal(text, tag)
    }
  }
  if (!datatype) {
    const types = new Map<string | undefined, NamedNode | undefined>([[undefined, undefined]])
    return (text, row) => {
      const natural = field.datatype?.(row)
      if (!types.has(natural)) types.set(natural, namedNode(natural as string))
      return literal(text, types.get(natural))
    }
  }

  const type = namedNode(datatype)
  const name = builtInType(DATATYPE_NAMES.get(datatype) ?? '')?.base ?? ''
  const fits = lexicalTest(name)
  return (written, row) => {
    // An SQL float comes as 8.025E1, which is no decimal.
    const text = name === 'decimal' && field.datatype?.(row)?.endsWith('#double') ? String(Number(written)) : written
    if (fits && !fits(text))
      scope.misfits.report(
        row,
        reference ?? template ?? '',
        () => `${JSON.stringify(shorten(text, 80))} is not a valid ${name}, and is kept as written`,
      )
    return literal(text, type)
  }
}
