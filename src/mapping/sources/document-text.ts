import { getHeapStatistics } from 'node:v8'
import { ParseError, withFile } from '../../formats/data-error.js'
import { sniffEncoding } from '../../text/decode.js'
import { GuessingDecoder } from '../../text/guessing-decoder.js'
import { formatBytes } from '../../text/quantities.js'

/** Small enough that a piece's records are gone before the young generation is collected twice. */
const PIECE = 16 * 1024
const HEAD = 200

export const DEEPEST_NESTING = 1000

/** JSON or XML as pieces of text. It is UTF-8, unless its first bytes, the mapping or its own declaration say otherwise. */
export async function* documentText(bytes: AsyncIterable<Buffer>, stated: string | undefined): AsyncGenerator<string> {
  let head = Buffer.alloc(0)
  let decoder: GuessingDecoder | undefined
  for await (let piece of bytes) {
    if (!decoder) {
      piece = head = Buffer.concat([head, piece])
      if (head.length < HEAD) continue
      decoder = decoderFor(head, stated)
    }
    for (let start = 0; start < piece.length; start += PIECE) yield decoder.write(piece.subarray(start, start + PIECE))
  }
  yield decoder ? decoder.write(Buffer.alloc(0), true) : decoderFor(head, stated).write(head, true)
}

function decoderFor(head: Buffer, stated: string | undefined): GuessingDecoder {
  // A declaration that can be read as ASCII is not in UTF-16, whatever it claims.
  const declared = /^<\?xml[^>]*encoding\s*=\s*["'](?!utf-?16)([\w-]+)/i.exec(head.toString('latin1', 0, HEAD))?.[1]
  return new GuessingDecoder(sniffEncoding(head)?.encoding ?? stated ?? declared ?? 'utf-8', () => {})
}

/** Beyond this share, V8 soon gives up, and ends the process with a dump. */
const USABLE_HEAP = 0.7
const SMALL = 1_000_000

/** V8's own figure includes the young generation, where nothing stays, and which the flag does not shrink. */
function roomInHeap(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ')
  const megabytes = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]
  return Number(megabytes) * 2 ** 20 || getHeapStatistics().heap_size_limit
}

/** Guards the memory while a record, or a whole document, is built. */
export class SizeLimit {
  constructor(
    private readonly limit: number,
    /** Why the whole document is held. Without it, only a record is. */
    private readonly reason?: string,
  ) {}

  /** Refuses a file before any of it is read. */
  checkFile({ name, size }: { name: string; size: number }): void {
    if (size > this.limit) throw withFile(this.#tooLarge(), name)
  }

  check(size: number): void {
    if (size > this.limit) throw this.#tooLarge()
    if (size < SMALL) return
    const most = roomInHeap()
    if (getHeapStatistics().used_heap_size > USABLE_HEAP * most)
      throw this.#refusal(
        `it does not fit into Node's heap of ${formatBytes(most)}, which --max-old-space-size in NODE_OPTIONS raises`,
      )
  }

  #tooLarge(): ParseError {
    return this.#refusal(`it is larger than the limit of ${this.limit / 1e6} MB`)
  }

  #refusal(fault: string): ParseError {
    return new ParseError(
      this.reason
        ? `the document must be held in memory, but ${fault}. It is held because ${this.reason}.`
        : `a record must be held in memory, but ${fault}. Let the iterator select smaller ones.`,
    )
  }
}
