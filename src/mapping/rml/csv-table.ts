import { describeRaggedRow, isBlank } from '../../formats/csv-layout.js'
import { CsvReader } from '../../formats/csv-reader.js'
import { inFile } from '../../formats/data-error.js'
import { rethrowing } from '../csvw/convert.js'
import { Headings } from '../headings.js'
import type { LogicalSource } from './model.js'
import { DataError, lacking, type Table } from './table.js'

export interface FileSource {
  name: string
  open(): Promise<AsyncIterable<Buffer>>
  say(guess: string): void
}

export async function openCsvTable(
  { dialect = {}, nullOf }: LogicalSource,
  references: string[],
  { name, open, say }: FileSource,
): Promise<Table> {
  const read = async () => {
    const reader = new CsvReader({ dialect, expected: references, onGuess: say })
    return { reader, batches: rethrowing(reader.read(await open()), inFile(name)) }
  }

  const { reader, batches } = await read()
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
  if (missing.length > 0) throw lacking(name, missing, headings.names)
  if (headings.guess) say(headings.guess)
  const ambiguous = headings.repeated.find(heading =>
    references.some(reference => headings.find(reference) === headings.find(heading)),
  )
  if (ambiguous) throw new DataError(`${name} has several columns with the heading "${ambiguous}". Rename all but one.`)

  return {
    name,
    field(reference) {
      const position = headings.find(reference) as number
      const nullText = nullOf?.(reference)
      return {
        text({ cells }) {
          const cell = (cells as string[])[position]
          return cell === '' || cell === nullText ? undefined : cell
        },
      }
    },
    async *rows() {
      yield* (await read()).batches
    },
    check({ cells }) {
      const { length } = cells as string[]
      if (length < width || (length > width && !isBlank((cells as string[]).slice(width)))) {
        throw new DataError(describeRaggedRow(cells as string[], width))
      }
    },
    describe: ({ cells }) =>
      Object.fromEntries((cells as string[]).map((cell, at) => [headings.names[at] ?? at + 1, cell])),
  }
}
