import { linesOf } from '../io/lines.js'
import { openTemporaryFile, type TemporaryFile } from '../io/temporary-file.js'

const MOST_IN_MEMORY = 256 * 1024

/**
 * Holds the result of one attempt until it is whole, on disk if it is large. Nothing of it may be emitted
 * before: if the worker dies, the next attempt need not give the same chunks, or the same blank nodes.
 */
export class Spool {
  #pieces: Buffer[] = []
  #size = 0
  #file: TemporaryFile | undefined

  async append(piece: Buffer): Promise<void> {
    this.#pieces.push(piece)
    this.#size += piece.length
    if (this.#size <= MOST_IN_MEMORY) return
    this.#file ??= await openTemporaryFile()
    await this.#file.handle.writev(this.#pieces.splice(0))
  }

  async *lines(): AsyncGenerator<string> {
    if (!this.#file) return yield* Buffer.concat(this.#pieces).toString().split('\n').filter(Boolean)
    yield* linesOf(this.#file.handle.createReadStream({ start: 0, autoClose: false }))
  }

  async discard(): Promise<void> {
    const file = this.#file
    this.#pieces = []
    this.#file = undefined
    await file?.discard()
  }
}
