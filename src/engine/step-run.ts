import type { ResourceUse } from '../io/resource-use.js'
import type { Result, Verdict } from '../loading/api.js'
import type { Variables } from '../loading/variables.js'
import type { Logger } from '../logging/logger.js'
import { causeChain, describeChain } from '../text/error-text.js'
import { Clock } from './clock.js'
import { Deadline } from './deadline.js'
import { type ChunkPosition, errorType, StepError, Stopped, thrownValue } from './errors.js'
import type { Phase, StepRecord, Totals } from './events.js'
import type { IterationInfo, Origin } from './items.js'
import type { Journal } from './journal.js'
import type { Link, Watcher } from './link.js'
import type { Options } from './options.js'
import type { Outcome } from './outcome.js'
import type { StageSpec } from './stage.js'
import type { StepNode } from './step-node.js'

export type Node = StepNode<StepRun>

/** `early`: no step wants its output any more, which is no fault. */
export type StopReason = 'early' | 'cancellation' | 'timeout'

/** What all runs of all steps share. */
export interface Scope extends Options {
  outcome: Outcome
  /** Calls the factories of a step and its hooks. It is handed down because steps, in turn, start pipelines. */
  build(run: StepRun): Promise<StageSpec<StepRun> | undefined>
}

/** The state of one run of one step, and how it stops or fails. A pipeline is a step too. */
export class StepRun {
  readonly record: StepRecord
  readonly clock: Clock
  readonly variables: Variables
  /** The runs inside this one that have not ended. */
  readonly children = new Set<StepRun>()
  /** Work that the step has started and that must end before the step does. */
  readonly loose = new Set<() => Promise<void>>()
  /** For a pipeline, its steps. */
  parts: StepRun[] | undefined
  stage: StageSpec<StepRun> | undefined
  input: Link | undefined
  output!: Link
  /** The hooks that watch what a step that emits nothing takes in. */
  intake: Watcher | undefined
  /** How far a source is through something of known size. */
  progress: { done: number; total: number } | undefined
  /** How many of the chunks that it has taken a concurrent step is still working on. */
  tasks = 0
  /** For a forEach: the iterations under way, oldest first. */
  iterations: Set<IterationInfo> | undefined

  /** Of the iteration around it, with `--resume`. */
  journal: Journal | undefined

  phase: Phase = 'prepare'
  stopped: StopReason | undefined
  /** What this step, or one inside it, threw. */
  failure: StepError | undefined
  /** Whoever started this run deals with its failure, so the failure stops nothing outside. */
  containsFailure = false
  /** An early stop of the step around it lets this run go on. */
  isSpared = false
  /** The latest failure of a pipeline that the step created, which its own code was told of. */
  handedOver: StepError | undefined
  /** The latest failure that the step's hooks were asked about. */
  toldHooks: StepError | undefined
  readonly deadline: Deadline
  #abort: AbortController | undefined
  #logger: Logger | undefined

  constructor(
    readonly scope: Scope,
    readonly node: Node,
    readonly parent: StepRun | undefined,
    variables: Variables,
    iteration?: IterationInfo,
  ) {
    const { plan, repeats } = node
    const marks = { prepare: performance.now() }
    const totals = () => this.totals
    this.record = { plan, parent: parent?.record, iteration, repeats, ordinal: ++node.starts, marks, totals }
    this.clock = new Clock(parent?.clock)
    this.variables = plan.kind === 'pipeline' ? variables.within(plan.variables) : variables
    this.deadline = new Deadline(scope.cleanupTimeout, this)
    this.journal = parent?.journal
    node.live.add(this)
    if (!repeats) node.soleRun = this
    parent?.children.add(this)
  }

  enter(phase: Phase): void {
    if (this.record.marks[phase] !== undefined) return
    this.phase = phase
    this.record.marks[phase] = performance.now()
  }

  /** Steps call each other, so whatever leads into this step's code goes through here. */
  bind<Work extends (argument: never) => unknown>(work: Work): Work {
    return this.scope.instruments.bind(this.record, work)
  }

  /** Makes this step the cause, and stops everything up to the run that contains the failure. */
  fail(error: unknown, { fatal = false } = {}): void {
    if (this.stopped && isEchoOfStop(error)) return
    if (this.failure || (this.stopped && this.stopped !== 'early')) return void this.#reportAftermath(error)

    const failure = this.attribute(error, this.position)
    let outermost: StepRun = this
    for (let run: StepRun | undefined = this; run; run = run.parent) {
      run.failure ??= failure
      outermost = run
      if (run.containsFailure && !fatal && run.record.marks.end === undefined) break
    }
    if (!outermost.parent) this.scope.outcome.fail(failure)
    outermost.stop('cancellation')
  }

  /** A failure that came from a pipeline inside keeps its cause. */
  attribute(error: unknown, position: ChunkPosition): StepError {
    const rootOf = (origin: Origin): Origin => (origin.parent ? rootOf(origin.parent) : origin)
    const isOurs = (link: unknown): link is StepError =>
      link instanceof StepError && rootOf(link.origin) === rootOf(this.record)
    // Older code wraps an error by appending its stack, and sets no cause.
    const { handedOver } = this
    const quoted = handedOver && String(Object(error).stack).includes(handedOver.message) ? handedOver : undefined
    return causeChain(error).find(isOurs) ?? quoted ?? new StepError(this.node.plan, this.record, error, position)
  }

  /** `node` is the step whose hook gave the verdict. */
  noteRecovery(failure: StepError, verdict: Verdict, node = this.node): void {
    const type = errorType(failure)
    node.recovered[verdict].set(type, (node.recovered[verdict].get(type) ?? 0) + 1)
    failure.verdict = verdict
    if (verdict === 'skip') this.journal?.spoil('chunks were skipped in it')
    this.scope.outcome.decide(failure)
    for (const observer of this.scope.observers) observer.recovered?.(this.record, failure, verdict, node.plan)
  }

  noteUse(use: ResourceUse): void {
    this.journal?.used(use)
    for (const observer of this.scope.observers) observer.used?.(this.record, use)
  }

  /** Of the steps that a time limit stops, only the `late` ones have timed out. */
  stop(reason: StopReason, late?: Set<StepRun>): void {
    const isOver = this.record.marks.end !== undefined || (this.stopped && this.stopped !== 'early')
    if (isOver || this.stopped === reason) return
    this.stopped = late?.has(this) ? 'timeout' : reason
    // In list order, so that each step is marked before the next one closes the link between them.
    for (const child of this.children) if (reason !== 'early' || !child.isSpared) child.stop(reason, late)
    this.deadline.arm()
    this.#abort?.abort(new Stopped())
    this.input?.close()
    if (!this.parts) this.output?.release()
    this.stage?.interrupt?.()
  }

  assertRunning(): void {
    if (this.stopped) throw new Stopped()
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController()
    if (this.stopped) this.#abort.abort(new Stopped())
    return this.#abort.signal
  }

  get logger(): Logger {
    const { log, instruments } = this.scope
    this.#logger ??= log.loggerFor(() => ({
      step: this.node.plan.path || undefined,
      ...instruments.idsOf(this.record),
    }))
    return this.#logger
  }

  get result(): Result {
    if (this.scope.outcome.blames(this.record) || this.failure?.verdict) return 'failure'
    if (this.failure) return 'cancellation'
    return !this.stopped || this.stopped === 'early' ? 'success' : this.stopped
  }

  /** Where the chunks pass that it emits or, if it emits none, takes in. */
  get tappedLink(): Link | undefined {
    return this.emitsNothing ? this.input : this.output
  }

  get isSound(): boolean {
    return !this.failure && (!this.stopped || this.stopped === 'early')
  }

  get emitsNothing(): boolean {
    return this.stage?.role === 'sink' || this.stage?.silent === true
  }

  /** The chunk to blame if the step fails now. */
  get position(): ChunkPosition {
    const { input } = this
    return !input?.isInHand || this.parts ? {} : { chunk: input.current, index: input.taken - 1 }
  }

  get totals(): Totals {
    const { clock, input, output } = this
    const bytes = (this.emitsNothing ? input : output)?.bytes ?? 0
    return { consumed: input?.taken ?? 0, produced: output?.count ?? 0, bytes, ...clock.read() }
  }

  /** It is busy, and not merely because a step inside it is. */
  get isHoldingUp(): boolean {
    return this.clock.isBusy && ![...this.children].some(child => child.clock.isBusy)
  }

  /** This run and all inside it that have not ended, in list order. */
  all(): StepRun[] {
    return [this, ...[...this.children].flatMap(child => child.all())]
  }

  onAbandoned(): void {
    this.scope.log.logger.warn(
      `step ${this.node.label} was stopped, but did not finish its cleanup in time. Going on without it.`,
    )
  }

  #reportAftermath(error: unknown): void {
    const failures = [this.failure, this.scope.outcome.failure]
    const known = failures.flatMap(failure => (failure ? [failure, thrownValue(failure)] : []))
    if (causeChain(error).some(link => known.includes(link))) return
    this.scope.log.logger.warn(
      `step ${this.node.label} also failed while it was being stopped: ${describeChain(error)}`,
    )
  }
}

/** An error that being stopped brings about. */
function isEchoOfStop(error: unknown): boolean {
  return causeChain(error).some(link => {
    const { name, code } = Object(link)
    return name === 'AbortError' || code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ERR_STREAM_DESTROYED'
  })
}
