import type { Quad, Quad_Subject } from '@rdfjs/types'
import type { Port } from '../../engine/index.js'
import { describeRaggedRow, isRagged, likelierDelimiter } from '../../formats/csv-layout.js'
import { CsvReader } from '../../formats/csv-reader.js'
import { fromFile, inFile, ParseError } from '../../formats/data-error.js'
import type { Logger } from '../../logging/logger.js'
import { rdf } from '../../rdf/namespaces.js'
import { ownQuad } from '../../rdf/own-terms.js'
import { blankNode, namedNode } from '../../rdf/terms.js'
import { emitRows } from '../emit-rows.js'
import { Misfits } from '../misfits.js'
import type { RowMapper } from '../row-mapper.js'
import type { Row } from './cells.js'
import type { Conventions } from './conventions.js'
import { type Annotated, csvw, type Table } from './model.js'
import { compileTable } from './table-mapper.js'
import { Tallies } from './tallies.js'

export interface ConvertOptions {
  conventions: Conventions
  logger: Logger
  /** What to call the input in messages. */
  file: string | undefined
  /** The node of the table group. Without it, only the cells' own triples are made. */
  groupNode: Quad_Subject | undefined
  timezone?: string
  trimHeaders?: boolean
  /** What to do with a row that has more or fewer cells than the header. */
  raggedRows: 'fail' | 'accept' | 'warn' | 'skip'
}

export function describeNode(it: Partial<Annotated>, type: typeof csvw.Table): { node: Quad_Subject; quads: Quad[] } {
  const node = it.id === undefined ? blankNode() : namedNode(it.id)
  const notes = (it.annotations?.(node) ?? []).map(({ subject, predicate, object }) =>
    ownQuad(subject, predicate, object),
  )
  return { node, quads: [ownQuad(node, rdf.type, type), ...notes] }
}

/** Emits the quads of one CSV file. */
export async function convertTable(
  port: Port,
  table: Table,
  bytes: AsyncIterable<Buffer>,
  options: ConvertOptions,
): Promise<void> {
  const { conventions, logger, file, groupNode, raggedRows } = options
  const placed = (message: string) =>
    `${file ?? 'the CSV'}${/^(row|column) /.test(message) ? ',' : ':'} ${message.replace(/[^.?]$/, '$&.')}`
  const reporter = {
    guess: (message: string) => void logger.notice(placed(message)),
    warn: (message: string) => void logger.warn(placed(message)),
  }
  const misfits = new Misfits(reporter.warn)
  const tallies = new Tallies(reporter.warn)
  const reader = new CsvReader({
    dialect: table.dialect,
    expected: conventions.expected(table),
    onGuess: reporter.guess,
  })
  let mapRow: RowMapper<Row> | undefined
  let rows = 0

  const described = groupNode && describeNode(table, csvw.Table)
  if (groupNode && described)
    await port.emitAll([
      ownQuad(groupNode, csvw.table, described.node),
      ...described.quads,
      ownQuad(described.node, csvw.url, namedNode(table.url)),
    ])

  function compile(firstRow: string[] | undefined): RowMapper<Row> {
    const headings = (reader.headings ?? []).map(heading => (options.trimHeaders === false ? heading : heading.trim()))
    const width = headings.length || firstRow?.length || 0
    // Where the delimiter is guessed, or columns are found by their headings, a wrong one shows by itself.
    if (conventions.isStandard) checkDelimiter(headings.length > 0 ? headings : (firstRow ?? []))
    const binding = conventions.bind(table, headings, width, reporter)
    const map = compileTable(table, binding, { ...options, ...reporter, misfits, tallies, tableNode: described?.node })
    const ragged = tallies.of('ragged', (count, example) =>
      raggedRows === 'skip'
        ? `left out ${count} with the wrong number of cells`
        : `the wrong number of cells in ${count}. Missing ones are taken as empty, and extra ones are left out. ${example}`,
    )
    return (row, quads) => {
      const { cells, line } = row
      if (isRagged(cells, width) && raggedRows !== 'accept') {
        if (raggedRows === 'fail')
          throw new ParseError(
            `${file ? `${file}, ` : ''}line ${line}: ${describeRaggedRow(cells, width)} arg:relaxColumnCount accepts such rows.`,
          )
        ragged(row, () => `On line ${line}, ${describeRaggedRow(cells, width)}`)
        if (raggedRows === 'skip') return
      }
      row.number = rows + 1
      map(row, quads)
      rows++
    }
  }

  function checkDelimiter(cells: string[]): void {
    if (cells.length === table.columns?.filter(column => !column.virtual).length) return
    const used = reader.delimiter ?? ','
    const likelier = likelierDelimiter(cells, used)
    if (likelier)
      reporter.warn(
        `the delimiter seems to be ${JSON.stringify(likelier)}, but the file is read with ${JSON.stringify(used)}. State it in the metadata: "dialect": { "delimiter": ${JSON.stringify(likelier)} }`,
      )
  }

  const describe = ({ cells, position }: Row) => ({ chunk: cells, index: position - 1 })
  try {
    for await (const records of fromFile(file, reader.read(bytes))) {
      if (!reader.headings || (reader.headings.length === 0 && records.length === 0)) continue
      mapRow ??= await (async () => compile(records[0]?.cells))().catch(inFile(file ?? ''))
      await emitRows(port, records as Row[], mapRow, { describe })
    }
    if (!mapRow) reporter.warn('the file is empty')
  } finally {
    // Also when a limit ends the step early: the rows so far have gone out.
    tallies.conclude()
    misfits.conclude()
  }
}
