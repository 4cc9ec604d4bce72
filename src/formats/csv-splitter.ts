import type Papa from 'papaparse'
import { requireOnUse } from '../support/package.js'
import { detach } from '../text/detach.js'
import { ParseError } from './data-error.js'

export interface CsvSyntax {
  delimiter: string
  /** Null for a file without quoting. */
  quoteChar: string | null
  /** A quote inside quotes is doubled, and not escaped by a backslash. */
  doubleQuote: boolean
  newline: string
}

export interface CsvRecord {
  cells: string[]
  /** The line that the record ends on, and its position among all records. Both count from 1. */
  line: number
  position: number
}

export const DELIMITERS = [',', ';', '\t', '|']

export const LONGEST_RECORD = 16 * 1024 * 1024

/** A lone surrogate, which decoded text never has. */
const QUOTED_CR = '\udc02'

export const recordTooLong = (line: number) =>
  new ParseError(`line ${line}: the row is longer than the limit of 16 MB. Is a quote unclosed?`)

export function parseCsvText(
  text: string,
  { delimiter, quoteChar, doubleQuote, newline }: CsvSyntax,
  hasMore: boolean,
) {
  const { Parser }: typeof Papa = requireOnUse('papaparse')
  const quoting = quoteChar === null ? { fastMode: true } : { quoteChar, escapeChar: doubleQuote ? quoteChar : '\\' }
  return new Parser({ delimiter, newline: newline as '\n', ...quoting }).parse(text, 0, hasMore) as Papa.ParseResult<
    string[]
  >
}

/** Splits CSV text into records as it arrives. LF and CRLF may be mixed. */
export class CsvSplitter {
  #text = ''
  #retryAt = 0
  #line = 0
  #position = 0
  #hidesCr = false
  /** What is wrong after the records that `write` gave last. */
  fault: ParseError | undefined

  constructor(private readonly syntax: CsvSyntax) {}

  write(piece: string, isLast: boolean): CsvRecord[] {
    const { newline, quoteChar } = this.syntax
    this.#text += piece
    // An unfinished record is scanned again only when it has doubled, which keeps a long one linear.
    if (!isLast && this.#text.length < this.#retryAt) return []
    if (isLast && this.#text !== '' && !this.#text.endsWith(newline))
      this.#text = (newline === '\r\n' ? this.#text.replace(/\n$/, '') : this.#text) + newline

    // A CR before a closing quote is the value's own, and no part of a CRLF.
    const quotedCr = `\r${quoteChar}`
    if (newline === '\n' && quoteChar && this.#text.includes(quotedCr)) {
      this.#text = this.#text.replaceAll(quotedCr, () => QUOTED_CR + quoteChar)
      this.#hidesCr = true
    }

    const { data, errors, meta } = parseCsvText(this.#text, this.syntax, true)
    const fault = errors.find(error => (error.row ?? 0) < data.length)
    const scanned = this.#text
    const records = data.slice(0, fault?.row).map(cells => this.#record(cells))
    this.#text = this.#text.slice(meta.cursor)
    this.#retryAt = this.#text.length > 65_536 ? Math.min(2 * this.#text.length, LONGEST_RECORD + 1) : 0
    if (fault) this.fault = this.#strayQuote(scanned)
    else if (this.#text.length > LONGEST_RECORD) this.fault = recordTooLong(this.#line + 1)
    else if (isLast && this.#text !== '')
      this.fault =
        errors.length > 0
          ? this.#strayQuote(scanned)
          : new ParseError(`line ${this.#line + 1}: a quote is never closed.`)
    return records
  }

  #strayQuote(text: string): ParseError {
    const after = this.#line === 0 ? /"[^"]*"(.)/.exec(text)?.[1] : undefined
    const suspect =
      after && after !== this.syntax.delimiter && DELIMITERS.includes(after)
        ? `If the delimiter is ${JSON.stringify(after)}, state it in the dialect.`
        : 'Is a quote unclosed, or not doubled?'
    return new ParseError(`line ${this.#line + 1}: a quoted value goes on after its closing quote. ${suspect}`)
  }

  #record(cells: string[]): CsvRecord {
    const { newline } = this.syntax
    const last = cells.length - 1
    if (newline === '\n' && cells[last]?.endsWith('\r')) cells[last] = cells[last].slice(0, -1)
    if (this.#hidesCr) cells = cells.map(cell => cell.replace(/\udc02/gu, '\r'))
    const lineEnd = newline === '\r' ? newline : '\n'
    for (let column = 0; column <= last; column++) {
      const cell = cells[column] as string
      for (let at = cell.indexOf(lineEnd); at !== -1; at = cell.indexOf(lineEnd, at + 1)) this.#line++
      cells[column] = detach(cell)
    }
    return { cells, line: ++this.#line, position: ++this.#position }
  }
}
