import type { HttpSettings } from '../../io/http/request.js'
import { fileUse } from '../../io/resource-use.js'
import { DefinitionError } from '../../text/problems.js'
import type { Field, Row } from './table.js'

export interface SqlColumn extends Field {
  name: string
  position: number
  /** Two values of such columns are equal only if their text is. */
  isExact?: boolean
}

export interface TableOutline {
  /** For people. */
  name: string
  /** As the source clause needs it. */
  location: string
  columns: { name: string; reference: string; datatype?: string }[]
  key: string[]
  foreignKeys: { table: string; columns: string[]; parentColumns: string[] }[]
}

/** Read-only. */
export interface Database {
  /** Whether a name without quotes may differ in case from the column's. */
  ignoresCase: boolean
  /** The quoted spelling of a table's name, which may have a schema. */
  quoteTable(parts: Identifier[]): Promise<string>
  columns(sql: string): Promise<SqlColumn[]>
  rows(sql: string): AsyncIterable<Row[]>
  /** Whether it has an `=` for two columns of a FROM clause. */
  canCompare(a: string, b: string, from: string): Promise<boolean>
  /** An expression for a value's text, which is compared byte by byte. */
  exactText(column: string): string
  /** Whether `a = b` may differ from `b = a`. */
  isLopsided: boolean
  outline(): Promise<TableOutline[]>
  close(): Promise<void>
}

export interface Identifier {
  name: string
  isDelimited: boolean
}

export const ROWS_FETCHED = 1000

export const quoteIdentifier = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** As a mapping should spell it: with quotes only where SQL would otherwise change it. */
export const spellIdentifier = (name: string): string =>
  /^[a-z_][a-z0-9_]*$/.test(name) ? name : quoteIdentifier(name)

export function parseIdentifier(text: string): Identifier {
  const inside = /^"((?:[^"]|"")*)"$/.exec(text)?.[1]?.replaceAll('""', '"') ?? /^[`[](.*)[`\]]$/.exec(text)?.[1]
  return { name: inside ?? text, isDelimited: inside !== undefined }
}

export const parseTableName = (text: string): Identifier[] =>
  (text.match(/(?:"(?:[^"]|"")*"|[^."])+/g) ?? [text]).map(parseIdentifier)

export const isDatabaseUrl = (text: string): boolean => /^(postgres(ql)?|sqlite):|\.(db|sqlite3?)$/i.test(text)

export async function openDatabase(url: string, { signal, onUse }: HttpSettings = {}): Promise<Database> {
  if (/^postgres(ql)?:/i.test(url)) return (await import('./postgres.js')).openPostgres(url, signal)
  const scheme = /^([a-z]{2,}):/i.exec(url)?.[1]
  if (scheme && !/^(sqlite|file)$/i.test(scheme))
    throw new DefinitionError(`a database is postgres://… or sqlite:FILE, and ${scheme}: is neither.`)
  const file = url.replace(/^(sqlite|file):(\/\/)?/i, '')
  for (const part of [file, `${file}-wal`]) onUse?.(fileUse(part, 'read'))
  return (await import('./sqlite.js')).openSqlite(file)
}
