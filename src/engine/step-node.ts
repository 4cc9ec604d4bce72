import { labelOf, type StepPlan } from '../definition/plan.js'
import type { Result } from '../loading/api.js'
import type { Clock } from './clock.js'
import { StepError } from './errors.js'
import { addTotals, noTotals, type Totals } from './events.js'
import { HookSet } from './hooks.js'
import type { Tap } from './link.js'
import type { Options } from './options.js'

/** What a node needs to know of its runs. */
interface NodeRun {
  readonly clock: Clock
  readonly totals: Totals
  readonly result: Result
  readonly isHoldingUp: boolean
}

/** One step of the plan, for the whole run. Inside a forEach it runs many times, and this sums them. */
export class StepNode<Run extends NodeRun> {
  readonly children: StepNode<Run>[]
  readonly hooks: HookSet
  readonly live = new Set<Run>()
  /** What the runs that have ended did, and those on workers so far. */
  readonly finished = noTotals()
  /** Errors that a hook dealt with, by verdict and then by error type. */
  readonly recovered = { retry: new Map<string, number>(), skip: new Map<string, number>() }
  /** For a distributed forEach: its iterations' summed seconds in the queue. */
  queueWait: number | undefined
  /** For runs that have yet to start. */
  readonly taps = new Set<Tap>()
  emits = true
  /** An earlier run of the step has shown that it must not run ahead. */
  lockstep = false
  /** How often the step has started. */
  starts = 0
  /** The only run of a step that does not repeat. */
  soleRun: Run | undefined
  #lastMove = { count: 0, at: 0 }

  constructor(
    readonly plan: StepPlan,
    readonly parent: StepNode<Run> | undefined,
    /** It may run more than once. */
    readonly repeats: boolean,
    options: Options,
  ) {
    const iterates = plan.kind === 'operation' && plan.info?.iterates === true
    this.hooks = new HookSet(plan, options)
    this.children = plan.inner.map(inner => new StepNode(inner, this, repeats || iterates, options))
  }

  get label(): string {
    return labelOf(this.plan)
  }

  /** The step whose output is this one's. */
  get lastStep(): StepNode<Run> {
    return (this.plan.kind === 'pipeline' && this.children.at(-1)?.lastStep) || this
  }

  /** The step whose chunks tell how much this one has done: itself, or a pipeline's last that is no mere action. */
  get countingStep(): StepNode<Run> {
    const steps = this.plan.kind === 'pipeline' ? this.children.slice(0, this.plan.inner.length) : []
    return steps.findLast(({ plan }) => plan.kind === 'pipeline' || !plan.info?.isAction)?.countingStep ?? this
  }

  /** The chunks that it has emitted or, if it emits none, taken in. */
  get count(): number {
    const { emits, totals } = this.countingStep
    return emits ? totals.produced : totals.consumed
  }

  /** This node and all below it, in written order. */
  all(): StepNode<Run>[] {
    return [this, ...this.children.flatMap(child => child.all())]
  }

  /** The repeating steps whose hooks begin and end with this step. */
  get dependants(): StepNode<Run>[] {
    return this.repeats ? [] : this.children.filter(child => child.repeats).flatMap(child => child.all())
  }

  /** A run of this step that is under way or, failing that, of the nearest step around it. */
  get currentRun(): Run {
    return this.soleRun ?? this.live.values().next().value ?? (this.parent as StepNode<Run>).currentRun
  }

  /** The run that this step's hooks live as long as. */
  get lastingRun(): Run {
    return this.soleRun ?? (this.parent as StepNode<Run>).lastingRun
  }

  get totals(): Totals {
    return [...this.live].reduce((sum, run) => addTotals(sum, run.totals), { ...this.finished })
  }

  resultAfter(failure: unknown): Result {
    const cause = failure instanceof StepError ? failure.step.path : undefined
    if (cause !== undefined && `${cause}/`.startsWith(this.plan.path && `${this.plan.path}/`)) return 'failure'
    if (this.soleRun) return this.soleRun.result
    return this.parent?.resultAfter(failure) === 'success' ? 'success' : 'cancellation'
  }

  /** Sampled on demand, so that the data path pays nothing for it. */
  get stalledSeconds(): number {
    const time = performance.now()
    const holding = [...this.live].filter(run => run.isHoldingUp)
    if (holding.length === 0) return 0
    // Steps on workers have no runs here, but their progress is this step's.
    const count = this.all().reduce((sum, { finished }) => sum + finished.consumed + finished.produced, 0)
    if (this.queueWait !== undefined && count !== this.#lastMove.count) this.#lastMove = { count, at: time }
    const busySince = holding.reduce((earliest, run) => Math.min(earliest, run.clock.since), time)
    return (time - Math.max(busySince, this.#lastMove.at)) / 1000
  }
}
