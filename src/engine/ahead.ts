// What a link needs in order to let its writer run ahead: a queue, and the knowledge whether that is safe.
import { SeenObjects } from '../formats/chunks/memory.js'
import { weigh } from '../formats/chunks/weight.js'

/** How far a writer may be ahead, the chunk in the reader's hands included, and how many bytes may queue. */
export const MOST_AHEAD = 16
const MOST_WEIGHT = 256 * 1024

/** For so many chunks, from the start and after each real wait, a writer is watched for objects that come again. */
const WATCHED_CHUNKS = 64

/** A header, and the first row. */
const OBJECTS_ON_TRIAL = 2

export class Queue {
  length = 0
  /** With holes at its start, since a stream may push a million chunks at once. */
  chunks: unknown[] = []
  #weight = 0

  get isFull(): boolean {
    return this.length >= MOST_AHEAD - 1 || this.#weight >= MOST_WEIGHT
  }

  add(chunk: unknown): void {
    this.chunks.push(chunk)
    this.length++
    this.#weight += weigh(chunk)
  }

  take(): unknown {
    const head = this.chunks.length - this.length
    const chunk = this.chunks[head]
    this.chunks[head] = undefined
    this.#weight -= this.#weight / this.length--
    if (head >= this.length) this.chunks = this.chunks.slice(head + 1)
    return chunk
  }
}

/** Whether a writer changes what later steps see of its earlier chunks. */
export class Habits {
  /** It has set a variable or emitted an object twice, so it never runs ahead. */
  lockstep = false
  /** Only further objects show whether it reuses its first ones. Until then, it does not run ahead. */
  isOnTrial = false
  #watchedUntil = WATCHED_CHUNKS
  #first: object | undefined
  #seen: SeenObjects | undefined
  #objects = 0

  /** `count` is of the writer's chunks so far. */
  note(chunk: unknown, count: number): void {
    if (typeof chunk !== 'object' || ++this.#objects > OBJECTS_ON_TRIAL) this.isOnTrial = false
    if (typeof chunk !== 'object' || this.lockstep || count > this.#watchedUntil) return
    // A link inside a forEach often carries one chunk, and should not pay for a set.
    if (this.#objects === 1) this.#first = chunk as object
    else {
      this.#seen ??= new SeenObjects(this.#first as object)
      this.#first = undefined
      this.lockstep = this.#seen.comesAgain(chunk as object)
    }
  }

  /** Without real waiting no one runs ahead, and watching would only cost. */
  mayLookAway(count: number): boolean {
    return count > this.#watchedUntil
  }

  watchAgain(count: number): void {
    if (count > this.#watchedUntil) {
      this.isOnTrial = true
      this.#objects = 0
      this.#seen = undefined
    }
    this.#watchedUntil = count + WATCHED_CHUNKS
  }
}
