import { basename } from 'node:path'
import type { DatasetCore, Quad, Quad_Subject, Term } from '@rdfjs/types'
import clownface, { type GraphPointer } from 'clownface'
import type { Dialect } from '../../formats/csv-layout.js'
import { Dataset } from '../../rdf/dataset.js'
import { PREFIXES, xsd } from '../../rdf/namespaces.js'
import { blankNode, keyOf, namedNode, quad } from '../../rdf/terms.js'
import { isKnownEncoding } from '../../text/guessing-decoder.js'
import { builtInType, DATATYPE_NAMES } from './datatypes.js'
import { isLanguage } from './description.js'
import {
  BOUNDS,
  type Column,
  CSVW,
  csvw,
  type Datatype,
  type Inherited,
  LENGTHS,
  MetadataError,
  type Table,
} from './model.js'

type Node = GraphPointer | undefined

const all = (node: Node, name: string) => node?.out(namedNode(CSVW + name)).toArray() ?? []
const one = (node: Node, name: string): Node => all(node, name)[0]
const text = (node: Node, name: string) => one(node, name)?.value
const texts = (node: Node, name: string) => {
  const found = all(node, name).filter(({ term }) => term.termType === 'Literal' && !term.datatype.equals(xsd.boolean))
  return found.length > 0 ? found.map(({ value }) => value) : undefined
}
const flag = (node: Node, name: string) => ({ true: true, false: false })[text(node, name) ?? '']
const valid = (value: string | undefined, isValid: (value: string) => boolean) =>
  value !== undefined && isValid(value) ? value : undefined
const count = (node: Node, name: string) =>
  /^\d+$/.test(text(node, name) ?? '') ? Number(text(node, name)) : undefined

export const withoutUndefined = <T extends object>(object: T): T =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T

/** Reads metadata that is RDF, as loosely as barnard59 does. Of several tables it takes the one named like `file`. */
export function tableFromGraph(quads: Quad[], file: string | undefined, warn: (message: string) => void): Table {
  const dataset = new Dataset(quads)
  const graph = clownface({ dataset })
  const having = (name: string) => graph.has(namedNode(CSVW + name)).toArray()
  const withUrl = graph.has(csvw.url).toArray()
  const candidates = having('tableSchema').filter(node => !one(node, 'table'))
  const tables = candidates.length > 0 ? candidates : withUrl
  const table = tables.find(node => file && basename(text(node, 'url') ?? '') === basename(file)) ?? tables[0]
  if (!table) warn('the metadata describes no table, so the headings name the columns')
  if (tables.length > 1)
    warn(
      `the metadata describes ${tables.length} tables, and only that of ${text(table, 'url')} is used. ps:readCsvw reads all`,
    )

  const group = table?.in(csvw.table).toArray()[0]
  const schema = one(table, 'tableSchema') ?? one(group, 'tableSchema')
  const inherited = { ...inheritedOf(group), ...inheritedOf(table), ...inheritedOf(schema) }
  const [list, ...more] = all(schema, 'column')
  if (list && (more.length > 0 || !list.isList()))
    throw new MetadataError('csvw:column must be one list: csvw:column ( [ ... ] [ ... ] )')
  const annotated = table && one(table, 'url') ? table : withUrl[0]

  return {
    url: '',
    dialect: dialectOf(
      one(table, 'dialect') ??
        one(group, 'dialect') ??
        (tables.length > 1 ? undefined : one(having('dialect')[0], 'dialect')),
    ),
    columns: [...(list?.list() ?? [])].map(node => columnOf(node, inherited)),
    inherited,
    rowTitles: texts(schema, 'rowTitle') ?? [],
    annotations: subject => (annotated ? annotationsOf(dataset, annotated.term, subject) : []),
  }
}

function columnOf(node: GraphPointer, inherited: Inherited): Column {
  const titles = texts(node, 'title') ?? []
  const nulls = texts(node, 'null')
  return {
    ...inherited,
    ...inheritedOf(node),
    titles,
    name: text(node, 'name'),
    virtual: flag(node, 'virtual'),
    suppressOutput: flag(node, 'suppressOutput'),
    unusualNull: nulls === undefined ? 'inherited' : nulls.length > 1 ? 'several' : undefined,
  }
}

function inheritedOf(node: Node): Inherited {
  return withoutUndefined({
    aboutUrl: text(node, 'aboutUrl') || undefined,
    propertyUrl: text(node, 'propertyUrl') || undefined,
    valueUrl: text(node, 'valueUrl') || undefined,
    datatype: datatypeOf(one(node, 'datatype')),
    default: text(node, 'default'),
    lang: valid(text(node, 'lang'), tag => tag === '' || tag.includes('{') || isLanguage(tag)),
    null: texts(node, 'null'),
    ordered: flag(node, 'ordered'),
    required: flag(node, 'required'),
    separator: text(node, 'separator'),
  })
}

function datatypeOf(node: Node): Datatype | undefined {
  // JSON-LD makes a relative IRI of a name that is no datatype.
  if (!node || (node.term.termType === 'NamedNode' && !node.value.includes(':'))) return undefined
  const named = (name: string): Datatype =>
    builtInType(DATATYPE_NAMES.get(name) ?? name) ?? {
      base: 'any',
      iri: name.includes(':') ? name : PREFIXES.xsd + name,
    }
  const base =
    node.term.termType === 'BlankNode' ? named(text(node, 'base') ?? 'string') : named(text(node, 'base') ?? node.value)
  const format = one(node, 'format')
  return withoutUndefined({
    ...base,
    iri: node.term.termType === 'NamedNode' ? node.value : base.iri,
    format:
      format?.term.termType === 'BlankNode'
        ? {
            pattern: text(format, 'pattern'),
            groupChar: text(format, 'groupChar'),
            decimalChar: text(format, 'decimalChar'),
          }
        : format?.value,
    ...Object.fromEntries(LENGTHS.map(name => [name, count(node, name)])),
    ...Object.fromEntries(BOUNDS.map(name => [name, text(node, name)])),
  })
}

function dialectOf(node: Node): Dialect {
  const trim = text(node, 'trim') ?? (flag(node, 'skipInitialSpace') ? 'start' : undefined)
  const quoteChar = text(node, 'quoteChar')
  return withoutUndefined({
    commentPrefix: valid(text(node, 'commentPrefix'), prefix => !/^\d/.test(prefix)),
    delimiter: text(node, 'delimiter') || undefined,
    doubleQuote: flag(node, 'doubleQuote'),
    encoding: valid(text(node, 'encoding'), isKnownEncoding),
    headerRowCount: count(node, 'headerRowCount') ?? (flag(node, 'header') === false ? 0 : undefined),
    lineTerminators: texts(node, 'lineTerminators'),
    quoteChar: quoteChar === 'false' || quoteChar === '' ? null : quoteChar,
    skipBlankRows: flag(node, 'skipBlankRows') || undefined,
    skipColumns: count(node, 'skipColumns'),
    skipRows: count(node, 'skipRows'),
    trim: trim === 'start' || trim === 'end' ? trim : trim === 'true',
  })
}

/** What the metadata says about the table in other vocabularies, with the blank nodes that hang from it. */
function annotationsOf(dataset: DatasetCore, table: Term, subject: Quad_Subject): Quad[] {
  const quads = [...dataset.match(table)].filter(({ predicate }) => !predicate.value.startsWith(CSVW))
  // New nodes, since the same metadata may serve many files.
  const nodes = new Map<string, Quad_Subject>([[keyOf(table), subject]])
  for (const { object } of quads) {
    if (object.termType !== 'BlankNode' || nodes.has(keyOf(object))) continue
    nodes.set(keyOf(object), blankNode())
    quads.push(...dataset.match(object))
  }
  return quads.map(({ subject, predicate, object }) =>
    quad(
      nodes.get(keyOf(subject)) ?? subject,
      predicate,
      (object.termType === 'BlankNode' && nodes.get(keyOf(object))) || object,
    ),
  )
}
