import { plural } from '../text/quantities.js'
import { type CsvSyntax, DELIMITERS, parseCsvText } from './csv-splitter.js'

/** What the metadata says about a CSV file, in CSVW's terms. What it leaves out may be guessed. */
export interface Dialect {
  commentPrefix?: string
  delimiter?: string
  doubleQuote?: boolean
  encoding?: string
  headerRowCount?: number
  lineTerminators?: string[]
  quoteChar?: string | null
  skipBlankRows?: boolean
  skipColumns?: number
  skipRows?: number
  trim?: boolean | 'start' | 'end'
}

export interface Layout extends CsvSyntax {
  /** Records before the header. */
  skipRows: number
  guesses: string[]
}

/** How far down the header is looked for. */
const ROWS_SEARCHED = 30

/** Headings that differ only in case, spacing or Unicode form are the same heading. */
export const looseHeading = (heading: string): string =>
  heading.normalize('NFC').trim().replace(/\s+/g, ' ').toLowerCase()

export const isBlank = (cells: string[]): boolean => cells.every(cell => cell.trim() === '')

/**
 * Finds the delimiter and the header row under which most of the `expected` headings appear. Without
 * `expected`, nothing is guessed. Returns undefined if `head` is too short to tell.
 */
export function findLayout(head: string, isWhole: boolean, dialect: Dialect, expected?: string[]): Layout | undefined {
  if (!isWhole && !/\n|\r[^\n]/.test(head)) return undefined
  const newline = newlineOf(head, dialect)
  const { quoteChar = '"', doubleQuote = true } = dialect
  const stated: Layout = {
    delimiter: dialect.delimiter ?? ',',
    quoteChar,
    doubleQuote,
    newline,
    skipRows: dialect.skipRows ?? 0,
    guesses: [],
  }
  if (!expected) return stated

  const announced = /^"?sep=(.)"?[,;\t]*[\r\n]/i.exec(head)?.[1]
  const delimiter = dialect.delimiter ?? announced
  const firstRow = dialect.skipRows ?? (announced ? 1 : 0)
  const wanted = new Set(expected.map(looseHeading))
  const searchesRows = dialect.skipRows === undefined && dialect.headerRowCount !== 0 && wanted.size > 0

  let best = { delimiter: delimiter ?? ',', row: firstRow, score: 0, above: [] as string[][] }
  for (const candidate of delimiter ? [delimiter] : DELIMITERS) {
    const all = parseCsvText(head, { ...stated, delimiter: candidate }, !isWhole).data
    const start =
      dialect.skipRows ??
      Math.max(
        firstRow,
        all.findIndex((cells, row) => row >= firstRow && !isBlank(cells)),
      )
    const rows = all.slice(start, start + (searchesRows ? ROWS_SEARCHED : 1))
    for (const [offset, cells] of rows.entries()) {
      const found = new Set(cells.map(looseHeading).filter(cell => wanted.has(cell))).size
      // With no heading to go by, the first delimiter that splits the row at all.
      const score = wanted.size > 0 && dialect.headerRowCount !== 0 ? found : Number(cells.length > 1)
      const isFirst = candidate === (delimiter ?? ',') && offset === 0
      // A later header below a whole table is that of a second file, and the rows above it are data.
      const header = all[best.row] ?? []
      const isSecondHeader =
        best.score > 0 &&
        best.delimiter === candidate &&
        start + offset > best.row + 1 &&
        [header, all[best.row + 1] ?? []].every(row => row.length === cells.length) &&
        !header.includes('')
      if ((score > best.score && !isSecondHeader) || isFirst)
        best = { delimiter: candidate, row: start + offset, score, above: all.slice(firstRow, start + offset) }
    }
    if (best.score > 0 && best.score >= wanted.size) break
  }
  const isCertain = best.score > 0 && best.score >= wanted.size
  if (!isWhole && !isCertain && head.split(newline).length <= firstRow + ROWS_SEARCHED) return undefined

  const guesses = []
  if (announced && dialect.skipRows === undefined)
    guesses.push(`line 1 names the delimiter, ${JSON.stringify(announced)}`)
  else if (best.delimiter !== stated.delimiter)
    guesses.push(`the delimiter seems to be ${JSON.stringify(best.delimiter)}`)
  const isComment = (cells: string[]) => dialect.commentPrefix && cells[0]?.startsWith(dialect.commentPrefix)
  if (!best.above.every(isComment))
    guesses.push(`the header seems to be row ${best.row + 1}, so what is above it is left out`)
  return { ...stated, delimiter: best.delimiter, skipRows: best.row, guesses }
}

/** LF also stands for CRLF, unless the dialect states CRLF alone, and the file begins so. */
function newlineOf(head: string, { lineTerminators = [] }: Dialect): string {
  const first = /\r\n?|\n/.exec(head.replace(/"[^"]*"/g, ''))?.[0] ?? '\n'
  return first !== '\r\n' || (lineTerminators.includes(first) && !lineTerminators.includes('\n')) ? first : '\n'
}

/** A usual delimiter that would cut this row into more cells than `used` did. */
export function likelierDelimiter(cells: string[], used: string): string | undefined {
  const width = (delimiter: string) => cells.join(used).split(delimiter).length
  const [best] = DELIMITERS.filter(delimiter => delimiter !== used).sort((a, b) => width(b) - width(a))
  return best && width(best) > cells.length ? best : undefined
}

/** Empty cells beyond the last column are what spreadsheets leave behind, and do not count. */
export const isRagged = (cells: string[], width: number): boolean =>
  cells.length !== width && (cells.length < width || !isBlank(cells.slice(width)))

export function describeRaggedRow(cells: string[], width: number): string {
  return `the row has ${plural(cells.length, 'cell')}, but the header has ${width}. ${suspectFor(cells, width)}`
}

function suspectFor(cells: string[], width: number): string {
  if (cells.some(cell => cell.includes('\r'))) return 'Does the file mix line endings?'
  if (isBlank(cells)) return '"skipBlankRows" in the dialect leaves empty rows out.'
  return cells.length < width ? 'Is it cut short?' : 'Is a delimiter not quoted?'
}
