import { weigh } from './weight.js'

export type Batch = unknown[]

/** Sees every chunk before the next step does. */
export type Inspector = (batch: Batch) => Promise<void>

const MOST_CHUNKS = 1024
const MOST_WEIGHT = 256 * 1024

/** How much work one batch should be, in milliseconds: enough to amortise a hand-over, and no more. */
const BATCH_TIME = 4

/** The next batch size, from what the chunks of the last batch cost. It grows by steps and shrinks at once. */
export function nextBatchSize(size: number, millisecondsPerChunk: number): number {
  return Math.max(1, Math.min(size * 4, MOST_CHUNKS, Math.floor(BATCH_TIME / millisecondsPerChunk)))
}

/**
 * One side's wait for the other. A waiter is woken in a macrotask of its own. So a step runs alone until it
 * has to wait, which makes batches form by themselves, keeps its busy time free of other steps' work, and
 * lets timers and signals through.
 */
class Gate {
  #promise: Promise<void> | undefined
  #open: (() => void) | undefined

  wait(): Promise<void> {
    this.#promise ??= new Promise(resolve => {
      this.#open = resolve
    })
    return this.#promise
  }

  open(): void {
    if (this.#open) setImmediate(this.#open)
    this.#promise = this.#open = undefined
  }
}

/** The bounded buffer between two steps. */
export class Link {
  /** How many chunks were pushed, and the bytes of those that are text or bytes. */
  count = 0
  bytes = 0
  /** The writer is done. */
  ended = false
  /** The reader is done. */
  closed = false
  onClose: (() => void) | undefined
  readonly inspectors: Inspector[] = []
  /** Where the bytes come from, such as a file's name, for the messages of the step that reads them. */
  origin: string | undefined
  /** The reader only writes the text out, so it does not matter where one chunk ends and the next begins. */
  joinsText = false
  /** How many of the pushed chunks the reader has been given. */
  delivered = 0
  /** The link that the reader writes to. */
  next: Link | undefined

  #pending: Batch = []
  #pendingWeight = 0
  #capacity = 1
  #ready: Batch = []
  #cursor = 0
  #inspected = 0
  #inspection: Promise<void> | undefined
  readonly #hasChunks = new Gate()
  readonly #hasRoom = new Gate()
  #isReaderWaiting = false
  #runsDry: Gate | undefined

  static of(...chunks: Batch): Link {
    const link = new Link()
    link.pushAll(chunks)
    link.end()
    return link
  }

  get full(): boolean {
    return this.#pending.length >= this.#capacity || this.#pendingWeight >= MOST_WEIGHT
  }

  /** Returns false when the writer should wait for `room`. */
  push(chunk: unknown): boolean {
    const length = this.#pending.push(chunk)
    this.count++
    if (typeof chunk === 'string' || chunk instanceof Uint8Array) this.#addBytes(chunk)
    // Objects are only sampled, to notice when small chunks give way to large ones.
    else if ((length & 31) === 0) this.#pendingWeight += 32 * weigh(chunk)
    if (length === 1) this.#hasChunks.open()
    return length < this.#capacity && this.#pendingWeight < MOST_WEIGHT
  }

  /** Takes over the array, which the caller must not use again. */
  pushAll(batch: Batch): boolean {
    if (batch.length === 0) return !this.full
    this.count += batch.length
    for (const chunk of batch) if (typeof chunk === 'string' || chunk instanceof Uint8Array) this.#addBytes(chunk)
    this.#pending = this.#pending.length === 0 ? batch : this.#pending.concat(batch)
    this.#hasChunks.open()
    return !this.full
  }

  /** Pushes `count` chunks of text as one piece. Only for a link where `takesJoined` holds. */
  pushJoined(text: Uint8Array, count: number): boolean {
    this.count += count - 1
    return this.push(text)
  }

  get takesJoined(): boolean {
    return this.joinsText && this.inspectors.length === 0
  }

  /** Adapts the read-ahead to what the writer's chunks cost in time and in memory. */
  tune(millisecondsPerChunk: number): void {
    if (this.closed) return
    const fitting = Math.ceil(MOST_WEIGHT / (weigh(this.#pending.at(-1)) || 1))
    this.#capacity = Math.min(nextBatchSize(this.#capacity, millisecondsPerChunk), fitting)
  }

  /** For a writer that is no step, and whose chunks come one by one. After the reader has gone they are dropped. */
  write(chunk: unknown): Promise<void> | undefined {
    if (this.closed || this.push(chunk)) return undefined
    this.tune(0)
    return this.room()
  }

  /** Resolves when the reader has taken what is buffered, or has gone. */
  async room(): Promise<void> {
    if (this.#pending.length > 0 && !this.closed) await this.#hasRoom.wait()
  }

  /** Resolves when this link's reader, and then each later one, has dealt with all it was given. */
  async settled(): Promise<void> {
    this.#runsDry ??= new Gate()
    while (!this.closed && !(this.#pending.length === 0 && (this.#isReaderWaiting || this.ended)))
      await this.#runsDry.wait()
    if (!this.closed) await this.next?.settled()
  }

  end(): void {
    this.ended = true
    this.#runsDry?.open()
    this.#hasChunks.open()
  }

  /** Up to `limit` chunks, or undefined when the link has ended or is closed. */
  async receive(limit = Infinity): Promise<Batch | undefined> {
    if (this.#cursor < this.#ready.length) {
      // The reader asked for less than there is, so it is slow: let others run in between.
      await new Promise(setImmediate)
    } else {
      this.#isReaderWaiting = true
      this.#runsDry?.open()
      while (this.#pending.length === 0 && !this.ended && !this.closed) await this.#hasChunks.wait()
      this.#isReaderWaiting = false
      if (this.closed) return undefined
      const inspection = this.#inspectPending()
      this.#ready = this.#pending
      this.delivered = this.count
      this.#pending = []
      this.#cursor = this.#inspected = this.#pendingWeight = 0
      this.#hasRoom.open()
      if (inspection) await inspection
    }
    if (this.closed || this.#ready.length === 0) return undefined

    const ready = this.#ready
    const batch = this.#cursor === 0 && limit >= ready.length ? ready : ready.slice(this.#cursor, this.#cursor + limit)
    this.#cursor += batch.length
    if (this.#cursor === ready.length) this.#ready = []
    return batch
  }

  /** Resolves when the inspectors have seen every chunk pushed so far, even if the reader never takes it. */
  async inspected(): Promise<void> {
    await this.#inspectPending()
  }

  /** Gives up on the rest. Both sides are woken. */
  close(): void {
    if (this.closed) return
    this.closed = true
    this.#capacity = 0
    this.#hasChunks.open()
    this.#hasRoom.open()
    this.#runsDry?.open()
    if (!this.ended) this.onClose?.()
  }

  /** Wakes a writer that was stopped. The reader must not take this for the end of the data. */
  release(): void {
    this.#capacity = 0
    this.#hasRoom.open()
  }

  #addBytes(chunk: string | Uint8Array): void {
    this.bytes += typeof chunk === 'string' ? Buffer.byteLength(chunk) : chunk.length
    this.#pendingWeight += chunk.length
  }

  #inspectPending(): Promise<void> | undefined {
    if (this.inspectors.length === 0 || this.#inspected === this.#pending.length) return this.#inspection
    const unseen = this.#pending.slice(this.#inspected)
    const earlier = this.#inspection
    this.#inspected = this.#pending.length
    this.#inspection = (async () => {
      await earlier
      for (const inspect of this.inspectors) await inspect(unseen)
    })()
    return this.#inspection
  }
}
