import { describeRaggedRow, isRagged } from '../../formats/csv-layout.js'
import { CsvReader } from '../../formats/csv-reader.js'
import { DataError, fromFile } from '../../formats/data-error.js'
import { Headings } from '../headings.js'
import type { LogicalSource } from '../rml/model.js'
import type { SourceFile } from './source-file.js'
import { describeLack, type Table } from './table.js'

export async function openCsvTable(source: LogicalSource, references: string[], file: SourceFile): Promise<Table> {
  const { name, say } = file
  const dialect = { encoding: source.encoding, ...source.dialect }
  const read = () => {
    const reader = new CsvReader({ dialect, expected: references, onGuess: say })
    return { reader, batches: fromFile(name, reader.read(file.bytes())) }
  }

  const { reader, batches } = read()
  let firstRow: string[] | undefined
  for await (const records of batches) {
    firstRow = records[0]?.cells
    if (reader.headings?.length || firstRow) break
  }
  // Without a header, a column goes by its number, from 1.
  const headings = new Headings(
    reader.headings?.length
      ? reader.headings.map(heading => heading.trim())
      : (firstRow ?? []).map((_, at) => `${at + 1}`),
  )
  const width = headings.names.length
  if (width === 0) throw new DataError(`${name} is empty.`)
  const missing = references.filter(reference => headings.find(reference) === undefined)
  if (missing.length > 0) throw new DataError(describeLack(name, missing, headings.names))
  if (headings.guess) say(headings.guess)
  const ambiguous = headings.repeated.find(heading =>
    references.some(reference => headings.find(reference) === headings.find(heading)),
  )
  if (ambiguous) throw new DataError(`${name} has several columns with the heading "${ambiguous}". Rename all but one.`)

  return {
    name,
    field(reference) {
      const position = headings.find(reference) as number
      const nulls = source.nullsOf?.(reference) ?? []
      let keepsEmpty: true | undefined
      return {
        text({ cells }) {
          const cell = (cells as string[])[position] as string
          if (cell !== '') return nulls.length > 0 && nulls.includes(cell) ? undefined : cell
          if (!source.isCore || nulls.includes('')) return undefined
          if (!keepsEmpty)
            say(
              'an empty cell is an empty string, as RML-IO says. To leave such cells out, give the source rml:null ""',
            )
          keepsEmpty = true
          return cell
        },
      }
    },
    rows: () => read().batches,
    check({ cells }) {
      if (isRagged(cells as string[], width)) throw new DataError(describeRaggedRow(cells as string[], width))
    },
    describe: ({ cells }) =>
      Object.fromEntries((cells as string[]).map((cell, at) => [headings.names[at] ?? at + 1, cell])),
  }
}
