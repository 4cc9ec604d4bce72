import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import type { Quad } from '@rdfjs/types'
import { source, transform } from '../engine/index.js'
import { inFile } from '../formats/data-error.js'
import { nameOf, openResource, toUrl } from '../io/resource.js'
import type { Logger } from '../logging/logger.js'
import { CSVW, csvw, isMetadataUrl, MetadataError, type Table } from '../mapping/csvw/model.js'
import { isAbsoluteIri } from '../mapping/iri.js'
import { rdf } from '../rdf/namespaces.js'
import { kindOf } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'
import { HTTP_PARAMETERS, type HttpOptions, httpSettings } from './http-options.js'
import { inputBytes, requireReadable } from './inputs.js'
import { formatsLinks, operation, toFlag } from './operation.js'

const converter = () => import('../mapping/csvw/index.js')

export const parseCsv = operation('op:formats/csvw/parse', {
  label: "Turns CSV into quads by CSVW metadata, with [barnard59's conventions](input.md#csvw).",
  links: formatsLinks('csvw', 'parse', 'csvwParse'),
  input: 'bytes',
  output: 'objects',
  gives: 'records',
  parameters: [
    { name: 'metadata', about: 'a pipeline that emits its quads, or a dataset', required: true },
    { name: 'metadata', about: 'the same', named: true, required: true },
    { name: 'baseIRI', about: "the table's IRI, which makes those of rows and columns absolute", named: true },
    { name: 'timezone', about: 'for times that have a format but no zone (`local`)', named: true },
    { name: 'relaxColumnCount', about: 'accept rows with more or fewer cells', named: true },
    { name: 'skipLinesWithError', about: 'leave such rows out', named: true },
    { name: 'trimHeaders', about: '(true)', named: true },
    { name: 'skipEmptyLines', about: '(true)', named: true },
  ],
  create(argument: unknown, named?: object) {
    const options = 'metadata' in Object(argument) ? Object(argument) : { ...named, metadata: argument }
    requireReadable(options.metadata, 'the metadata of csvw parse')
    const baseIRI = toBaseIri(options.baseIRI)
    return transform(async port => {
      const { BARNARD59, convertTable, describeNode, isKnownZone, tableFromGraph } = await converter()
      if (typeof options.timezone === 'string' && !isKnownZone(options.timezone))
        this.logger.warn(`the timezone "${options.timezone}" is unknown. Write it like Europe/Zurich or UTC+1.`)
      const metadata: Quad[] = []
      await port.takeFrom(options.metadata, chunk => void metadata.push(chunk as Quad))
      const stranger = metadata.find(chunk => kindOf(chunk) !== 'a quad')
      if (stranger)
        throw new MetadataError(
          `the metadata must be quads, but a chunk is ${kindOf(stranger)}. Does its pipeline end in a parser?`,
        )

      // The file's name is known once its first bytes have come.
      const bytes = inputBytes(port)
      const first = await bytes.next()
      const file = port.origin
      const table = tableFromGraph(metadata, file, message => this.logger.warn(`${message}.`))
      table.url = baseIRI
      if (!toFlag(options.skipEmptyLines, true)) table.dialect.skipBlankRows = false
      const group = describeNode({}, csvw.TableGroup)
      await port.emitAll(group.quads)
      await convertTable(port, table, rejoined(first, bytes), {
        file,
        conventions: BARNARD59,
        logger: this.logger,
        groupNode: group.node,
        timezone: options.timezone ?? 'local',
        trimHeaders: toFlag(options.trimHeaders, true),
        raggedRows: toFlag(options.relaxColumnCount) ? 'accept' : toFlag(options.skipLinesWithError) ? 'skip' : 'fail',
      })
    })
  },
})

function toBaseIri(given: unknown): string {
  if (given === undefined || given === '') return ''
  // It may be text, a URL, or an IRI of the definition.
  const iri = String(Object(given).value ?? given)
  if (!isAbsoluteIri(iri))
    throw new DefinitionError(
      `the baseIRI of csvw parse must be an absolute IRI, such as http://example.org/towns.csv, but it is ${JSON.stringify(iri)}.`,
    )
  return iri.replace(/#.*/, '')
}

async function* rejoined<T>(first: IteratorResult<T>, rest: AsyncIterable<T>): AsyncGenerator<T> {
  if (!first.done) yield first.value
  yield* rest
}

export const readCsvw = operation('ps:readCsvw', {
  label: "Reads a CSV file, or all tables of a metadata file, as the W3C's recommendation says.",
  links: ['node:pipescope#readCsvw'],
  output: 'objects',
  gives: 'records',
  parameters: [
    { name: 'location', about: 'a path or URL, of JSON metadata or of CSV', required: true },
    { name: 'metadata', about: 'for CSV: use this, and look for no other', named: true },
    { name: 'minimal', about: "only the cells' own triples", named: true },
    ...HTTP_PARAMETERS,
  ],
  create(location: string, options: { metadata?: string; minimal?: unknown } & HttpOptions = {}) {
    const settings = httpSettings(options, location)
    return source(async port => {
      const { STANDARD, convertTable, describeNode, locateTables } = await converter()
      const { logger } = this
      const http = settings(port)
      const group = await locateTables(toUrl(location), options.metadata && toUrl(options.metadata), http, logger.warn)
      const tables = group.tables.filter(({ suppressOutput }) => !suppressOutput)
      const asked = toUrl(location)
      const isMetadata = options.metadata ? toUrl(options.metadata) === asked : isMetadataUrl(asked)
      if (!isMetadata) tellOfOtherFiles(asked, tables, logger)
      const described = toFlag(options.minimal) ? undefined : describeNode(group, csvw.TableGroup)
      await port.emitAll(described?.quads ?? [])
      for (const table of tables) {
        assertMayRead(table.url, toUrl(options.metadata ?? location))
        const { body } = await openResource(table.url, http)
        await convertTable(port, table, body, {
          conventions: STANDARD,
          logger,
          file: nameOf(table.url),
          groupNode: described?.node,
          raggedRows: 'warn',
        })
      }
    })
  },
})

/** The standard reads what the metadata names, whichever file was asked for. */
function tellOfOtherFiles(asked: string, tables: Table[], logger: Logger): void {
  const others = tables.filter(({ url }) => url !== new URL(asked).href).map(({ url }) => nameOf(url))
  if (others.length === tables.length)
    logger.warn(
      `${nameOf(asked)} is not read, because the metadata names ${others.join(', ') || 'no table with output'} instead. Change its "url", or use op:formats/csvw/parse, which takes any file.`,
    )
  else if (others.length > 0)
    logger.notice(`also reading ${others.join(', ')}, which the metadata of ${nameOf(asked)} names.`)
}

function assertMayRead(url: string, namedBy: string): void {
  if (url.startsWith('file:') && !namedBy.startsWith('file:'))
    throw new MetadataError(`${namedBy} is remote, and may not name the local file ${url}.`)
}

export const fetchCsv = operation('op:csvw/fetch', {
  label: 'Reads the CSV file that CSVW metadata names.',
  links: ['node:barnard59-csvw/fetch.js#default', 'node:barnard59-csvw#fetch'],
  output: 'bytes',
  parameters: [
    { name: 'csvw', about: 'the path or URL of the metadata', named: true, required: true },
    { name: 'useRemoteCsvwContext', about: 'has no effect', named: true },
    ...HTTP_PARAMETERS,
  ],
  create: (options: { csvw: string | URL } & HttpOptions) => {
    const settings = httpSettings(options, String(options.csvw))
    return source(async port => {
      const http = settings(port)
      const { readGraph } = await import('../formats/json-ld.js')
      const location = toUrl(String(options.csvw))
      const named = (await readGraph(location, http).catch(inFile(nameOf(location)))).find(({ predicate }) =>
        predicate.equals(csvw.url),
      )?.object.value
      if (!named) throw new MetadataError(`${nameOf(location)} has no "url" that names a CSV file.`)
      // barnard59 looks in the working directory, and the standard beside the metadata.
      const nearby = toUrl(named)
      const url =
        location.startsWith('file:') && nearby.startsWith('file:') && existsSync(fileURLToPath(nearby))
          ? nearby
          : new URL(named, location).href
      assertMayRead(url, location)
      port.nameOrigin(nameOf(url))
      await port.emitAll((await openResource(url, http)).body)
    })
  },
})

/** barnard59-csvw's filter for the triples that describe the table, and not its contents. */
export function excludeCsvwTriples({ predicate, object }: Quad): boolean {
  return !predicate.value.startsWith(CSVW) && !(predicate.value === rdf.type.value && object.value.startsWith(CSVW))
}
