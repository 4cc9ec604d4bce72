import { randomUUID } from 'node:crypto'
import { type FileHandle, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const MOST_IN_MEMORY = 256 * 1024

/**
 * Holds the result of one attempt until it is whole, on disk if it is large. Nothing of it may be emitted
 * before: if the worker dies, the next attempt need not give the same chunks, or the same blank nodes.
 */
export class Spool {
  #pieces: Buffer[] = []
  #size = 0
  #file: FileHandle | undefined
  readonly #path = join(tmpdir(), `pipescope-${randomUUID()}`)

  async append(piece: Buffer): Promise<void> {
    this.#pieces.push(piece)
    this.#size += piece.length
    if (this.#size <= MOST_IN_MEMORY) return
    if (!this.#file) {
      this.#file = await open(this.#path, 'wx+', 0o600)
      // Where an open file can be removed, not even a killed run leaves it behind.
      await rm(this.#path).catch(() => {})
    }
    await this.#file.writev(this.#pieces.splice(0))
  }

  async *lines(): AsyncGenerator<string> {
    if (!this.#file) return yield* Buffer.concat(this.#pieces).toString().split('\n').filter(Boolean)
    // Not readline's iterator, which reads a thousand lines ahead, however long they are.
    let rest: Buffer[] = []
    for await (const bytes of this.#file.createReadStream({ start: 0, autoClose: false }) as AsyncIterable<Buffer>) {
      let start = 0
      for (let end = bytes.indexOf(10); end !== -1; end = bytes.indexOf(10, start)) {
        yield Buffer.concat([...rest, bytes.subarray(start, end)]).toString()
        rest = []
        start = end + 1
      }
      rest.push(bytes.subarray(start))
    }
  }

  async discard(): Promise<void> {
    const file = this.#file
    this.#pieces = []
    this.#file = undefined
    if (file) await file.close().finally(() => rm(this.#path, { force: true }))
  }
}
