import type { Literal } from '@rdfjs/types'
import type { CsvRecord } from '../../formats/csv-splitter.js'
import { xsd } from '../../rdf/namespaces.js'
import { literal, namedNode } from '../../rdf/terms.js'
import { shorten } from '../../text/printable.js'
import type { Misfits } from '../misfits.js'
import type { BoundColumn } from './conventions.js'
import type { Tallies, Tally } from './tallies.js'
import { type ValueOptions, valueReader } from './values.js'

export interface Row extends CsvRecord {
  /** Among the data rows, from 1. */
  number: number
}

export type CellValue = Literal | Literal[] | undefined

export interface CellOptions extends ValueOptions {
  isStandard: boolean
  misfits: Misfits
  tallies: Tallies
  /** Logs a notice. */
  guess(message: string): void
  language: string | ((row: Row) => string) | undefined
}

const KEEPS_SPACE = new Set(['string', 'json', 'xml', 'html', 'any'])

/** Compiles the way from a row to the literal, or literals, of one column. */
export function compileCell(column: BoundColumn, options: CellOptions): (row: Row) => CellValue {
  const { datatype = { base: 'string', iri: xsd.string.value }, positions, separator, label } = column
  const { isStandard, misfits, language } = options
  const read = valueReader(datatype, options)
  const type = namedNode(datatype.iri)
  const takesLanguage = isStandard ? datatype.base === 'string' : datatype.format === undefined
  const nulls = isStandard || column.default === '' ? (column.null ?? ['']) : [...(column.null ?? []), '']
  // For barnard59, a default fills an empty cell, and not one that the row or the file lacks.
  const needsCell = !isStandard && !column.virtual && column.titles.length > 0
  const fallback = column.default ?? ''
  const tidies = isStandard && !KEEPS_SPACE.has(datatype.base)
  const format = datatype.format === undefined ? '' : ` with the format ${JSON.stringify(datatype.format)}`
  const dropped = tallyDropped(column, options)
  const mindGroups = tallyOddGroups(column, options)

  const isNull = (text: string, row: Row) => {
    if (!nulls.includes(text)) return false
    if (text !== '') dropped?.(row, () => text)
    return true
  }

  const toLiteral = (cell: string, row: Row): Literal | undefined => {
    const text = cell || fallback
    if (isNull(text, row)) return undefined
    const tag = takesLanguage && (typeof language === 'function' ? language(row) : language)
    const value = read ? read(text) : text
    if (value !== undefined) {
      mindGroups?.(row, text, value)
      return literal(value, tag || type)
    }
    misfits.report(
      row,
      label,
      () => `${JSON.stringify(shorten(text, 80))} is not a valid ${datatype.base}${format}, and is kept as written`,
    )
    return literal(text, tag || (isStandard ? undefined : type))
  }

  return row => {
    let cell = ''
    for (const position of positions) cell ||= row.cells[position] ?? ''
    const isAbsent = cell === '' && needsCell && positions.every(position => position >= row.cells.length)
    if (tidies)
      cell =
        datatype.base === 'normalizedString' ? cell.replace(/[\t\r\n]/g, ' ') : cell.replace(/[ \t\r\n]+/g, ' ').trim()
    const value = isAbsent ? undefined : separator === undefined ? toLiteral(cell, row) : toList(cell || fallback, row)
    if (column.required && value === undefined) misfits.report(row, label, () => 'a value is required')
    return value
  }

  function toList(cell: string, row: Row): Literal[] | undefined {
    if (cell === '' || isNull(cell, row)) return undefined
    const items = cell.split(separator as string).map(item => (KEEPS_SPACE.has(datatype.base) ? item : item.trim()))
    return items.flatMap(item => toLiteral(item, row) ?? [])
  }
}

/** Counts the values that `null` drops, where barnard59 would have kept them. */
function tallyDropped({ label, unusualNull }: BoundColumn, { tallies, guess }: CellOptions): Tally | undefined {
  if (!unusualNull) return undefined
  const cause =
    unusualNull === 'inherited'
      ? 'as the "null" above the column says. barnard59 kept such values. State "null" on the column to confirm it, or remove it to keep them'
      : 'as the column\'s "null" says. barnard59 kept such values, since it ignores a list'
  const words = (rows: string, value: string) =>
    `column "${label}": left out the value of ${rows}, such as ${JSON.stringify(shorten(value, 80))}, ${cause}`
  return tallies.of(`null ${label}`, words, unusualNull === 'several' ? guess : undefined)
}

/** Counts numbers such as 1.5, where the point groups digits. CSVW reads that as 15. */
function tallyOddGroups({ label, datatype }: BoundColumn, { tallies }: CellOptions) {
  const { groupChar, pattern } = typeof datatype?.format === 'object' ? datatype.format : {}
  if (!groupChar || pattern !== undefined) return undefined
  const tally = tallies.of(
    `groups ${label}`,
    (rows, example) =>
      `column "${label}": the last group of digits is not three long in ${rows}: ${example}. If "${groupChar}" marks the decimals, make it the "decimalChar"`,
  )
  return (row: Row, text: string, value: string) => {
    const at = text.lastIndexOf(groupChar)
    if (at >= 0 && !/^\d{3}(?!\d)/.test(text.slice(at + groupChar.length)))
      tally(row, () => `${JSON.stringify(shorten(text, 80))} is read as ${shorten(value, 80)}`)
  }
}
