import type { HttpSettings } from '../../io/http/request.js'
import type { Logger } from '../../logging/logger.js'
import { DefinitionError } from '../../text/problems.js'
import type { TriplesMap } from '../rml/model.js'
import { openCsvTable } from './csv-table.js'
import { type Database, openDatabase } from './database.js'
import { type HeldDocuments, openDocumentTable } from './document-table.js'
import { SourceFiles } from './source-file.js'
import { openSqlTable } from './sql-table.js'
import type { Table } from './table.js'

export interface SourceOptions {
  database: string | undefined
  /** A reference that a whole JSON or XML file lacks is an error. */
  strict: boolean
  logger: Logger
  http: HttpSettings
}

/** Opens the maps' sources. They share one connection, and a document that must be held is parsed once. */
export class Sources {
  #database: Promise<Database> | undefined
  readonly #files: SourceFiles
  readonly #held: HeldDocuments = new Map()

  constructor(private readonly options: SourceOptions) {
    this.#files = new SourceFiles(options.http, options.logger)
  }

  async open(map: TriplesMap, references: string[]): Promise<Table> {
    const { source } = map
    const { database, http, logger, strict } = this.options
    // R2RML that was compiled from XRM may name a CSV file as its table.
    const isCsv = source.type === 'rdb' && !source.isQuery && !database && /\.(csv|tsv)$/i.test(source.location)
    if (source.type === 'rdb' && !isCsv) {
      if (!database)
        throw DefinitionError.at(
          map.place,
          `the map ${map.name} reads from a database. Give its URL: --database, or arg:database.`,
        )
      this.#database ??= openDatabase(database, http)
      return openSqlTable(source, references, await this.#database, map.name)
    }

    const file = await this.#files.open(map)
    if (source.type === 'csv' || isCsv) return openCsvTable(source, references, file)
    const { openDocument } = await (source.type === 'json' ? import('./json/document.js') : import('./xml/document.js'))
    const document = openDocument({ map, references, file, held: this.#held })
    return openDocumentTable(document, { map, references, file, strict, logger })
  }

  async close(): Promise<void> {
    await this.#files.close()
    await (await this.#database?.catch(() => undefined))?.close()
  }
}
