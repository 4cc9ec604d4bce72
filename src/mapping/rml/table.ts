import { didYouMean } from '../../text/nearest.js'
import { quoted } from '../headings.js'

/** One record of any source. `position` counts from 1; in a CSV file it is the row, with the header as row 1. */
export interface Row {
  cells: unknown
  position: number
}

export interface Field {
  /** No value, one, or in JSON and XML several. */
  text(row: Row): string | string[] | undefined
  /** The datatype that an SQL value has by nature. */
  datatype?(row: Row): string | undefined
}

/** A logical source, checked against the references that the mapping makes. */
export interface Table {
  /** For messages. */
  name: string
  field(reference: string): Field
  /** May be called again, and then starts over. */
  rows(): AsyncIterable<Row[]>
  /** Throws if the row is malformed. */
  check?(row: Row): void
  /** The row as a chunk that can be stored. */
  describe(row: Row): unknown
}

/** The data does not fit the mapping. */
export class DataError extends Error {
  override readonly name = 'DataError'
}

export function lacking(source: string, missing: string[], known: string[]): DataError {
  const has = known.length > 0 ? ` It has ${quoted(known)}.` : ''
  return new DataError(
    `${source} has no ${quoted(missing)}, which the mapping uses.${didYouMean(missing[0] ?? '', known)}${has}`,
  )
}
