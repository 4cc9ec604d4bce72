import { messageOf } from '../../text/printable.js'
import { type Database, parseIdentifier, parseTableName, type SqlColumn } from './database.js'
import type { LogicalSource } from './model.js'
import { DataError, lacking, type Table } from './table.js'

export async function openSqlTable(
  { location, isQuery }: LogicalSource,
  references: string[],
  database: Database,
  mapName: string,
): Promise<Table> {
  const name = isQuery ? `the query of ${mapName}` : `the table ${location}`
  const parts = isQuery ? [] : parseTableName(location)
  const sql = isQuery ? location.replace(/[;\s]+$/, '') : `SELECT * FROM ${await database.quoteTable(parts)}`
  const columns = await database.columns(sql).catch(error => {
    throw new DataError(`cannot read ${name}: ${messageOf(error)}`)
  })
  const names = columns.map(column => column.name)
  const repeated = names.find((column, at) => names.indexOf(column) < at)
  if (repeated !== undefined) throw new DataError(`${name} has two columns named "${repeated}". Rename one with AS.`)

  // A mapping that quotes its table follows SQL's rules, by which Name without quotes is not "Name".
  const isStrict = !database.ignoresCase && parts.some(part => part.isDelimited)
  function find(reference: string): SqlColumn | undefined {
    const { name: wanted, isDelimited } = parseIdentifier(reference)
    const folded = [wanted.toLowerCase(), wanted.toUpperCase()]
    const spellings = isDelimited ? [wanted] : isStrict ? folded : [wanted, ...folded]
    const found = spellings.map(spelling => columns.find(column => column.name === spelling)).find(Boolean)
    return found ?? (database.ignoresCase ? columns.find(column => column.name.toLowerCase() === folded[0]) : undefined)
  }

  const missing = references.filter(reference => !find(reference))
  const unquoted = missing.find(reference => names.includes(reference))
  if (unquoted)
    throw new DataError(
      `${name} has the column "${unquoted}", but SQL ignores case in a name without quotes. Write it with them.`,
    )
  if (missing.length > 0)
    throw lacking(
      name,
      missing.map(reference => parseIdentifier(reference).name),
      names,
    )

  return {
    name,
    field: reference => find(reference) as SqlColumn,
    rows: () => database.rows(sql),
    describe: row => Object.fromEntries(columns.map(column => [column.name, column.text(row) ?? null])),
  }
}
