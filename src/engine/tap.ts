import type { Verdict } from '../api.js'
import { Clock } from './clock.js'
import { type ChunkPosition, Stopped } from './errors.js'
import { type Batch, type Inspector, type Link, nextBatchSize } from './link.js'
import type { StepRun } from './step-run.js'

/** How far a source is through something of known size. */
export interface Progress {
  done: number
  total: number
}

/** All that a stage sees of the engine. Whatever passes through is counted and timed here. */
export class Tap {
  readonly clock = new Clock()
  consumed = 0
  input: Link | undefined
  output!: Link
  /** The hooks that watch what a sink takes in. */
  readonly intake: Inspector[] = []
  progress: Progress | undefined
  /** How many of the chunks that it has taken a concurrent stage is still working on. */
  tasks = 0
  /** Tells which chunk the step is working on, for a stage that has several in flight. */
  locate: (() => ChunkPosition) | undefined

  /** The step has changed something that later steps may read, so it waits for them after its next chunk. */
  mustSettle = false

  #pushed: unknown
  #current: unknown
  #appetite = 8
  #busyAtRead = 0
  #lastBatchSize = 0
  #busyAtRoom = 0
  #countAtRoom = 0

  constructor(readonly run: StepRun) {}

  /** The next chunks, or undefined at the end of the input. The stage counts them with `take`. */
  async read(): Promise<Batch | undefined> {
    this.assertRunning()
    const { clock, input } = this
    if (!input) return undefined
    const busy = clock.milliseconds('busy')
    if (this.#lastBatchSize)
      this.#appetite = nextBatchSize(this.#appetite, (busy - this.#busyAtRead) / this.#lastBatchSize)
    this.#busyAtRead = busy
    this.#current = undefined

    clock.begin('reading')
    const batch = await input.receive(this.#appetite)
    clock.end('reading')
    if (this.run.stopped || (input.closed && !batch)) throw new Stopped()
    if (!batch) return void this.run.enter('flush')
    this.#lastBatchSize = batch.length
    for (const inspect of this.intake) await inspect(batch)
    return batch
  }

  /** Counts a chunk, and notes it as the one being worked on. Returns its index. */
  take(chunk: unknown): number {
    this.#current = chunk
    return this.consumed++
  }

  /** The input batch by batch, counted. */
  async *batches(): AsyncGenerator<Batch> {
    for (let batch = await this.read(); batch; batch = await this.read()) {
      this.consumed += batch.length
      yield batch
    }
  }

  /** The input chunk by chunk, counted. For few, large chunks. */
  async *chunks(): AsyncGenerator<unknown> {
    for (let batch = await this.read(); batch; batch = await this.read()) {
      for (const chunk of batch) {
        this.take(chunk)
        yield chunk
      }
    }
  }

  /** Returns false when the stage must await `room` before it goes on. */
  push(chunk: unknown): boolean {
    if (chunk === undefined || chunk === null) return true
    if (typeof chunk === 'object') {
      // The same object again: the step reuses it.
      if (chunk === this.#pushed) this.mustSettle = true
      this.#pushed = chunk
    }
    return this.output.push(chunk) && !this.mustSettle
  }

  /** Emits a whole batch, which the stage must not use again. */
  async write(batch: Batch): Promise<void> {
    this.assertRunning()
    if (!this.output.pushAll(batch)) await this.room()
  }

  async room(): Promise<void> {
    this.assertRunning()
    const { clock, output } = this
    const busy = clock.milliseconds('busy')
    output.tune((busy - this.#busyAtRoom) / (output.count - this.#countAtRoom || 1))
    this.#busyAtRoom = busy
    this.#countAtRoom = output.count

    clock.begin('writing')
    await output.room()
    if (this.mustSettle) await this.#settle()
    clock.end('writing')
    if (this.run.stopped || output.closed) throw new Stopped()
  }

  async #settle(): Promise<void> {
    // A stream emits what it was given a tick later.
    await new Promise(setImmediate)
    await this.output.settled()
    this.mustSettle = false
  }

  assertRunning(): void {
    if (this.run.stopped) throw new Stopped()
  }

  /** Asks the error hooks what to do about one chunk. Without a verdict it throws, and the step fails. */
  recover(error: unknown, position: ChunkPosition): Promise<Verdict> {
    return this.run.recover(error, position)
  }

  /** Whether any hook could give a verdict. */
  get mayRecover(): boolean {
    return this.run.node.hooks.watchErrors
  }

  /** The chunk to blame if the step fails now. */
  get position(): ChunkPosition {
    if (this.locate) return this.locate()
    return this.#current === undefined ? {} : { chunk: this.#current, index: this.consumed - 1 }
  }
}
