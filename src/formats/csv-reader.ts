import { EncodingError } from '../text/decode.js'
import { GuessingDecoder } from '../text/guessing-decoder.js'
import { plural } from '../text/quantities.js'
import { type Dialect, findLayout, isBlank } from './csv-layout.js'
import { OddLineEnds } from './csv-line-ends.js'
import { type CsvRecord, CsvSplitter, LONGEST_RECORD, recordTooLong } from './csv-splitter.js'

export interface CsvOptions {
  dialect: Dialect
  /** The headings that the mapping uses. If given, the layout is guessed from them, and empty rows are left out. */
  expected?: string[]
  onGuess(guess: string): void
}

/** Small enough that a piece's records are gone before the young generation is collected twice. */
const PIECE = 16 * 1024
const TRIMS = {
  true: (cell: string) => cell.trim(),
  start: (cell: string) => cell.trimStart(),
  end: (cell: string) => cell.trimEnd(),
}

/** Reads CSV as people save it, from bytes to the records below the header. */
export class CsvReader {
  /** One text for each column, once the header has been read. Empty for a file without one. */
  headings: string[] | undefined
  delimiter: string | undefined
  readonly #decoder: GuessingDecoder
  readonly #lineEnds: OddLineEnds | undefined
  #head = ''
  #searchAt = 0
  #splitter: CsvSplitter | undefined
  #toSkip = 0
  #headerRows: number
  #emptyRows = 0
  #fault: EncodingError | undefined

  constructor(private readonly options: CsvOptions) {
    this.#decoder = new GuessingDecoder(options.dialect.encoding, options.onGuess)
    this.#lineEnds = OddLineEnds.of(options.dialect.lineTerminators)
    this.#headerRows = options.dialect.headerRowCount ?? 1
    if (this.#headerRows === 0) this.headings = []
  }

  async *read(chunks: AsyncIterable<Buffer>): AsyncGenerator<CsvRecord[]> {
    for await (const bytes of chunks) {
      for (let start = 0; start < bytes.length; start += PIECE)
        yield* this.#upToFault(bytes.subarray(start, start + PIECE), false)
    }
    yield* this.#upToFault(Buffer.alloc(0), true)
    if (this.#emptyRows > 0) this.options.onGuess(`left out ${plural(this.#emptyRows, 'empty row')}`)
  }

  /** The records before a fault come first: a limit may end the run before it gets there. */
  *#upToFault(bytes: Buffer, isLast: boolean): Generator<CsvRecord[]> {
    yield this.#write(bytes, isLast)
    const fault = this.#splitter?.fault ?? this.#fault
    if (fault) throw fault
  }

  #write(bytes: Buffer, isLast: boolean): CsvRecord[] {
    const { dialect, expected, onGuess } = this.options
    let text = this.#decode(bytes, isLast)
    if (this.#lineEnds) text = this.#lineEnds.translate(text, isLast)
    if (!this.#splitter) {
      this.#head += text
      const isAll = isLast || this.#fault !== undefined
      if (!isAll && this.#head.length < this.#searchAt) return []
      const layout = findLayout(this.#head, isAll, dialect, expected)
      if (!layout && this.#head.length > LONGEST_RECORD) throw recordTooLong(1)
      this.#searchAt = this.#head.length > PIECE ? Math.min(2 * this.#head.length, LONGEST_RECORD + 1) : 0
      if (!layout) return []
      layout.guesses.forEach(onGuess)
      this.#splitter = new CsvSplitter(layout)
      this.delimiter = layout.delimiter
      this.#toSkip = layout.skipRows
      ;[text, this.#head] = [this.#head, '']
    }
    const records = this.#splitter.write(text, isLast && !this.#fault)
    if (this.#lineEnds) for (const record of records) record.cells = this.#lineEnds.restore(record.cells)
    return records.filter(record => this.#isData(record))
  }

  #decode(bytes: Buffer, isLast: boolean): string {
    try {
      return this.#decoder.write(bytes, isLast)
    } catch (error) {
      if (!(error instanceof EncodingError) || (!this.#splitter && error.textBefore === '')) throw error
      this.#fault = error
      return error.textBefore
    }
  }

  #isData(record: CsvRecord): boolean {
    const { dialect, expected } = this.options
    if (this.#toSkip > 0) {
      this.#toSkip--
      return false
    }
    if (dialect.commentPrefix && record.cells[0]?.startsWith(dialect.commentPrefix)) return false
    if (dialect.skipColumns) record.cells = record.cells.slice(dialect.skipColumns)
    if (dialect.trim) record.cells = record.cells.map(TRIMS[`${dialect.trim}`])
    if (this.#headerRows > 0) {
      this.#headerRows--
      this.headings ??= record.cells
      return false
    }
    if (!(dialect.skipBlankRows ?? expected !== undefined) || !isBlank(record.cells)) return true
    if (dialect.skipBlankRows === undefined) this.#emptyRows++
    return false
  }
}
