import type { Quad } from '@rdfjs/types'
import { PREFIXES, rdf, rdfs } from '../../rdf/namespaces.js'
import type { TableOutline } from '../sources/database.js'
import { escapeKeyword } from './keywords.js'
import { toLiteral } from './strings.js'

// Writes XRM for people to start from.

/** Hands out identifiers that are legal, and differ from each other. */
function namer(): (text: string) => string {
  const taken = new Set<string>()
  return text => {
    const plain = text
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .replace(/\W+/g, '_')
      .replace(/^_+(?=.)|(?<=.)_+$/g, '')
    const stem = /^[a-zA-Z]/.test(plain) ? plain : `_${plain}`
    let name = stem
    for (let count = 2; taken.has(name); count++) name = `${stem}_${count}`
    taken.add(name)
    return escapeKeyword(name)
  }
}

const bare = (name: string) => name.replace('^', '')
const aliased = (name: string, external: string) => (bare(name) === external ? name : `${name} ${toLiteral(external)}`)
const block = (head: string, lines: (string | false)[]) =>
  `${head} {\n${lines.filter(Boolean).join('\n').replace(/^/gm, '  ')}\n}\n`
const section = (head: string, items: string[]) =>
  items.length > 0 && [head, ...items.map(item => `  ${item}`)].join('\n')

export function writeStarter(tables: TableOutline[], type: 'csv' | 'rdb', delimiter = ','): string {
  const tableName = namer()
  const named = tables.map(table => {
    const fieldName = namer()
    return {
      ...table,
      id: tableName(table.name),
      fields: new Map(table.columns.map(column => [column.name, { ...column, id: fieldName(column.name) }])),
    }
  })
  const idsOf = (table: (typeof named)[0], columns: string[]) =>
    columns.map(column => table.fields.get(column)?.id ?? column)
  const properties = new Set(named.flatMap(table => [...table.fields.values()].map(({ id }) => id)))
  const datatypes = new Set(tables.flatMap(table => table.columns.flatMap(column => column.datatype ?? [])))

  const declarations = named.flatMap(table => {
    const fields = [...table.fields.values()]
    const key = idsOf(table, table.key.length > 0 ? table.key : table.columns.slice(0, 1).map(({ name }) => name))
    const links = table.foreignKeys.flatMap(({ table: target, columns, parentColumns }) => {
      const parent = named.find(({ name }) => name === target)
      const children = idsOf(table, columns)
      const pairs = parent
        ? idsOf(parent, parentColumns.length > 0 ? parentColumns : parent.key).map(
            (id, at) => `join ${children[at]} with ${id}`,
          )
        : []
      return pairs.length > 0 ? { field: children[0], value: `parent-map ${parent?.id} ${pairs.join(' ')}` } : []
    })
    const entries = fields.flatMap(({ id, datatype }) => {
      const linked = links.flatMap(({ field, value }) => (field === id ? value : []))
      const values = linked.length > 0 ? linked : [`from ${id}${datatype ? ` with datatype xsd.${datatype}` : ''}`]
      return [...new Set(values)].map(value => `ex.${id} ${value};`)
    })
    return [
      block(`logical-source ${table.id}`, [
        `type ${type}`,
        `source ${toLiteral(table.location)}`,
        delimiter !== ',' && 'dialect Delimited',
        section(
          'referenceables',
          fields.map(({ id, reference }) => aliased(id, reference)),
        ),
      ]),
      block(`map ${table.id} from ${table.id}`, [
        table.key.length === 0 && '// The subject must be different for each row: check these fields.',
        `subject template "http://example.org/${bare(table.id)}/${key.map((_, at) => `{${at}}`).join('/')}" with ${key.join(' ')};`,
        `types ex.${table.id}`,
        section('properties', entries),
      ]),
    ]
  })
  return [
    `output ${type === 'csv' ? 'rml' : 'r2rml'}\n`,
    ...(delimiter === ',' ? [] : [block('dialect Delimited', [`delimiter ${toLiteral(delimiter)}`])]),
    ...declarations,
    block('vocabulary ex', [
      'prefix "ex" "http://example.org/vocabulary/"',
      section(
        'classes',
        named.map(({ id }) => id),
      ),
      section('properties', [...properties]),
    ]),
    ...(datatypes.size > 0
      ? [block('vocabulary xsd', [`prefix "xsd" "${PREFIXES.xsd}"`, section('datatypes', [...datatypes])])]
      : []),
  ].join('\n')
}

const SECTION_OF: [RegExp, string][] = [
  [/#Datatype$/, 'datatypes'],
  [/(rdf-schema|owl)#Class$/, 'classes'],
  [/(rdf-syntax-ns|owl)#\w*Property$/, 'properties'],
]

/** A vocabulary block for the namespace that has most of the classes, properties and datatypes. */
export function writeVocabulary(quads: Quad[], name: string): string | undefined {
  const labels = new Map(
    quads
      .filter(({ predicate, object }) => predicate.equals(rdfs.label) && /^(en|$)/.test(Object(object).language))
      .map(({ subject, object }) => [subject.value, object.value]),
  )
  const byNamespace = new Map<string, Map<string, string>>()
  for (const { subject, predicate, object } of quads) {
    const [, namespace, local] = /^(.*[#/:])([^#/:]+)$/.exec(subject.value) ?? []
    const kind = predicate.equals(rdf.type) && SECTION_OF.find(([pattern]) => pattern.test(object.value))?.[1]
    if (kind && namespace && local && subject.termType === 'NamedNode')
      byNamespace.set(namespace, (byNamespace.get(namespace) ?? new Map()).set(local, kind))
  }
  const [namespace, terms] = [...byNamespace].sort(([, a], [, b]) => b.size - a.size)[0] ?? []
  if (!namespace || !terms) return undefined

  const id = namer()(name)
  const sections = ['classes', 'properties', 'datatypes'].map(kind => {
    const termName = namer()
    const locals = [...terms].flatMap(([local, itsKind]) => (itsKind === kind ? local : [])).sort()
    const note = (label?: string) => (label ? ` { "label": ${JSON.stringify(label)} }` : '')
    return section(
      kind,
      locals.map(
        local =>
          aliased(termName(local), local) +
          note(labels.get(namespace + local) === local ? undefined : labels.get(namespace + local)),
      ),
    )
  })
  return block(`vocabulary ${id}`, [`prefix "${bare(id)}" ${toLiteral(namespace)}`, ...sections])
}
