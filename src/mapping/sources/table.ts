import { didYouMean } from '../../text/nearest.js'
import { quoted } from '../headings.js'

/** One record of any source. `position` counts from 1; in a CSV file it is the row, with the header as row 1. */
export interface Row {
  cells: unknown
  position: number
  /** Where it begins in its file, if that is known. */
  line?: number
}

/** Where a value, or a null, stands in its record. */
export interface ValuePlace {
  /** `item` tells apart the steps of one name that lead into a list. */
  steps: { name: string; item?: unknown }[]
  isNull: boolean
  /** The reference picks it by its position, as in td[2]. Its siblings are then other things, and no other items. */
  isPicked?: boolean
}

/** `at` is a value's position in the result of `text`. */
export interface Field {
  /** No value, one, or in JSON and XML several. */
  text(row: Row): string | string[] | undefined
  /** The datatype that a value has by nature. */
  datatype?(row: Row, at: number): string | undefined
  /** For JSON, whose numbers do not always count as having a datatype. */
  isNumber?(row: Row, at: number): boolean
  /** One for each value and each null, in order. */
  places?: (row: Row) => ValuePlace[] | undefined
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
  /** For two tables of a database: the pairs of rows that it takes for equal in these columns, with only those filled in. */
  equalRows?(parent: Table, columns: [own: string, parents: string][]): AsyncIterable<[Row, Row][]>
}

export function describeLack(source: string, missing: string[], known: string[]): string {
  const has = known.length > 0 ? ` It has ${quoted(known)}.` : ''
  return `${source} has no ${quoted(missing)}, which the mapping uses.${didYouMean(missing[0]?.replace(/^\$\./, '') ?? '', known)}${has}`
}
