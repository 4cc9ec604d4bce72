import type { Quad } from '@rdfjs/types'
import { afterError } from '../engine/chunkwise.js'
import type { Tap } from '../engine/tap.js'
import type { RowMapper } from './row-mapper.js'

const QUADS_IN_A_BATCH = 512

export interface RowSource<Row> {
  /** For an error hook: the row as a chunk that can be stored, and its position from 0. */
  describe(row: Row): { chunk: unknown; index: number }
}

/** Maps rows and emits their quads. A row that throws gives none, and goes to the error hooks. */
export async function emitRows<Row>(
  tap: Tap,
  rows: Iterable<Row>,
  map: RowMapper<Row>,
  source: RowSource<Row>,
): Promise<void> {
  let quads: Quad[] = []
  for (const row of rows) {
    const before = quads.length
    try {
      map(row, quads)
    } catch (error) {
      const { chunk, index } = source.describe(row)
      const retry = () => {
        quads.length = before
        map({ ...row }, quads)
        return true
      }
      if (!(await afterError(tap, error, chunk, index, retry))) quads.length = before
    }
    if (quads.length >= QUADS_IN_A_BATCH) {
      await tap.write(quads)
      quads = []
    }
  }
  await tap.write(quads)
}
