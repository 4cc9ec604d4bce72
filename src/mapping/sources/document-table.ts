import { DataError, fromFile } from '../../formats/data-error.js'
import type { Logger } from '../../logging/logger.js'
import type { TriplesMap } from '../rml/model.js'
import type { SourceFile } from './source-file.js'
import { describeLack, type Field, type Row, type Table } from './table.js'

// What JSON and XML have in common: their records have no fixed columns.

const ROWS_IN_A_BATCH = 1000
const RECORDS_SAMPLED = 100

/** By file, the documents that are in memory whole. */
export type HeldDocuments = Map<string, Promise<unknown>>

export interface DocumentRequest {
  map: TriplesMap
  references: string[]
  file: SourceFile
  held: HeldDocuments
}

export interface DocumentField extends Field {
  /** Whether the record has anything at the reference, be it null. */
  isIn(record: unknown): boolean
}

export interface Document {
  /** Paths inside the references, which the document should have too. */
  parts?: string[]
  records(): AsyncIterable<unknown[]>
  field(reference: string): DocumentField
  lineOf?(record: unknown): number | undefined
  namesIn(record: unknown): string[]
  describe(record: unknown): unknown
  /** After a reading without records: what the document has instead, as a sentence. */
  outline(): string
}

interface TableOptions extends Omit<DocumentRequest, 'held'> {
  strict: boolean
  logger: Logger
}

export async function openDocumentTable(
  document: Document,
  { map, references, file, strict, logger }: TableOptions,
): Promise<Table> {
  let unseen = [...new Set([...references, ...(document.parts ?? [])])]
  const fields = new Map(unseen.map(reference => [reference, document.field(reference)]))
  const names = new Set<string>()
  let isJudged = false

  const has = (record: unknown, reference: string) => {
    try {
      return fields.get(reference)?.isIn(record)
    } catch {
      return true // The row's own error will say what is wrong.
    }
  }

  function judge(count: number): void {
    isJudged = true
    if (count === 0) {
      const iterator = map.source.iterator === undefined ? '' : ` ${map.source.iterator}`
      logger.warn(`${file.name}: the iterator${iterator} of ${map.name} selects nothing. ${document.outline()}`.trim())
    } else if (unseen.length > 0) {
      const lack = describeLack(file.name, unseen, [...names])
      if (strict) throw new DataError(lack)
      logger.warn(lack)
    }
  }

  async function* rows(): AsyncGenerator<Row[]> {
    let position = 0
    for await (const records of fromFile(file.name, document.records())) {
      if (!isJudged && unseen.length > 0) {
        unseen = unseen.filter(reference => !records.some(record => has(record, reference)))
        for (const record of records.slice(0, Math.max(0, RECORDS_SAMPLED - position)))
          for (const name of document.namesIn(record)) names.add(name)
      }
      // An empty batch too: it lets signals through while no record comes.
      for (let start = 0; start === 0 || start < records.length; start += ROWS_IN_A_BATCH)
        yield records
          .slice(start, start + ROWS_IN_A_BATCH)
          .map(cells => ({ cells, position: ++position, line: document.lineOf?.(cells) }))
    }
    if (!isJudged) judge(position)
  }

  // Before the first quad, and only as far as it takes to see each reference once.
  if (strict) for await (const _ of rows()) if (unseen.length === 0) break

  return {
    name: file.name,
    field: reference => fields.get(reference) as Field,
    rows,
    describe: ({ cells }) => document.describe(cells),
  }
}
