import type { Writable } from 'node:stream'
import { kindOf } from '../text/printable.js'
import type { Batch } from './link.js'
import type { Tap } from './tap.js'

export class NotTextError extends TypeError {
  override readonly name = 'TypeError'

  constructor(chunk: unknown) {
    const mend = kindOf(chunk) === 'a quad' ? 'op:formats\\/ntriples\\/serialize' : 'op:base\\/json\\/stringify'
    super(
      `only text or bytes can be written, but the chunk is ${kindOf(chunk)}. Serialize it first, for example with ${mend}.`,
    )
  }
}

/** A batch of text and bytes as one piece, so that it costs one write. */
export function joinBatch(batch: Batch): string | Uint8Array {
  if (batch.every(chunk => typeof chunk === 'string')) return batch.join('')
  const pieces = batch.map(chunk => toBytes(chunk))
  return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces)
}

export function toBytes(chunk: unknown): Buffer {
  if (typeof chunk === 'string') return Buffer.from(chunk)
  if (chunk instanceof Uint8Array) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength)
  throw new NotTextError(chunk)
}

/** Writes the whole input of a sink step to a stream. */
export async function writeInput(tap: Tap, stream: Writable): Promise<void> {
  const writer = new StreamWriter(stream)
  const { input } = tap
  if (!input) return
  input.joinsText = tap.intake.length === 0
  for await (const batch of tap.batches()) {
    if (input.joinsText) tap.consumed = input.delivered
    await writer.write(batch)
  }
  await writer.flush()
}

/** Writes to a stream, and keeps one write in flight while the next piece is being made. */
export class StreamWriter {
  #written: Promise<Error | null | undefined> | undefined

  constructor(private readonly stream: Writable) {}

  async write(batch: Batch): Promise<void> {
    const pieces = this.stream.writableObjectMode ? batch : [joinBatch(batch)]
    await this.flush()
    for (const piece of pieces.slice(0, -1)) this.stream.write(piece)
    this.#written = new Promise(resolve => this.stream.write(pieces.at(-1), resolve))
  }

  async flush(): Promise<void> {
    const error = await this.#written
    if (error) throw this.stream.errored ?? error
  }
}
