import { inspect } from 'node:util'
import { kindOf } from '../../text/printable.js'
import { toLine } from '../n-quads-writer.js'

/** A URL's password is masked within the URL, and would not be known by itself. */
const PARTS_OF_URL = /(\bURL \{\s+href: \S+),\s+origin: .*?\shash: \S+\s+\}/gs

/** A chunk on one line, for people: a quad as N-Quads, bytes as text. Long parts are left out. */
export function formatChunk(chunk: unknown): string {
  const kind = kindOf(chunk)
  if (kind === 'a dataset') return `a dataset of ${Object(chunk).size} quads`
  if (chunk instanceof Uint8Array)
    return `${chunk.length} bytes: ${JSON.stringify(Buffer.from(chunk.subarray(0, 2000)).toString())}`
  try {
    if (kind === 'a quad') return toLine(chunk).trimEnd()
  } catch {
    // An invalid quad is often the very one that someone is looking for.
  }
  return inspect(chunk, { breakLength: Infinity, depth: 3, maxArrayLength: 20, maxStringLength: 2000 }).replace(
    PARTS_OF_URL,
    '$1 }',
  )
}
