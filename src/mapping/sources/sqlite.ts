import { existsSync } from 'node:fs'
import type Sqlite from 'better-sqlite3'
import { requireOptional } from '../../loading/optional.js'
import { PREFIXES } from '../../rdf/namespaces.js'
import { canonicalDouble } from '../xsd.js'
import { type Database, quoteIdentifier, ROWS_FETCHED, type SqlColumn, type TableOutline } from './database.js'
import type { Row } from './table.js'

/** SQLite types values, not columns. The declared type only says what a number or a text stands for. */
function datatypeOf(value: unknown, declared: string): string | undefined {
  if (value instanceof Uint8Array) return 'hexBinary'
  if (typeof value === 'string')
    return { DATE: 'date', TIME: 'time', DATETIME: 'dateTime', TIMESTAMP: 'dateTime' }[declared]
  if (declared.startsWith('BOOL') && (value === 0n || value === 1n)) return 'boolean'
  if (/^(DECIMAL|NUMERIC)/.test(declared) && !/e/i.test(String(value))) return 'decimal'
  return typeof value === 'bigint' ? 'integer' : 'double'
}

function textOf(value: unknown, declared: string): string {
  const datatype = datatypeOf(value, declared)
  if (datatype === 'hexBinary') return (value as Buffer).toString('hex').toUpperCase()
  if (datatype === 'boolean') return String(value === 1n)
  if (datatype === 'dateTime') return String(value).replace(' ', 'T')
  return datatype === 'double' ? canonicalDouble(value as number) : String(value)
}

export function openSqlite(file: string): Database {
  const Driver = requireOptional<typeof Sqlite>('better-sqlite3', 'SQLite', 'better-sqlite3@12')
  if (!existsSync(file)) throw Object.assign(new Error(`there is no database file ${file}.`), { code: 'ENOENT' })
  const database = new Driver(file, { readonly: true, fileMustExist: true })
  const all = <T>(sql: string, ...values: string[]) => database.prepare(sql).all(...values) as T[]

  const prepareQuery = (sql: string) => {
    const statement = database.prepare(sql)
    if (!statement.readonly) throw new Error('a source may only read')
    return statement
  }

  return {
    ignoresCase: true,
    // The collation is that of the column on the left.
    isLopsided: true,
    exactText: column => `quote(${column})`,
    canCompare: async () => true,
    quoteTable: async parts => parts.map(({ name }) => quoteIdentifier(name)).join('.'),
    close: async () => void database.close(),

    columns: async sql =>
      prepareQuery(sql)
        .columns()
        .map(({ name, type }, position): SqlColumn => {
          const declared = type?.toUpperCase() ?? ''
          const valueIn = ({ cells }: Row) => (cells as unknown[])[position]
          return {
            name,
            position,
            text: row => (valueIn(row) === null ? undefined : textOf(valueIn(row), declared)),
            datatype(row) {
              const datatype = datatypeOf(valueIn(row), declared)
              return datatype && PREFIXES.xsd + datatype
            },
          }
        }),

    async *rows(sql) {
      let batch: Row[] = []
      let position = 0
      for (const cells of database.prepare(sql).raw().safeIntegers().iterate()) {
        if (batch.push({ cells, position: ++position }) < ROWS_FETCHED) continue
        yield batch
        batch = []
      }
      yield batch
    },

    async outline() {
      const tables = all<{ name: string }>(
        "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name",
      ).map(({ name }) => name)
      const columnsOf = (table: string) =>
        all<{ name: string; pk: number }>('SELECT name, pk FROM pragma_table_xinfo(?) WHERE hidden <> 1', table)
      // A foreign key holds names as its author spelt them.
      const asDeclared = (name: string, names: string[]) =>
        names.find(it => it.toLowerCase() === name.toLowerCase()) ?? name
      const column = (table: string, name: string) =>
        asDeclared(
          name,
          columnsOf(table).map(it => it.name),
        )

      return tables.map((name): TableOutline => {
        const columns = columnsOf(name)
        const keys = all<{ id: number; table: string; from: string; to: string | null }>(
          'SELECT * FROM pragma_foreign_key_list(?) ORDER BY id, seq',
          name,
        )
        return {
          name,
          location: /^\w+$/.test(name) ? name : quoteIdentifier(name),
          columns: columns.map(column => ({ name: column.name, reference: column.name })),
          key: columns
            .filter(({ pk }) => pk > 0)
            .sort((a, b) => a.pk - b.pk)
            .map(column => column.name),
          foreignKeys: [...new Set(keys.map(({ id }) => id))].map(id => {
            const parts = keys.filter(key => key.id === id)
            const table = asDeclared(parts[0]?.table ?? '', tables)
            return {
              table,
              columns: parts.map(({ from }) => column(name, from)),
              parentColumns: parts.flatMap(({ to }) => (to === null ? [] : column(table, to))),
            }
          }),
        }
      })
    },
  }
}
