import type { NamedNode, Term } from '@rdfjs/types'
import { DataError } from '../../formats/data-error.js'
import { PREFIXES, xsd } from '../../rdf/namespaces.js'
import { blankNode, defaultGraph, literal, namedNode } from '../../rdf/terms.js'
import { shorten } from '../../text/printable.js'
import { iriSafe, isAbsoluteIri, uriSafe } from '../iri.js'
import type { Misfits } from '../misfits.js'
import { constant, type TermMaker } from '../row-mapper.js'
import type { Field, Row, Table } from '../sources/table.js'
import { lexicalTest, plainDecimal } from '../xsd.js'
import { compileExpression, textsOf } from './expressions.js'
import { LANGUAGE_TAG, NAMESPACES, type Role, splitTemplate, type TermMap, type TermType } from './model.js'
import { pairing } from './pairing.js'

export interface TermScope {
  table: Table
  base: string | undefined
  /** Starts the blank node labels of this run of the mapping. */
  labels: string
  /** Tells the blank nodes that one term map makes for its rows from those of another. */
  numberOf(map: TermMap): number
  misfits: Misfits
}

/** `at` is the value's position among those of the row. */
type ToTerm = (text: string, row: Row, at: number) => Term

const DEFAULT_GRAPHS = [`${NAMESPACES.rr}defaultGraph`, `${NAMESPACES.core}defaultGraph`]
const ENCODERS: Partial<Record<TermType, (value: string) => string>> = { IRI: iriSafe, URI: uriSafe }

export function compileTermMap(map: TermMap, role: Role, scope: TermScope): TermMaker<Row> {
  const { reference, template, datatype, language } = map
  if (map.constant && !(map.constant.termType === 'Literal' && (datatype || language)))
    return constant(role === 'graph' && DEFAULT_GRAPHS.includes(map.constant.value) ? defaultGraph() : map.constant)
  if (!map.constant && reference === undefined && template === undefined) {
    const start = `${scope.labels}_r${scope.numberOf(map)}_`
    return row => blankNode(start + row.position)
  }

  const isLiteral = role === 'object' && (reference !== undefined || datatype || language)
  const termType = map.termType ?? (isLiteral ? 'Literal' : 'IRI')
  const field = compileExpression(map, scope.table, ENCODERS[termType])
  if (termType === 'Literal') return compileLiteral(map, field, scope)
  if (termType === 'BlankNode')
    return each(field, text =>
      blankNode(scope.labels + text.replace(/[^a-zA-Z0-9]/g, char => `_${char.charCodeAt(0).toString(16)}_`)),
    )
  if (role === 'graph')
    return each(field, text => (DEFAULT_GRAPHS.includes(text) ? defaultGraph() : namedNode(toIri(text, scope.base))))
  return each(
    field,
    termType in ENCODERS && isAlwaysIri(template) ? namedNode : text => namedNode(toIri(text, scope.base)),
  )
}

function each(field: Field, toTerm: ToTerm): TermMaker<Row> {
  return row => {
    const text = field.text(row)
    return typeof text === 'string' ? toTerm(text, row, 0) : text?.map((item, at) => toTerm(item, row, at))
  }
}

/** Values are made IRI-safe, so if the rest of the template is a valid IRI, every result is. */
function isAlwaysIri(template = ''): boolean {
  const [start = '', ...rest] = splitTemplate(template) ?? []
  return isAbsoluteIri(start) && isAbsoluteIri(start + rest.filter((_, at) => at % 2 === 1).join(''))
}

function toIri(text: string, base: string | undefined): string {
  if (isAbsoluteIri(text)) return text
  if (base && isAbsoluteIri(base + text)) return base + text
  const mend = isAbsoluteIri(`x:${text}`)
    ? 'It is relative, and the mapping has no base IRI'
    : 'A template would percent-encode it'
  throw new DataError(`${JSON.stringify(shorten(text, 200))} is no valid IRI. ${mend}.`)
}

function compileLiteral(map: TermMap, field: Field, scope: TermScope): TermMaker<Row> {
  const { datatype, language } = map
  const column = map.reference ?? map.template ?? map.constant?.value ?? ''
  const typed = typedLiterals(column, field, scope.misfits)
  const natural: ToTerm = (text, row, at) => {
    const iri = field.datatype?.(row, at)
    return iri ? typed(iri)(text, row, at) : literal(text)
  }
  if (typeof language === 'string') return each(field, text => literal(text, language))
  if (typeof datatype === 'string') return each(field, typed(datatype))
  const qualifier = language ?? datatype
  if (!qualifier) return each(field, natural)

  const doubt = `its values and their ${language ? 'languages' : 'datatypes'} differ in number, so each value gets all`
  const qualifiersOf = pairing(field, compileExpression(qualifier, scope.table, language ? undefined : iriSafe), row =>
    scope.misfits.report(row, column, () => doubt),
  )
  return row => {
    const texts = textsOf(field.text(row))
    const qualifiers = qualifiersOf(row)
    return texts.flatMap((text, at) => {
      const own = qualifiers[at] ?? []
      if (own.length === 0) return language ? literal(text) : natural(text, row, at)
      return own.map(it => (language ? literal(text, toTag(it)) : typed(toIri(it, scope.base))(text, row, at)))
    })
  }
}

function toTag(text: string): string {
  if (LANGUAGE_TAG.test(text)) return text
  throw new DataError(`${JSON.stringify(shorten(text, 80))} is no language tag.`)
}

/** Data could name any number of datatypes. */
const MOST_DATATYPES = 100
const NUMBERS = [xsd.double.value, xsd.decimal.value, xsd.integer.value]

/** By datatype, what makes its literals and warns of text that is none of its values. */
function typedLiterals(column: string, field: Field, misfits: Misfits): (datatype: string) => ToTerm {
  const known = new Map<string, ToTerm>()
  const compile = (type: NamedNode): ToTerm => {
    const name = type.value.startsWith(PREFIXES.xsd) ? type.value.slice(PREFIXES.xsd.length) : ''
    const fits = lexicalTest(name)
    return (text, row, at) => {
      if (!fits || fits(text)) return literal(text, type)
      // SQL's 8.025E1 is no decimal and JSON's 5.0 no integer, but the numbers are.
      const isNumber = field.isNumber?.(row, at) ?? NUMBERS.includes(field.datatype?.(row, at) ?? '')
      if (isNumber && fits(plainDecimal(text))) return literal(plainDecimal(text), type)
      misfits.report(
        row,
        column,
        () => `${JSON.stringify(shorten(text, 80))} is not a valid ${name}, and is kept as written`,
        name,
      )
      return literal(text, type)
    }
  }
  return datatype => {
    let toTerm = known.get(datatype)
    if (!toTerm) {
      toTerm = compile(namedNode(datatype))
      if (known.size < MOST_DATATYPES) known.set(datatype, toTerm)
    }
    return toTerm
  }
}
