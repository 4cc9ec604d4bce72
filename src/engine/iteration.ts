// The runs of a sub-pipeline, one for each chunk.
import { canRemember, remember, SeenObjects } from '../formats/chunks/memory.js'
import { weigh } from '../formats/chunks/weight.js'
import { Variables } from '../loading/variables.js'
import { kindOf } from '../text/printable.js'
import { formatCount } from '../text/quantities.js'
import { asItCameIn, type Concurrency, concurrently } from './chunkwise.js'
import { Stopped } from './errors.js'
import type { IterationAttempt } from './events.js'
import { consume } from './flow.js'
import type { Journal } from './journal.js'
import { Link } from './link.js'
import { Port } from './port.js'
import { Stage } from './stage.js'
import type { StepRun } from './step-run.js'
import type { SubPipeline } from './sub-pipeline.js'

/** One try at one chunk. It writes to the link that it was given, and ends or closes that. */
export interface Iteration {
  /** Settles after its cleanup, and rejects with its failure. */
  done: Promise<void>
  /** Its run, unless it is elsewhere. */
  run?: StepRun
  isReused?: boolean
}

export type StartIteration = (item: unknown, index: number, output: Link, journal?: Journal) => Iteration

/** How much of an iteration's output is held back, in bytes as `weigh` guesses them. */
const HELD_FOR_RECOVERY = 32 * 1024 * 1024
const HELD_FOR_ORDER = 1024 * 1024

export function iterateLocally(pipeline: SubPipeline, variable: string | undefined): StartIteration {
  const { owner } = pipeline
  return (item, index, output, journal) => {
    const variables = new Variables(owner.scope.log.secrets, owner.variables)
    if (variable) variables.set(variable, item)
    const { run, done } = pipeline.start({
      variables,
      input: pipeline.writable ? Link.of(item) : undefined,
      output,
      journal,
      iteration: { index, item, owner: owner.node.label },
      containsFailure: owner.node.hooks.watch('error'),
    })
    const conclude = () => {
      if (run.failure) throw run.failure
      if (run.stopped) throw new Stopped()
    }
    return { run, done: done.then(conclude) }
  }
}

export function iterationStage(start: StartIteration, options: Concurrency): Stage {
  return new Stage({
    role: 'transform',
    run: (run: StepRun) =>
      concurrently(run, options, (item, index, turn) => {
        const chunk = asItCameIn(run, item)
        const again = (item: unknown) => new Relay(run, index, turn).carry(start, item)
        return again(item).catch(error => new Port(run).recover(error, { chunk, index, again }))
      }),
  })
}

type Held = ((() => unknown) | undefined)[]

/** The runs that have been warned of something, which need not be said for each iteration. */
const warned = new WeakSet<StepRun>()

/**
 * Carries one iteration's output to the forEach's. It is held back while earlier iterations are still emitting,
 * and while a hook might skip or retry the iteration, which must then leave no trace in the data.
 */
class Relay {
  readonly #link = new Link()
  readonly #mayRecover: boolean
  #iteration: Iteration | undefined
  /** Undefined once the output passes straight through. */
  #held: Held | undefined
  #weight = 0
  #isDraining = false
  #instances: SeenObjects | undefined
  #releasing: Promise<void> | undefined

  constructor(
    private readonly owner: StepRun,
    private readonly index: number,
    private readonly turn: Promise<void> | undefined,
  ) {
    this.#mayRecover = owner.node.hooks.watch('error')
    if (this.#mayRecover || turn) this.#held = []
  }

  async carry(start: StartIteration, item: unknown): Promise<void> {
    const { owner } = this
    const attempt = { index: this.index, item, owner: owner.node.label, startMark: performance.now() }
    owner.iterations ??= new Set()
    owner.iterations.add(attempt)
    for (const observer of owner.scope.observers) observer.iterationStarted?.(owner.record, attempt)
    this.#iteration = start(item, this.index, this.#link)
    if (this.turn && !this.#mayRecover) this.#release().catch(() => {})
    // Closing wakes the iteration, whose own end then says what went wrong.
    const relayed = consume(this.#link, chunk => this.#receive(chunk)).catch(() => this.#link.close())
    try {
      await this.#iteration.done.then(
        () => this.#tellEnd(attempt),
        error => this.#tellEnd(attempt, error),
      )
      await relayed
      if (this.#held) await this.#release()
    } catch (error) {
      this.#link.close()
      if (!this.#mayRecover || !this.#releasing || owner.stopped) throw error
      const size = `${formatCount(HELD_FOR_RECOVERY / 1024 ** 2)} MB`
      owner.scope.log.logger.warn(
        `iteration ${this.index} of ${owner.node.label} cannot be skipped or retried: it had emitted over ${size}, which has moved on.`,
      )
      owner.fail(error)
    }
  }

  /** Throws the error on. */
  #tellEnd(attempt: IterationAttempt, error?: unknown): void {
    const { record, scope, iterations } = this.owner
    iterations?.delete(attempt)
    const ending = { produced: this.#link.count, isReused: this.#iteration?.isReused ?? false, error }
    for (const observer of scope.observers) observer.iterationEnded?.(record, attempt, ending)
    if (error !== undefined) throw error
  }

  #receive(chunk: unknown): Promise<void> | undefined {
    const held = this.#held
    if (!held) return void this.#pass(chunk)
    // The iteration may reuse or change the chunk while it is held.
    held.push(remember(chunk))
    if (typeof chunk === 'object' && !canRemember(chunk as object)) this.#mindReuse(chunk as object)
    this.#weight += weigh(chunk)
    return this.#weight < (this.#mayRecover ? HELD_FOR_RECOVERY : HELD_FOR_ORDER) ? undefined : this.#release()
  }

  #mindReuse(instance: object): void {
    this.#instances ??= new SeenObjects()
    if (!this.#instances.comesAgain(instance) || warned.has(this.owner)) return
    warned.add(this.owner)
    this.owner.logger.warn(
      `an iteration emits ${kindOf(instance)} twice while its output is held back. That cannot be copied, so all show its last state. Emit new objects.`,
    )
  }

  #release(): Promise<void> {
    const release = async (held: Held) => {
      await this.turn
      for (const [position, chunk] of held.entries()) {
        this.owner.assertRunning()
        held[position] = undefined
        this.#pass(chunk?.())
        const room = this.owner.output.room()
        if (room) await room
      }
      this.#held = undefined
    }
    this.#releasing ??= release(this.#held ?? [])
    return this.#releasing
  }

  /**
   * When a limit has stopped the forEach, an iteration whose chunk got through may still have writing to do.
   * So it goes on until it emits again or, if it feeds a step that only writes, to its end.
   */
  #pass(chunk: unknown): void {
    const { owner } = this
    const run = this.#iteration?.run
    if (!owner.stopped) {
      if (run) run.isSpared = true
      this.#link.next = owner.output
      owner.output.push(chunk)
    } else if (!this.#isDraining) {
      this.#isDraining = run?.all().some(inner => inner.stage?.role === 'sink') ?? false
      if (this.#isDraining)
        owner.logger.notice(
          `iteration ${this.index} runs to its end, though no more chunks are wanted, because it is writing.`,
        )
      else this.#link.close()
    }
  }
}
