import { isThenable } from './stage.js'
import type { Tap } from './tap.js'

// For steps that work chunk by chunk, and so can skip or retry one.

/** Gives the chunk to emit, or a promise of it. Nothing is emitted for null and undefined. */
export type ChunkWork = (chunk: unknown) => unknown

/** Works on one chunk at a time. Synchronous work costs no promise. */
export async function eachChunk(tap: Tap, work: ChunkWork): Promise<void> {
  for (let batch = await tap.read(); batch; batch = await tap.read()) {
    for (let position = 0; position < batch.length; position++) {
      const chunk = batch[position]
      const index = tap.take(chunk)
      let result: unknown
      try {
        result = work(chunk)
        if (isThenable(result)) {
          result = await result
          tap.assertRunning()
        }
      } catch (error) {
        result = await afterError(tap, error, chunk, index, work)
      }
      if (!tap.push(result)) await tap.room()
    }
  }
}

/** Converts a batch that the tap has counted. The result lacks the chunks that hooks had skipped. */
export async function convertBatch<T>(tap: Tap, batch: unknown[], convert: (chunk: unknown) => T): Promise<T[]> {
  const results: T[] = []
  for (let position = 0; position < batch.length; position++) {
    try {
      results.push(convert(batch[position]))
    } catch (error) {
      const result = await afterError(tap, error, batch[position], tap.consumed - batch.length + position, convert)
      if (result !== undefined) results.push(result as T)
    }
  }
  return results
}

/** Follows the hooks' verdicts until the work succeeds, is skipped, or fails for good. */
export async function afterError(
  tap: Tap,
  firstError: unknown,
  chunk: unknown,
  index: number,
  work: ChunkWork,
): Promise<unknown> {
  let error = firstError
  for (let attempt = 1; (await tap.recover(error, { chunk, index, attempt })) === 'retry'; attempt++) {
    // A hook that always says retry must not shut out signals and time limits.
    await new Promise(setImmediate)
    tap.assertRunning()
    try {
      return await work(chunk)
    } catch (nextError) {
      error = nextError
    }
  }
  return undefined
}

export interface Concurrency {
  concurrency: number
  /** Output keeps the order of the input. */
  ordered: boolean
}

/** `turn` resolves when all earlier chunks are done. It is undefined when the task may emit at once. */
export type Task = (chunk: unknown, index: number, turn: Promise<void> | undefined) => Promise<void>

/** Keeps up to `concurrency` tasks under way. A task counts until it has emitted, which bounds memory. */
export async function concurrently(tap: Tap, { concurrency, ordered }: Concurrency, task: Task): Promise<void> {
  let latest: Promise<void> | undefined
  let onTaskEnd: (() => void) | undefined
  const fewerThan = async (count: number) => {
    while (tap.tasks >= count) await new Promise<void>(resolve => (onTaskEnd = resolve))
  }
  const perform = async (chunk: unknown, turn: Promise<void> | undefined) => {
    tap.tasks++
    tap.clock.begin('working')
    try {
      await task(chunk, tap.take(chunk), turn)
      await turn
    } catch (error) {
      tap.run.fail(error)
    }
    tap.clock.end('working')
    tap.tasks--
    onTaskEnd?.()
  }

  try {
    for (let batch = await tap.read(); batch; batch = await tap.read()) {
      for (const chunk of batch) {
        tap.assertRunning()
        latest = perform(chunk, ordered && tap.tasks > 0 ? latest : undefined)
        await fewerThan(concurrency)
      }
    }
  } finally {
    await fewerThan(1)
  }
}
