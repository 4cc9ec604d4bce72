import type Pg from 'pg'
import { requireOptional } from '../../loading/optional.js'
import { PREFIXES } from '../../rdf/namespaces.js'
import { canonicalDouble } from '../xsd.js'
import {
  type Database,
  quoteIdentifier,
  ROWS_FETCHED,
  type SqlColumn,
  spellIdentifier,
  type TableOutline,
} from './database.js'

const CONNECT_TIMEOUT = 10_000
const UUID = 2950

/** The errors for types without an operator or a common type, and for two collations. */
const NOT_COMPARABLE = ['42883', '42725', '42804', '42846', '42P21', '42P22']

const withZone = (text: string) =>
  text
    .replace(' ', 'T')
    .replace(/[+-]\d\d$/, '$&:00')
    .replace('+00:00', 'Z')
const double: [string, (text: string) => string] = ['double', text => canonicalDouble(Number(text))]

/** By type id: the natural datatype, and how to respell PostgreSQL's text for it. */
const TYPES: Record<number, [datatype: string, respell?: (text: string) => string]> = {
  16: ['boolean', text => String(text === 't')],
  17: ['hexBinary', text => text.slice(2).toUpperCase()],
  20: ['integer'],
  21: ['integer'],
  23: ['integer'],
  700: double,
  701: double,
  1082: ['date'],
  1083: ['time'],
  1114: ['dateTime', text => text.replace(' ', 'T')],
  1184: ['dateTime', withZone],
  1266: ['time', withZone],
  1700: ['decimal'],
}

// The tables of all schemas that the user may read, except those of the system and of extensions.
const OUTLINE = `
  WITH named AS (
    SELECT pg_class.oid, relname, CASE WHEN NOT pg_table_is_visible(pg_class.oid) THEN nspname END AS schema
    FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition AND nspname !~ '^(pg_|information_schema$)'
      AND has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(pg_class.oid, 'SELECT')
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e')
  ), tables AS (
    SELECT *, concat_ws('.', schema, relname) AS name FROM named
  ), keys AS (
    SELECT conrelid, contype, (SELECT name FROM tables WHERE oid = confrelid) AS "table",
      ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = conrelid AND attnum = ANY (conkey) ORDER BY array_position(conkey, attnum)) AS columns,
      ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = confrelid AND attnum = ANY (confkey) ORDER BY array_position(confkey, attnum)) AS "parentColumns"
    FROM pg_constraint
  )
  SELECT json_build_object(
    'name', name, 'schema', schema, 'table', relname,
    'columns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = tables.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum),
    'key', COALESCE((SELECT columns FROM keys WHERE conrelid = tables.oid AND contype = 'p'), '{}'),
    'foreignKeys', ARRAY(SELECT to_json(keys) FROM keys WHERE conrelid = tables.oid AND contype = 'f'))
  FROM tables ORDER BY name`

export async function openPostgres(url: string, signal?: AbortSignal): Promise<Database> {
  const { Client } = requireOptional<typeof Pg>('pg', 'PostgreSQL')
  // Values stay the server's text, so that no digit or time zone is lost to JavaScript.
  const client = new Client({
    connectionString: url,
    connectionTimeoutMillis: CONNECT_TIMEOUT,
    types: { getTypeParser: () => (text: string) => text },
  })
  client.on('error', () => {})
  await client.connect().catch(cause => {
    throw Object.assign(new Error(`cannot connect to ${url}`, { cause }), { code: cause.code })
  })
  const close = () => client.end().catch(() => {})
  signal?.addEventListener('abort', close)
  // One snapshot for all maps, so that joins see the same data.
  await client.query(
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL DateStyle = 'ISO'; SET LOCAL bytea_output = 'hex'; SET LOCAL TimeZone = 'UTC'",
  )

  let cursors = 0
  // The extended protocol takes one statement only, so a query cannot end the read-only transaction.
  const query = (text: string, values: unknown[] = []) =>
    client.query({ text, values, rowMode: 'array', queryMode: 'extended' } as Pg.QueryArrayConfig)
  const declare = async (sql: string) => {
    const name = `rows_${++cursors}`
    await query(`DECLARE ${name} NO SCROLL CURSOR FOR ${sql}`)
    return name
  }

  return {
    ignoresCase: false,
    isLopsided: false,
    // Not a cast, which would drop the padding of char(n).
    exactText: column => `format('%s', ${column}) COLLATE "C"`,
    close,

    async canCompare(a, b, from) {
      await query('SAVEPOINT trial')
      // Sorting makes it choose a collation now, and not at the first row.
      const isAccepted = await declare(`SELECT ${a} = ${b} FROM ${from} ORDER BY COALESCE(${a}, ${b})`).then(
        () => true,
        error => (NOT_COMPARABLE.includes(error.code) ? false : Promise.reject(error)),
      )
      await query('ROLLBACK TO trial')
      return isAccepted
    },

    async quoteTable(parts) {
      const exact = parts.map(({ name }) => quoteIdentifier(name)).join('.')
      const folded = parts
        .map(({ name, isDelimited }) => quoteIdentifier(isDelimited ? name : name.toLowerCase()))
        .join('.')
      const [foundFolded, foundExact] =
        (await query('SELECT to_regclass($1), to_regclass($2)', [folded, exact])).rows[0] ?? []
      return foundExact && !foundFolded ? exact : folded
    },

    async columns(sql) {
      const cursor = await declare(sql)
      const { fields } = await query(`FETCH 0 FROM ${cursor}`)
      await query(`CLOSE ${cursor}`)
      return fields.map(({ name, dataTypeID }, position): SqlColumn => {
        const [type, respell] = TYPES[dataTypeID] ?? []
        const datatype = type && PREFIXES.xsd + type
        return {
          name,
          position,
          isExact: type === 'integer' || dataTypeID === UUID,
          datatype: () => datatype,
          text({ cells }) {
            const text = (cells as (string | null)[])[position] ?? undefined
            return text !== undefined && respell ? respell(text) : text
          },
        }
      })
    },

    async *rows(sql) {
      const cursor = await declare(sql)
      for (let position = 0; ; ) {
        const { rows } = await query(`FETCH ${ROWS_FETCHED} FROM ${cursor}`)
        if (rows.length === 0) break
        yield rows.map(cells => ({ cells, position: ++position }))
      }
      await query(`CLOSE ${cursor}`)
    },

    async outline() {
      return (await query(OUTLINE)).rows.map(([json]): TableOutline => {
        const table = JSON.parse(json)
        return {
          ...table,
          location: [table.schema ?? [], table.table].flat().map(spellIdentifier).join('.'),
          columns: table.columns.map((name: string) => ({ name, reference: spellIdentifier(name) })),
        }
      })
    },
  }
}
