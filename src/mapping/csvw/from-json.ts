import { isPlainObject } from '../../logging/logger.js'
import { blankNode } from '../../rdf/terms.js'
import { annotate } from './annotations.js'
import { toVariableName } from './conventions.js'
import {
  Description,
  type DocumentScope,
  isBoolean,
  isLanguage,
  isOneOf,
  isString,
  type Json,
  resolveUrl,
} from './description.js'
import { readDialect, readInherited } from './json-properties.js'
import { type Annotated, type Column, type Inherited, MetadataError, type Table, type TableGroup } from './model.js'

export interface MetadataSource {
  loadJson(url: string): Promise<unknown>
  warn(message: string): void
}

/** A table while its group is being read: with what foreign keys are checked against. */
interface Draft extends Table {
  schemaId?: string
  statedNames: string[]
  foreignKeys: Description[]
}

/** Reads and checks a metadata document as the W3C's recommendation says. */
export async function groupFromJson(json: unknown, url: string, source: MetadataSource): Promise<TableGroup> {
  if (!isPlainObject(json)) throw new MetadataError('the metadata must be a JSON object')
  const scope = scopeOf(json, url, source)
  const isGroup = 'tables' in json || json['@type'] === 'TableGroup'
  const group = new Description(isGroup ? json : { tables: [json] }, 'TableGroup', scope)
  const inherited = readInherited(group, {})
  const shared = await readTableParts(group, source)

  const tables: Draft[] = []
  for (const table of group.children('tables', 'Table')) {
    if (!isString(table.json.url)) throw new MetadataError('a table needs a "url"')
    const own = await readTableParts(table, source)
    tables.push({
      url: table.link('url') as string,
      dialect: readDialect(own.dialect ?? shared.dialect),
      suppressOutput: table.get('suppressOutput', isBoolean),
      ...readSchema(own.schema ?? shared.schema, readInherited(table, inherited)),
      ...annotated(table),
    })
  }
  if (tables.length === 0) throw new MetadataError('a table group needs at least one table in "tables"')
  for (const table of tables) for (const key of table.foreignKeys) checkForeignKey(key, table, tables)
  return { tables, ...annotated(group) }
}

function scopeOf(json: Json, url: string, { warn }: MetadataSource): DocumentScope {
  const { '@base': base = '', '@language': language, ...others } = Object([json['@context']].flat().find(isPlainObject))
  if (Object.keys(others).length > 0) throw new MetadataError('the @context may set only @base and @language')
  if (language !== undefined && !isLanguage(language))
    warn(`${JSON.stringify(language)} is no valid @language, and is ignored`)
  return { base: resolveUrl(String(base), url), language: isLanguage(language) ? language : undefined, warn }
}

/** What a group and a table both may have. A schema or a dialect may be the URL of one. */
async function readTableParts(owner: Description, source: MetadataSource) {
  const part = async (key: string, type: string) => {
    const value = owner.raw(key)
    if (value === undefined) return undefined
    if (!isString(value))
      return new Description(isPlainObject(value) ? value : owner.ignore(key, value) || {}, type, owner.scope)
    const url = resolveUrl(value, owner.scope.base)
    const json = Object(await source.loadJson(url))
    return new Description({ '@id': url, ...json }, type, scopeOf(json, url, source))
  }
  owner.get('tableDirection', isOneOf('ltr', 'rtl', 'auto'))
  for (const transformation of owner.children('transformations', 'Template')) {
    for (const key of ['url', 'scriptFormat', 'targetFormat', 'source', 'titles']) transformation.raw(key)
    transformation.rest()
  }
  return { dialect: await part('dialect', 'Dialect'), schema: await part('tableSchema', 'Schema') }
}

function annotated(it: Description): Annotated {
  const notes = it.get('notes', Array.isArray)
  const properties: [string, unknown][] = [...it.rest(), ['csvw:note', notes ?? []]]
  // Once now, so that a mistake shows before any output.
  annotate(blankNode(), properties, it.scope)
  return { id: it.id, annotations: subject => annotate(subject, properties, it.scope) }
}

function readSchema(
  schema: Description | undefined,
  outer: Inherited,
): Pick<Draft, 'columns' | 'inherited' | 'rowTitles' | 'schemaId' | 'statedNames' | 'foreignKeys'> {
  if (!schema) return { statedNames: [], inherited: outer, rowTitles: [], foreignKeys: [] }
  const inherited = readInherited(schema, outer)
  const descriptions = schema.children('columns', 'Column')
  const columns = descriptions.map(column => readColumn(column, inherited))
  // Keys may only refer to a name that is stated, not to one made from a title.
  const statedNames = descriptions.map(({ json }) => json.name).filter(isString)
  const names = columns.flatMap(column => column.name ?? [])
  const repeated = names.find((name, at) => names.indexOf(name) < at)
  if (repeated) throw new MetadataError(`two columns are named "${repeated}"`)
  if (columns.some((column, at) => !column.virtual && columns[at - 1]?.virtual))
    throw new MetadataError('virtual columns must come after all others')

  const isColumn = (name: unknown): name is string => statedNames.includes(name as string)
  schema.several('primaryKey', isColumn)
  const result = {
    statedNames,
    columns,
    inherited,
    schemaId: schema.id,
    rowTitles: schema.several('rowTitles', isColumn) ?? [],
    foreignKeys: schema.children('foreignKeys', 'ForeignKey'),
  }
  annotated(schema)
  return result
}

function readColumn(it: Description, outer: Inherited): Column {
  const given = it.raw('titles')
  const byLanguage = Object.entries(isPlainObject(given) ? given : { [it.scope.language ?? 'und']: given })
    .filter(([language]) => isLanguage(language) || it.ignore('titles', language))
    .map(([language, titles]) => ({ language, titles: it.several('titles', isString, titles) ?? [] }))
  const [title] = byLanguage.find(({ language }) => language === (it.scope.language ?? 'und'))?.titles ?? []
  const name = it.get(
    'name',
    (value): value is string => isString(value) && /^(?!_)(\w|%[0-9a-fA-F]{2})(\.?(\w|%[0-9a-fA-F]{2}))*$/.test(value),
  )
  const column = {
    ...readInherited(it, outer),
    name: name ?? (title && toVariableName(title)),
    titles: byLanguage.flatMap(({ titles }) => titles),
    virtual: it.get('virtual', isBoolean),
    suppressOutput: it.get('suppressOutput', isBoolean),
  }
  const primary = (language = 'und') => language.split('-')[0]
  const fits = ({ language }: { language: string }) =>
    [language, column.lang].map(primary).includes('und') || primary(language) === primary(column.lang)
  if (column.titles.length > 0 && !byLanguage.some(fits))
    it.scope.warn(`the column "${column.titles[0]}" has no title in its language, ${column.lang}`)
  annotated(it)
  return column
}

function checkForeignKey({ json, scope }: Description, table: Draft, tables: Draft[]): void {
  const { columnReference, reference, ...others } = json
  const { resource, schemaReference, columnReference: targetColumns, ...moreOthers } = Object(reference)
  const [extra] = Object.keys({ ...others, ...(isPlainObject(reference) && moreOthers) })
  if (extra) throw new MetadataError(`a foreign key cannot have "${extra}"`)
  const target = tables.find(({ url, schemaId }) =>
    resource
      ? url === resolveUrl(resource, scope.base)
      : schemaReference && schemaId === resolveUrl(schemaReference, scope.base),
  )
  if (!target) throw new MetadataError(`a foreign key of ${table.url} refers to no table of the group`)
  for (const [{ statedNames, url }, names] of [
    [table, columnReference],
    [target, targetColumns],
  ] as const) {
    const unknown = [names].flat().filter(name => !statedNames.includes(name))
    if (unknown.length > 0)
      throw new MetadataError(`a foreign key refers to the column ${JSON.stringify(unknown[0])}, which ${url} lacks`)
  }
}
