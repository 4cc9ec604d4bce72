import { Variables } from '../loading/variables.js'
import { formatCount } from '../text/quantities.js'
import { afterError } from './chunkwise.js'
import { Stopped } from './errors.js'
import { type Batch, Link } from './link.js'
import type { SubPipeline } from './sub-pipeline.js'
import type { Tap } from './tap.js'
import { weigh } from './weight.js'

/** One try at one chunk of a forEach. */
export interface Iteration {
  /** The next part of the output, or undefined once it has ended well. Throws the iteration's failure. */
  next(): Promise<Batch | undefined>
  /** Resolves after its cleanup. */
  done: Promise<unknown>
}

export type StartIteration = (chunk: unknown, index: number, mayRecover: boolean) => Iteration

/** How much of an iteration's output is held back, in bytes as `weigh` guesses them. */
const HELD_FOR_RECOVERY = 32 * 1024 * 1024
const HELD_FOR_ORDER = 1024 * 1024

export function iterateLocally(pipeline: SubPipeline, variable: string | undefined): StartIteration {
  const { owner } = pipeline
  return (item, index, mayRecover) => {
    const variables = new Variables(owner.execution.setup.log.secrets, owner.variables)
    if (variable) variables.set(variable, item)
    const { run, output, done } = pipeline.start({
      variables,
      input: pipeline.writable ? Link.of(item) : undefined,
      iteration: { index, item, owner: owner.node.label },
      containsFailure: mayRecover,
    })
    return {
      done,
      async next() {
        const batch = await output.receive()
        if (batch) return batch
        await done
        if (run.failure) throw run.failure
        if (run.stopped) throw new Stopped()
      },
    }
  }
}

interface Item {
  chunk: unknown
  index: number
  turn: Promise<void> | undefined
}

/**
 * Emits one iteration's output. It is held back while earlier iterations are still emitting, and while a
 * hook might skip or retry the iteration, which must then leave no trace in the data.
 */
export async function runIteration(tap: Tap, start: StartIteration, { chunk, index, turn }: Item): Promise<void> {
  const { mayRecover } = tap
  let held: Batch[] = []
  let hasTurn = turn === undefined
  let hasEmitted = false

  const release = () => {
    for (const batch of held.splice(0)) tap.output.pushAll(batch)
    hasEmitted = true
  }
  void turn?.then(() => {
    hasTurn = true
    if (!mayRecover && !tap.run.stopped) release()
  })

  async function attempt(): Promise<void> {
    held = []
    let weight = 0
    const iteration = start(chunk, index, mayRecover)
    try {
      for (let batch = await iteration.next(); batch; batch = await iteration.next()) {
        held.push(batch)
        if (!hasEmitted && (mayRecover || !hasTurn)) {
          weight += batch.length * weigh(batch[0])
          if (weight < (mayRecover ? HELD_FOR_RECOVERY : HELD_FOR_ORDER)) continue
        }
        await emitHeld()
      }
      if (held.length > 0) await emitHeld()
    } catch (error) {
      await iteration.done
      if (!mayRecover || !hasEmitted || tap.run.stopped) throw error
      const size = `${formatCount(HELD_FOR_RECOVERY / 1024 ** 2)} MB`
      tap.run.execution.setup.log.logger.warn(
        `iteration ${index} of ${tap.run.node.label} cannot be skipped or retried: it had emitted over ${size}, which has moved on.`,
      )
      tap.run.fail(error)
    }
  }

  async function emitHeld(): Promise<void> {
    if (!hasTurn) await turn
    tap.assertRunning()
    release()
    if (tap.output.full) await tap.room()
  }

  await attempt().catch(error => afterError(tap, error, chunk, index, attempt))
}
