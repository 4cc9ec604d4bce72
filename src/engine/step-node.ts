import type { Result, StepInfo } from '../api.js'
import type { StepPlan } from '../definition/plan.js'
import type { Variables } from '../loading/variables.js'
import { PREFIXES } from '../rdf/namespaces.js'
import { StepError } from './errors.js'
import type { Execution } from './execution.js'
import { HookSet } from './hooks.js'
import type { StepRun } from './step-run.js'
import { addTotals, noTotals, type Totals } from './totals.js'

/** One step of the plan, for the whole run. Inside a forEach it runs many times, and this sums them. */
export class StepNode {
  readonly children: StepNode[]
  readonly hooks = new HookSet(this)
  readonly live = new Set<StepRun>()
  /** What the runs that have ended did, here or on a worker. */
  readonly finished = noTotals()
  /** Errors that a hook dealt with, by verdict and then by error type. */
  readonly recovered = { retry: new Map<string, number>(), skip: new Map<string, number>() }
  /** What the iterations that are under way on workers have done so far. */
  readonly remote = new Map<object, Totals>()
  /** For a distributed forEach: its iterations' summed seconds in the queue. */
  queueWait: number | undefined
  hookErrors = 0
  emits = true
  /** How often the step has started. */
  starts = 0
  /** The only run of a step that does not repeat. */
  soleRun: StepRun | undefined
  /** Which implementation of its operation ran. */
  implementation: 'built-in' | 'installed' | 'user' | undefined
  #lastMove = { count: 0, at: 0 }

  constructor(
    readonly execution: Execution,
    readonly plan: StepPlan,
    readonly parent: StepNode | undefined,
    /** It may run more than once. */
    readonly repeats: boolean,
  ) {
    const iterates = plan.kind === 'operation' && plan.info?.iterates === true
    this.children = plan.inner.map(inner => new StepNode(execution, inner, this, repeats || iterates))
  }

  get label(): string {
    return this.plan.path || this.plan.name
  }

  get operation(): string {
    return this.plan.kind === 'operation' ? this.plan.operation : `${PREFIXES.p}Pipeline`
  }

  childFor(plan: StepPlan): StepNode {
    return this.children.find(child => child.plan === plan) as StepNode
  }

  /** The step whose output is this one's. */
  get lastStep(): StepNode {
    return (this.plan.kind === 'pipeline' && this.children.at(-1)?.lastStep) || this
  }

  /** This node and all below it, in written order. */
  all(): StepNode[] {
    return [this, ...this.children.flatMap(child => child.all())]
  }

  /** A run of this step that is under way or, failing that, of the nearest step around it. */
  get currentRun(): StepRun {
    return this.soleRun ?? this.live.values().next().value ?? (this.parent as StepNode).currentRun
  }

  /** The run that this step's hooks live as long as. */
  get lastingRun(): StepRun {
    return this.soleRun ?? (this.parent as StepNode).lastingRun
  }

  get totals(): Totals {
    const totals = { ...this.finished }
    for (const run of this.live) addTotals(totals, run.totals)
    for (const elsewhere of this.remote.values()) addTotals(totals, elsewhere)
    return totals
  }

  /** Its errors so far, whatever came of them. */
  get errorCount(): number {
    const { failure } = this.execution
    const counts = [...this.recovered.retry.values(), ...this.recovered.skip.values()]
    return counts.reduce((sum, count) => sum + count, failure instanceof StepError && failure.node === this ? 1 : 0)
  }

  get result(): Result {
    const { execution, parent, soleRun } = this
    if (execution.blamesNode(this)) return 'failure'
    if (soleRun) return soleRun.result
    return parent?.result === 'success' ? 'success' : 'cancellation'
  }

  /** Sampled on demand, so that the data path pays nothing for it. */
  get stalledSeconds(): number {
    const now = performance.now()
    // With the steps inside: those on workers have no runs here, but their progress is this step's.
    const count = this.all().reduce((sum, { totals }) => sum + totals.consumed + totals.produced, 0)
    if (count !== this.#lastMove.count) this.#lastMove = { count, at: now }
    const holding = [...this.live].filter(run => run.isHoldingUp)
    if (holding.length === 0) return 0
    const busySince = holding.reduce((earliest, run) => Math.min(earliest, run.tap.clock.since), now)
    return (now - Math.max(busySince, this.#lastMove.at)) / 1000
  }

  get info(): StepInfo {
    const node = this
    return {
      name: this.plan.name,
      path: this.label,
      operation: this.operation,
      pipeline: this.execution.setup.pipelineName,
      get consumed() {
        return node.totals.consumed
      },
      get produced() {
        return node.totals.produced
      },
      get emits() {
        return node.emits
      },
      get stalledSeconds() {
        return node.stalledSeconds
      },
    }
  }

  /** The repeating steps whose hooks begin and end with this step. */
  get dependants(): StepNode[] {
    return this.repeats ? [] : this.children.filter(child => child.repeats).flatMap(child => child.all())
  }

  /** Makes the hooks inside a forEach before its first iteration: they must flush even if there is none. */
  async createDependantHooks(variables: Variables): Promise<void> {
    for (const child of this.children.filter(({ repeats }) => repeats)) {
      const inside = child.plan.kind === 'pipeline' ? variables.within(child.plan.variables) : variables
      if (!child.hooks.isEmpty) await child.hooks.create(inside)
      await child.createDependantHooks(inside)
    }
  }
}
