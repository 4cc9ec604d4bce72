// For steps that work chunk by chunk, and so can skip or retry one, or work on several at once.
import { remember } from '../formats/chunks/memory.js'
import type { Link } from './link.js'
import { Port } from './port.js'
import { isThenable, Stage } from './stage.js'
import type { StepRun } from './step-run.js'

export interface Concurrency {
  concurrency: number
  /** Output keeps the order of the input. */
  ordered: boolean
}

/** Gives the chunk as it is now, after an attempt has changed it too. Only a step with an error hook pays for that. */
export const asItCameIn = (run: StepRun, chunk: unknown): (() => unknown) =>
  run.node.hooks.watch('error') ? remember(chunk) : () => chunk

/** A step that emits what `work` gives for each chunk, or promises. Synchronous work costs no promise. */
export function eachChunk(work: (chunk: unknown) => unknown, options?: Concurrency): Stage {
  return new Stage({
    role: 'transform',
    run(run: StepRun) {
      const port = new Port(run)
      const { output } = run
      const mayRecover = run.node.hooks.watch('error')
      const recover = (error: unknown, chunk: unknown, original?: () => unknown, index?: number) =>
        port.recover(error, { chunk: original ?? (() => chunk), index, again: work })
      const emit = (result: unknown) => void (run.stopped || output.push(result))
      const finish = (result: PromiseLike<unknown>, chunk: unknown, original?: () => unknown) =>
        result.then(emit, error => recover(error, chunk, original).then(emit))

      if (options && options.concurrency > 1) {
        return concurrently(run, options, async (chunk, index, turn) => {
          const original = asItCameIn(run, chunk)
          const result = await (async () => work(chunk))().catch(error => recover(error, chunk, original, index))
          await turn
          emit(result)
          await output.room()
        })
      }
      return port.take(chunk => {
        const original = mayRecover ? remember(chunk) : undefined
        let result: unknown
        try {
          result = work(chunk)
        } catch (error) {
          return recover(error, chunk, original).then(emit)
        }
        return isThenable(result) ? finish(result, chunk, original) : void output.push(result)
      })
    },
  })
}

/** `turn` resolves when all earlier chunks are done. It is undefined when the task may emit at once. */
type Task = (chunk: unknown, index: number, turn: Promise<void> | undefined) => Promise<void>

/** Keeps up to `concurrency` tasks under way. A task counts until it has emitted, which bounds memory. */
export async function concurrently(run: StepRun, { concurrency, ordered }: Concurrency, task: Task): Promise<void> {
  const input = run.input as Link
  let latest: Promise<void> | undefined
  let goOn: (() => void) | undefined
  let isTurnAhead = false
  let mayExplain = concurrency > 1

  const perform = async (chunk: unknown, turn: Promise<void> | undefined) => {
    run.tasks++
    input.countUnfinished(1)
    try {
      await task(chunk, input.taken - 1, turn)
      if (turn) await turn
    } catch (error) {
      run.fail(error)
    }
    run.tasks--
    input.countUnfinished(-1)
    goOn?.()
  }
  // A further task starts only to overlap real waiting, and by the event loop's next turn that is what is left.
  const overlap = () => {
    isTurnAhead = false
    if (run.tasks < concurrency) goOn?.()
    if (!mayExplain || !input.followsLockstep(false)) return
    mayExplain = false
    run.logger.notice('gets one chunk at a time, because an earlier step sets a variable or emits one object twice.')
  }

  if (input) input.isOpenEnded = concurrency > 1
  try {
    await new Port(run).take(chunk => {
      const hasSlot = new Promise<void>(resolve => (goOn = resolve))
      latest = perform(chunk, ordered && run.tasks > 0 ? latest : undefined)
      if (run.tasks < concurrency && !isTurnAhead) {
        isTurnAhead = true
        setImmediate(overlap)
      }
      return hasSlot
    })
  } finally {
    while (run.tasks > 0) await new Promise<void>(resolve => (goOn = resolve))
  }
}
