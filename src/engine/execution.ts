import type { AnyPointer } from 'clownface'
import type { FailureInfo, Result, Verdict } from '../api.js'
import type { PipelinePlan, StepPlan } from '../definition/plan.js'
import type { CodeLoader } from '../loading/loader.js'
import type { Variables } from '../loading/variables.js'
import type { Log } from '../logging/log.js'
import { describeChain, describeFailure, errorType, Interruption, StepError, StuckError } from './errors.js'
import { whenIdle } from './idle.js'
import type { StartIteration } from './iteration.js'
import { Link } from './link.js'
import type { Instruments, Observer } from './observer.js'
import { StepNode } from './step-node.js'
import { StepRun } from './step-run.js'
import type { SubPipeline } from './sub-pipeline.js'

/** What the engine is given besides the plan. */
export interface Setup {
  basePath: string
  loader: CodeLoader
  /** The name of the definition's root pipeline. On a worker, the engine runs only a part of that. */
  pipelineName: string
  /** For a forEach with `ps:distribute`. */
  distribute?(pipeline: SubPipeline, variable: string | undefined): StartIteration
  log: Log
  instruments: Instruments
  observers: Observer[]
  /** What an embedding program adds to the `this` of steps and hooks. */
  context?: object
  /** Milliseconds that a stopped step gets for its cleanup. */
  cleanupTimeout: number
  graph(): AnyPointer
  /** For pipelines that steps create while they run. */
  planInside(owner: StepNode, pointer: AnyPointer): PipelinePlan
  load(plan: StepPlan): Promise<void>
}

const MOST_FURTHER_ERRORS = 20
const MOST_UNDECIDED = 1000

/** One run of a plan. It knows how the run went, and which step is to blame. */
export class Execution {
  readonly root: StepNode
  /** The first thing that went wrong: a StepError if a step is the cause. */
  failure: unknown
  #rootRun: StepRun | undefined
  #furtherErrors = 0
  readonly #undecided = new Map<StepError, StepRun[]>()

  constructor(
    plan: PipelinePlan,
    readonly setup: Setup,
  ) {
    this.root = new StepNode(this, plan, undefined, false)
  }

  /** Never rejects. `consume` takes what the root pipeline emits. */
  async run(variables: Variables, consume: (output: Link) => Promise<void>, input?: Link): Promise<void> {
    const root = new StepRun(this.root, undefined, variables)
    const output = new Link()
    this.#rootRun = root
    const stopWatching = whenIdle(() => this.#breakDeadlock())
    await root.prepare()
    const drained = root.stopped ? undefined : consume(output).catch(error => this.abort(error))
    await root.execute(input, output, { drained })
    stopWatching()
    for (const failure of this.#undecided.keys()) this.#decide(failure)
  }

  get result(): Result {
    if (this.failure === undefined) return 'success'
    return this.failure instanceof Interruption ? this.failure.result : 'failure'
  }

  get failureInfo(): FailureInfo | undefined {
    return this.failure === undefined ? undefined : describeFailure(this.failure, this.setup.log.secrets.mask)
  }

  /** The steps that the run is waiting for right now, in list order. */
  get holdingUp(): StepRun[] {
    return this.#liveRuns().filter(run => run.isHoldingUp)
  }

  /** Ends the run for a reason that may lie outside any step. */
  abort(reason: unknown): void {
    this.noteFailure(reason)
    this.#rootRun?.stop(reason instanceof Interruption ? reason.result : 'cancellation')
  }

  /** Ends the run without a fault, because nobody reads its output any more. */
  stopEarly(): void {
    this.#rootRun?.stop('early')
  }

  /** `this.error`: the data runs on, and the run fails at its end. */
  failLater(node: StepNode, run: StepRun, error: unknown): void {
    this.noteFailure(new StepError(node, run, error, run.node === node ? run.tap.position : {}))
  }

  noteFailure(failure: unknown): void {
    if (this.failure === undefined) {
      this.failure = failure ?? new Error(String(failure))
      this.#decide(failure as StepError)
    } else if (failure !== this.failure && ++this.#furtherErrors <= MOST_FURTHER_ERRORS) {
      const last = this.#furtherErrors === MOST_FURTHER_ERRORS ? '\nFurther errors are not shown.' : ''
      this.setup.log.logger.error((failure instanceof StepError ? failure.message : describeChain(failure)) + last)
    }
  }

  /** `node` is the step whose hook gave the verdict. On a worker it has no run here, and `run` is its forEach. */
  noteRecovery(run: StepRun, failure: StepError, verdict: Verdict, node = run.node): void {
    const type = errorType(failure)
    node.recovered[verdict].set(type, (node.recovered[verdict].get(type) ?? 0) + 1)
    failure.verdict = verdict
    this.#decide(failure)
    for (const observer of this.setup.observers) observer.recovered?.(run, failure, verdict, node)
  }

  noteQueueWait(run: StepRun, seconds: number): void {
    run.node.queueWait = (run.node.queueWait ?? 0) + seconds
    for (const observer of this.setup.observers) observer.dequeued?.(run, seconds)
  }

  noteEnd(run: StepRun): void {
    const { failure } = run
    if (!failure || failure === this.failure || failure.verdict) this.emit('stepEnded', run)
    else this.#undecided.set(failure, [...(this.#undecided.get(failure) ?? []), run])
    // A step that catches the failures of the pipelines it creates never gives a verdict on them.
    if (this.#undecided.size > MOST_UNDECIDED) this.#decide(this.#undecided.keys().next().value as StepError)
  }

  emit(event: 'stepStarted' | 'phaseChanged' | 'stepEnded', run: StepRun): void {
    for (const observer of this.setup.observers) observer[event]?.(run)
  }

  /** Whether this run is the cause of the failure, or contains it. */
  blames(run: StepRun): boolean {
    let suspect = this.failure instanceof StepError ? this.failure.origin : undefined
    while (suspect && suspect !== run) suspect = suspect.parent
    return suspect !== undefined
  }

  blamesNode(node: StepNode): boolean {
    let suspect = this.failure instanceof StepError ? this.failure.node : undefined
    while (suspect && suspect !== node) suspect = suspect.parent
    return suspect !== undefined
  }

  #decide(failure: StepError): void {
    for (const run of this.#undecided.get(failure) ?? []) this.emit('stepEnded', run)
    this.#undecided.delete(failure)
  }

  #liveRuns(): StepRun[] {
    const below = (run: StepRun): StepRun[] => [run, ...[...run.children].flatMap(below)]
    return this.#rootRun ? below(this.#rootRun) : []
  }

  /** Node has nothing left to do, so whatever the run waits for will never happen. */
  #breakDeadlock(): void {
    const runs = this.#liveRuns()
    if (runs.filter(run => run.abandon()).length > 0) return
    const stuck = this.holdingUp.at(-1) ?? runs.at(-1)
    const unfed = stuck?.phase === 'data' && stuck.stage?.role === 'transform' && !stuck.tap.input
    const hint = unfed
      ? 'It is the first step, so nothing is written to it.'
      : 'Does it call its callback, or settle its promise, on every path?'
    stuck?.fail(new StuckError(`the step is stuck: nothing is left that could make it go on. ${hint}`), { fatal: true })
  }
}
