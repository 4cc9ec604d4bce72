import { basename, extname } from 'node:path'
import { CsvReader } from '../../formats/csv-reader.js'
import { inFile } from '../../formats/data-error.js'
import { readGraph } from '../../formats/json-ld.js'
import { openResource, toUrl } from '../../io/resource.js'
import { DefinitionError } from '../../text/problems.js'
import type { TableOutline } from '../sources/database.js'
import { isDatabaseUrl, openDatabase } from '../sources/database.js'
import { lexicalTest } from '../xsd.js'
import { writeStarter, writeVocabulary } from './starter.js'

const ROWS_SAMPLED = 1000

/** XRM to start from, for a CSV file, a database, or an RDF vocabulary. */
export async function introspect(source: string, say: (message: string) => void): Promise<string> {
  if (isDatabaseUrl(source)) return describeDatabase(source)
  const name = basename(source, extname(source))
  if (!/\.(ttl|nt|nq|trig|n3|jsonld|rdf|owl)$/i.test(source))
    return describeCsv(source, name, say).catch(inFile(source))
  const vocabulary = writeVocabulary(await readGraph(toUrl(source)).catch(inFile(source)), name)
  if (!vocabulary) throw new DefinitionError(`${source} declares no class, property or datatype.`)
  return vocabulary
}

async function describeDatabase(url: string): Promise<string> {
  const database = await openDatabase(url)
  try {
    const tables = await database.outline()
    if (tables.length === 0) throw new DefinitionError('the database has no tables.')
    return writeStarter(tables, 'rdb')
  } finally {
    await database.close()
  }
}

async function describeCsv(location: string, name: string, say: (message: string) => void): Promise<string> {
  const reader = new CsvReader({ dialect: {}, expected: [], onGuess: guess => say(`${location}: ${guess}.`) })
  const rows: string[][] = []
  for await (const records of reader.read((await openResource(toUrl(location))).body)) {
    if (rows.push(...records.map(({ cells }) => cells)) >= ROWS_SAMPLED) break
  }
  const headings = (reader.headings ?? []).map(heading => heading.trim())
  const valuesOf = (heading: string) => rows.map(cells => cells[headings.lastIndexOf(heading)] ?? '')
  const names = [...new Set(headings)].filter(Boolean)
  if (names.length === 0) throw new DefinitionError(`${location} has no header row.`)

  const datatypeOf = (values: string[]) =>
    // A leading zero marks a code, such as a postal code, and not a number.
    values.length === 0 || values.some(value => /^0\d/.test(value))
      ? undefined
      : ['integer', 'decimal', 'date', 'dateTime'].find(type => values.every(value => lexicalTest(type)?.(value)))
  const isKey = (values: string[]) =>
    values.length > 1 && !values.includes('') && new Set(values).size === values.length
  const outline: TableOutline = {
    name,
    location,
    columns: names.map(heading => ({
      name: heading,
      reference: heading,
      datatype: datatypeOf(valuesOf(heading).filter(Boolean)),
    })),
    key: names.filter(heading => isKey(valuesOf(heading))).slice(0, 1),
    foreignKeys: [],
  }
  return writeStarter([outline], 'csv', reader.delimiter)
}
