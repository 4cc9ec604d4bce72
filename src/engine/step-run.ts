import type { Result, Verdict } from '../api.js'
import type { Variables } from '../loading/variables.js'
import { DefinitionError } from '../problems.js'
import { Deadline } from './deadline.js'
import { type ChunkPosition, causeChain, describeChain, StepError, Stopped, thrownValue } from './errors.js'
import type { Execution } from './execution.js'
import type { Inspector, Link } from './link.js'
import { prepareStage } from './prepare.js'
import type { StageSpec } from './stage.js'
import type { StepNode } from './step-node.js'
import { Tap } from './tap.js'
import { addTotals, type Totals } from './totals.js'

export type Phase = 'prepare' | 'data' | 'flush'

/** `early`: no step wants its output any more, which is no fault. */
export type StopReason = 'early' | 'cancellation' | 'timeout'

export interface IterationInfo {
  index: number
  item: unknown
  /** The path of the forEach. */
  owner: string
  worker?: string
}

/** One run of one step, from its factory to its cleanup. A pipeline is a step too. */
export class StepRun {
  readonly execution: Execution
  readonly tap = new Tap(this)
  readonly variables: Variables
  /** The runs inside this one that have not ended. */
  readonly children = new Set<StepRun>()
  /** For a pipeline, its steps. */
  parts: StepRun[] | undefined
  stage: StageSpec | undefined
  iteration: IterationInfo | undefined
  /** Whoever started this run deals with its failure, so the failure stops nothing outside. */
  containsFailure = false
  /** Work that a step has started and that must end before the step does. */
  readonly loose = new Set<() => Promise<void>>()

  /** When each phase began and ended, by `performance.now()`. */
  readonly marks: Partial<Record<Phase | 'prepared' | 'end', number>> = { prepare: performance.now() }
  phase: Phase = 'prepare'
  stopped: StopReason | undefined
  /** What this step, or one inside it, threw. */
  failure: StepError | undefined

  /** The latest failure of a pipeline that the step created, which its own code was told of. */
  handedOver: StepError | undefined

  readonly #deadline: Deadline
  #abort: AbortController | undefined
  #toldHooks: StepError | undefined

  constructor(
    readonly node: StepNode,
    readonly parent: StepRun | undefined,
    variables: Variables,
  ) {
    this.execution = node.execution
    this.variables = node.plan.kind === 'pipeline' ? variables.within(node.plan.variables) : variables
    this.#deadline = new Deadline(this.execution.setup.cleanupTimeout, this)
    node.live.add(this)
    node.starts++
    if (!node.repeats) node.soleRun = this
    parent?.children.add(this)
  }

  spawn(node: StepNode, variables: Variables): StepRun {
    this.tap.clock.encloses = true
    return new StepRun(node, this, variables)
  }

  /** `load` comes first, for a pipeline whose code is not loaded yet. */
  async prepare(load?: () => Promise<void>): Promise<void> {
    const { node, execution, tap } = this
    execution.emit('stepStarted', this)
    if (this.parent?.stopped) this.stop(this.parent.stopped)
    await this.#attempt(async () => {
      if (load) await load()
      if (!node.hooks.isEmpty) await node.hooks.create(this.variables)
      if (!node.repeats) await node.createDependantHooks(this.variables)
      if (!this.stopped) this.stage = (await prepareStage(this)).spec
    })
    if (this.#emitsNothing) node.emits = false
    this.marks.prepared = performance.now()
    execution.emit('phaseChanged', this)
    tap.clock.begin('reading')
  }

  /** Moves the data and cleans up. It never rejects: the outcome is in `failure` and `result`. */
  async execute(
    input: Link | undefined,
    output: Link,
    { endsOutput = true, drained = Promise.resolve() } = {},
  ): Promise<void> {
    const { tap, stage } = this
    tap.input = input
    tap.output = output
    output.onClose ??= () => this.stop('early')
    tap.clock.end('reading')
    if (output.closed) this.stop('early')

    if (stage && !this.stopped) await this.#attempt(() => this.#moveData(stage))
    input?.close()
    if (stage?.dispose || this.loose.size > 0) await this.#attempt(() => this.#cleanUp())
    if (!this.node.hooks.isEmpty || this.node.children.length > 0) await this.#attempt(() => this.#flushHooks())
    // After a failure the next step is stopped instead, so that it cannot take part of the data for the whole.
    if (endsOutput) this.#isSound ? output.end() : output.close()
    if (!this.parent) await this.#attempt(() => drained)
    if (!this.node.hooks.isEmpty || this.node.children.length > 0) await this.#attempt(() => this.#closeHooks())
    this.#end()
  }

  enter(phase: Phase): void {
    if (this.marks[phase] !== undefined) return
    this.phase = phase
    this.marks[phase] = performance.now()
    this.execution.emit('phaseChanged', this)
  }

  /** Makes this step the cause, and stops everything up to the run that contains the failure. */
  fail(error: unknown, { fatal = false } = {}): void {
    if (this.stopped && isEchoOfStop(error)) return
    if (this.failure || (this.stopped && this.stopped !== 'early')) return void this.#reportAftermath(error)

    const failure = this.#attribute(error, this.tap.position)
    let outermost: StepRun = this
    for (let run: StepRun | undefined = this; run; run = run.parent) {
      run.failure ??= failure
      outermost = run
      if (run.containsFailure && !fatal && run.marks.end === undefined) break
    }
    if (!outermost.parent) this.execution.noteFailure(failure)
    outermost.stop('cancellation')
  }

  async recover(error: unknown, position: ChunkPosition): Promise<Verdict> {
    const { node, execution } = this
    if (this.stopped) throw error
    const failure = this.#attribute(error, position)
    if (failure.cause instanceof DefinitionError) throw failure
    this.#toldHooks = failure
    const verdict = await this.tap.clock.during('hooks', () => node.hooks.error(failure, position, true))
    this.tap.assertRunning()
    if (!verdict) throw failure

    execution.noteRecovery(this, failure, verdict)
    return verdict
  }

  stop(reason: StopReason): void {
    if (this.marks.end !== undefined || this.stopped === reason || (this.stopped && this.stopped !== 'early')) return
    // Of the steps that a time limit stops, only those that kept the run waiting have timed out.
    const isBystander = reason === 'timeout' && this.tap.clock.state !== 'busy'
    this.stopped = isBystander ? 'cancellation' : reason
    // In list order, so that each step is marked before the next one closes the link between them.
    for (const child of this.children) child.stop(reason)
    this.#deadline.arm()
    this.#abort?.abort(new Stopped())
    this.tap.input?.close()
    this.tap.output?.release()
    this.stage?.interrupt?.()
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController()
    if (this.stopped) this.#abort.abort(new Stopped())
    return this.#abort.signal
  }

  get result(): Result {
    if (this.execution.blames(this) || this.failure?.verdict) return 'failure'
    if (this.failure) return 'cancellation'
    return !this.stopped || this.stopped === 'early' ? 'success' : this.stopped
  }

  get totals(): Totals {
    const { clock, input, output } = this.tap
    return {
      consumed: this.#consumed,
      produced: output?.count ?? 0,
      bytes: this.#emitsNothing ? (input?.bytes ?? 0) : (output?.bytes ?? 0),
      busy: clock.milliseconds('busy') / 1000,
      starved: clock.milliseconds('starved') / 1000,
      blocked: clock.milliseconds('blocked') / 1000,
    }
  }

  /** The forEach iterations that this run is part of, innermost first. */
  get iterations(): IterationInfo[] {
    return [...(this.iteration ? [this.iteration] : []), ...(this.parent?.iterations ?? [])]
  }

  get hasLiveChildren(): boolean {
    return this.children.size > 0
  }

  /** It is busy, and not merely because a step inside it is. */
  get isHoldingUp(): boolean {
    return this.tap.clock.state === 'busy' && ![...this.children].some(child => child.tap.clock.state === 'busy')
  }

  /** Stops waiting for a stopped step's cleanup. Returns whether there was such a wait. */
  abandon(): boolean {
    if (!this.#deadline.isRunning || this.hasLiveChildren) return false
    this.#deadline.expire()
    return true
  }

  onAbandoned(): void {
    this.execution.setup.log.logger.warn(
      `step ${this.node.label} was stopped, but did not finish its cleanup in time. Going on without it.`,
    )
  }

  get #consumed(): number {
    const first = this.parts?.[0]
    return first ? first.#consumed : this.tap.consumed
  }

  get #emitsNothing(): boolean {
    return this.stage?.role === 'sink' || this.stage?.silent === true
  }

  get #isSound(): boolean {
    return !this.failure && (!this.stopped || this.stopped === 'early')
  }

  async #attempt(work: () => Promise<unknown>): Promise<void> {
    try {
      await this.#deadline.wait(this.execution.setup.instruments.within(this, work))
    } catch (error) {
      this.fail(error)
    }
  }

  async #moveData(stage: StageSpec): Promise<void> {
    const { node, tap } = this
    this.enter('data')
    for (const { hooks } of [node, ...node.dependants]) {
      if (!hooks.isEmpty) await tap.clock.during('hooks', () => hooks.start())
    }
    if (node.hooks.watchData) {
      const inspect: Inspector = batch => tap.clock.during('hooks', () => node.hooks.data(batch))
      ;(this.#emitsNothing ? tap.intake : tap.output.inspectors).unshift(inspect)
    }
    tap.assertRunning()
    await stage.run(tap)
    if (!this.stopped) this.enter('flush')
  }

  async #cleanUp(): Promise<void> {
    await this.stage?.dispose?.()
    await Promise.all([...this.loose].map(finish => finish()))
  }

  #flushHooks(): Promise<void> {
    const { node, tap } = this
    return tap.clock.during('hooks', async () => {
      await tap.output.inspected()
      if (!this.#isSound || node.repeats) return
      for (const { hooks } of [...node.dependants, node]) {
        await hooks.start()
        await hooks.flush()
      }
    })
  }

  #closeHooks(): Promise<void> {
    const { node, execution } = this
    return this.tap.clock.during('hooks', async () => {
      const failure = this.failure ?? (execution.blames(this) ? (execution.failure as StepError) : undefined)
      if (failure && failure !== this.#toldHooks) await this.#reportToHooks(failure)
      if (node.repeats) return
      for (const { hooks, result } of node.dependants) await hooks.close(result, execution.failureInfo)
      await node.hooks.close(this.parent ? this.result : execution.result, execution.failureInfo)
    })
  }

  async #reportToHooks(failure: StepError): Promise<void> {
    const isCause = failure.origin === this
    const verdict = await this.node.hooks.error(failure, isCause ? failure.position : {}, false)
    if (!verdict || !isCause || failure !== this.execution.failure) return
    this.execution.setup.log.logger.warn(
      `a hook asked to ${verdict} on step ${this.node.label}, but that is unsupported there: it needs an error about one chunk, in a step such as map, filter or forEach.`,
    )
  }

  /** A failure that came from a pipeline inside keeps its cause. */
  #attribute(error: unknown, position: ChunkPosition): StepError {
    const isOurs = (link: unknown): link is StepError =>
      link instanceof StepError && link.node.execution === this.execution
    // Older code wraps an error by appending its stack, and sets no cause.
    const { handedOver } = this
    const quoted = handedOver && String(Object(error).stack).includes(handedOver.message) ? handedOver : undefined
    return causeChain(error).find(isOurs) ?? quoted ?? new StepError(this.node, this, error, position)
  }

  #reportAftermath(error: unknown): void {
    const known = [this.failure, this.execution.failure].flatMap(failure =>
      failure ? [failure, thrownValue(failure)] : [],
    )
    if (causeChain(error).some(link => known.includes(link))) return
    this.execution.setup.log.logger.warn(
      `step ${this.node.label} also failed while it was being stopped: ${describeChain(error)}`,
    )
  }

  #end(): void {
    this.tap.clock.stop()
    this.marks.end = performance.now()
    this.node.live.delete(this)
    this.parent?.children.delete(this)
    addTotals(this.node.finished, this.totals)
    this.execution.noteEnd(this)
  }
}

/** An error that being stopped brings about. */
function isEchoOfStop(error: unknown): boolean {
  return causeChain(error).some(link => {
    const { name, code } = Object(link)
    return name === 'AbortError' || code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ERR_STREAM_DESTROYED'
  })
}
