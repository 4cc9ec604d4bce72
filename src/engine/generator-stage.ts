import { kindOf } from '../text/printable.js'
import type { Batch } from './link.js'
import { isThenable, Stage } from './stage.js'
import type { Tap } from './tap.js'

type GeneratorStep = (source: AsyncIterable<unknown>, options: { signal: AbortSignal }) => unknown

const DONE: IteratorResult<unknown> = { done: true, value: undefined }

/** Hands out a step's input one chunk at a time. Within a batch, a chunk costs one resolved promise. */
class ChunkIterator implements AsyncIterableIterator<unknown> {
  #batch: Batch = []
  #next = 0
  #done = false
  #refill: Promise<void> | undefined

  constructor(private readonly tap: Tap) {}

  [Symbol.asyncIterator](): this {
    return this
  }

  next(): Promise<IteratorResult<unknown>> {
    if (this.#next < this.#batch.length && !this.tap.run.stopped) {
      const value = this.#batch[this.#next++]
      this.tap.take(value)
      return Promise.resolve({ done: false, value })
    }
    if (this.#done) return Promise.resolve(DONE)
    this.#refill ??= this.tap.read().then(batch => {
      this.#refill = undefined
      this.#done ||= !batch
      this.#batch = batch ?? []
      this.#next = 0
    })
    return this.#refill.then(() => this.next())
  }

  async return(): Promise<IteratorResult<unknown>> {
    this.#done = true
    this.#batch = []
    this.tap.input?.close()
    return DONE
  }
}

export const isIterable = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value)

async function emitAll(tap: Tap, chunks: AsyncIterable<unknown>): Promise<void> {
  for await (const chunk of chunks) {
    if (tap.push(chunk)) continue
    // Leaving by `break` runs the generator's `finally` too, and unlike a throw, lets an error from it through.
    if (
      await tap.room().then(
        () => false,
        () => true,
      )
    )
      break
  }
  tap.assertRunning()
}

function assertNotDropped(result: unknown): void {
  if (Symbol.asyncIterator in Object(result) || /Generator/.test(Object(result)[Symbol.toStringTag]))
    throw new TypeError(
      "the step's async function returned a generator or a stream, which nothing reads. Write it as async function* (source) { ... }.",
    )
}

/** A step that is a function from its input to its output, or an async function that only consumes. */
export function generatorStage(step: GeneratorStep): Stage {
  const text = Function.prototype.toString.call(step)
  const kind = step.constructor.name
  const neverYields = kind === 'AsyncGeneratorFunction' && !/\byield\b|\[native code\]/.test(text)
  return new Stage({
    role: 'transform',
    silent: neverYields || kind === 'AsyncFunction',
    async run(tap) {
      const options = {
        get signal() {
          return tap.run.signal
        },
      }
      const output = step(new ChunkIterator(tap), options)
      if (isThenable(output)) assertNotDropped(await output)
      else if (isIterable(output)) await emitAll(tap, output)
      else
        throw new TypeError(
          `the step's function returned ${kindOf(output)}. Write it as async function* (source) { ... }.`,
        )
    },
  })
}

export function iterableStage(chunks: AsyncIterable<unknown>): Stage {
  return new Stage({ role: 'source', run: tap => emitAll(tap, chunks) })
}
