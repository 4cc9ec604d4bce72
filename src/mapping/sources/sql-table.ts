import { DataError } from '../../formats/data-error.js'
import { messageOf } from '../../text/printable.js'
import type { LogicalSource } from '../rml/model.js'
import { type Database, parseIdentifier, parseTableName, quoteIdentifier, type SqlColumn } from './database.js'
import { describeLack, type Row, type Table } from './table.js'

interface SqlTable extends Table {
  sql: string
  field(reference: string): SqlColumn
}

export async function openSqlTable(
  { location, isQuery }: LogicalSource,
  references: string[],
  database: Database,
  mapName: string,
): Promise<SqlTable> {
  const name = isQuery ? `the query of ${mapName}` : `the table ${location}`
  const parts = isQuery ? [] : parseTableName(location)
  const sql = isQuery
    ? location.replace(/;(?:[;\s]|--[^\n']*)*$/, '')
    : `SELECT * FROM ${await database.quoteTable(parts)}`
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
    throw new DataError(
      describeLack(
        name,
        missing.map(reference => parseIdentifier(reference).name),
        names,
      ),
    )

  const table: SqlTable = {
    name,
    sql,
    field: reference => find(reference) as SqlColumn,
    rows: () => database.rows(sql),
    describe: row => Object.fromEntries(columns.map(column => [column.name, column.text(row) ?? null])),
    async *equalRows(parent, pairs) {
      try {
        if ('sql' in parent) yield* equalRows(database, table, parent as SqlTable, pairs)
      } catch (error) {
        throw new DataError(`cannot join ${name} with ${parent.name}: ${messageOf(error)}`)
      }
    },
  }
  return table
}

async function* equalRows(
  database: Database,
  child: SqlTable,
  parent: SqlTable,
  pairs: [string, string][],
): AsyncGenerator<[Row, Row][]> {
  const ours = pairs.map(([reference]) => child.field(reference))
  const theirs = pairs.map(([, reference]) => parent.field(reference))
  if ([...ours, ...theirs].every(column => column.isExact)) return
  const left = ours.map(({ name }) => `child.${quoteIdentifier(name)}`)
  const right = theirs.map(({ name }) => `parent.${quoteIdentifier(name)}`)
  const selected = [...left, ...right]
  const rowOf = (columns: SqlColumn[], values: unknown[]): Row => ({
    cells: Object.fromEntries(columns.map(({ position }, at) => [position, values[at]])),
    position: 0,
  })

  const from = `(${child.sql}\n) AS child, (${parent.sql}\n) AS parent`
  const sides: [string, string][] = []
  for (const [at, column] of left.entries()) {
    const pair: [string, string] = [column, right[at] as string]
    // Columns that it cannot compare, such as integer and text, meet by their text.
    sides.push((await database.canCompare(...pair, from)) ? pair : (pair.map(database.exactText) as typeof pair))
  }

  // A foreign key compares by the parent's rules, and R2RML's joint query by the child's.
  for (const isReversed of database.isLopsided ? [false, true] : [false]) {
    const conditions = sides.map(pair => (isReversed ? pair.toReversed() : pair).join(' = '))
    // The exact texts keep DISTINCT from merging the very spellings that are asked for.
    const columns = [...selected, ...selected.map(database.exactText)]
    const sql = `SELECT DISTINCT ${columns.join(', ')} FROM ${from} WHERE ${conditions.join(' AND ')}`
    for await (const rows of database.rows(sql))
      yield rows.map(({ cells }) => [
        rowOf(ours, cells as unknown[]),
        rowOf(theirs, (cells as unknown[]).slice(ours.length)),
      ])
  }
}
