import type { PipelinePlan, StepPlan } from '../definition/plan.js'
import type { HeldDetails, Result } from '../loading/api.js'
import type { Variables } from '../loading/variables.js'
import { build } from './build.js'
import { Clock, checkTime, settleClocks } from './clock.js'
import { Interruption, resultOf, StepError, StuckError } from './errors.js'
import type { StepRecord } from './events.js'
import { consume } from './flow.js'
import type { HookSet } from './hooks.js'
import { iterationsAround } from './items.js'
import { end, launch } from './lifecycle.js'
import { Link, type Tap } from './link.js'
import type { Options } from './options.js'
import { Outcome } from './outcome.js'
import type { Distribute } from './remote.js'
import type { Resume } from './resuming.js'
import { type Snapshot, snapshotOf } from './snapshot.js'
import { StepNode } from './step-node.js'
import { StepRun } from './step-run.js'
import { thread, whenIdle } from './thread.js'

/** Takes what the root pipeline emits. */
export interface Output {
  /** A throw is the fault of the last step, whose chunk does not fit. The next chunk waits for a promise. */
  write(chunk: unknown): Promise<void> | undefined
  /** It counts the bytes of what it is given. */
  meter?: { readonly bytes: number }
  /** After the last chunk, however the run went. */
  end?(): Promise<void>
}

/** Gives chunks to a writable root pipeline. They are dropped once it wants no more. */
export class Input {
  readonly #link = new Link()

  static linkOf(input: Input): Link {
    return input.#link
  }

  write(chunk: unknown): Promise<void> | undefined {
    return this.#link.push(chunk) ? undefined : this.#link.room()
  }

  end(): void {
    this.#link.end()
  }
}

export interface ExecuteOptions extends Options {
  variables: Variables
  input?: Input
  /** Called once all steps are prepared. Without it, the output is dropped. */
  openOutput?(signal: AbortSignal): Output | Promise<Output>
  /** For a forEach with `ps:distribute`. */
  distribute?: Distribute
  /** For the outermost forEach steps, with `--resume`. */
  resume?: Resume
}

/** Starts to run a plan. */
export const execute = (plan: PipelinePlan, options: ExecuteOptions): Execution => new Execution(plan, options)

/** The caller's hold on a plan that is running. */
export class Execution {
  /** Never rejects: how it went is in `failure`. */
  readonly done: Promise<void>
  readonly #root: StepRun
  readonly #outcome: Outcome
  readonly #outputClock = new Clock()

  constructor(plan: PipelinePlan, options: ExecuteOptions) {
    this.#outputClock.isResting = true
    this.#outcome = new Outcome(options.log, options.exportItems)
    const scope = { ...options, outcome: this.#outcome, build }
    this.#root = new StepRun(scope, new StepNode(plan, undefined, false, options), undefined, options.variables)
    this.done = this.#run(options)
  }

  /** The first thing that went wrong: a StepError if a step is the cause. */
  get failure(): unknown {
    return this.#outcome.failure
  }

  /** Why the data did not run to its end, if it did not. After `this.error` it does. */
  get stoppedBy(): unknown {
    return this.#root.isSound ? undefined : (this.#root.failure ?? this.failure)
  }

  get variables(): Map<string, unknown> {
    return this.#root.variables
  }

  snapshot(): Pick<Snapshot, 'root' | 'output'> {
    const { node, scope } = this.#root
    settleClocks()
    return { root: snapshotOf(node, this.failure, scope.log.secrets.mask), output: this.#outputClock.read().busy }
  }

  /** The steps that the run is waiting for right now, and whether it is waiting for its output. */
  get waitsFor(): { steps: StepRecord[]; output: boolean } {
    return { steps: this.#holdingUp().map(run => run.record), output: this.#outputClock.isBusy }
  }

  /** The steps whose code may be what is running right now. The one that began to work last comes first. */
  get atWork(): StepRecord[] {
    settleClocks()
    const busy = this.#root.all().filter(run => run.isHoldingUp || (run.tasks > 0 && run.children.size === 0))
    return busy.sort((a, b) => b.clock.since - a.clock.since).map(run => run.record)
  }

  /** Ends the run for a reason that may lie outside any step. */
  abort(reason: unknown): void {
    const late = new Set<StepRun>()
    if (reason instanceof Interruption) {
      const held = reason.culprit?.step
      const culprits = held ? this.#root.all().filter(run => run.node.plan.path === held) : this.#holdingUp()
      // Of concurrent iterations, the first is the most overdue. Which of them has the thread is not known.
      const inside = culprits.toSorted((a, b) => a.clock.since - b.clock.since).map(run => iterationsAround(run.record))
      if (!reason.culprit || inside.length === 1) reason.iterations = inside.find(({ length }) => length > 0) ?? []
      for (let run of reason.result === 'timeout' ? culprits : []) while (late.add(run) && run.parent) run = run.parent
    }
    this.#outcome.fail(reason)
    this.#root.stop('cancellation', late)
  }

  /** Closes the hooks that report the outcome, which is for the caller to declare final. */
  report(): Promise<void> {
    return this.#root.node.hooks.closeReporters(resultOf(this.failure), this.#outcome.failureInfo)
  }

  /** Ends the run without a fault, because nobody reads its output any more. */
  stopEarly(): void {
    this.#root.stop('early')
  }

  /** Shows `tap` the chunks of a step, in all its runs, until the result is called. */
  tap(step: StepPlan, tap: Tap): () => void {
    const node = this.#root.node.all().find(({ plan }) => plan === step)?.countingStep
    const links = () => [...(node?.live ?? [])].flatMap(run => run.tappedLink ?? [])
    node?.taps.add(tap)
    for (const link of links()) link.taps = [...(link.taps ?? []), tap]
    return () => {
      node?.taps.delete(tap)
      for (const link of links()) {
        const others = link.taps?.filter(other => other !== tap)
        link.taps = others?.length ? others : undefined
      }
    }
  }

  /** Tells the hooks of a step that it has held the thread for so long. */
  tellHeld(step: StepPlan, details: HeldDetails): void {
    const node = this.#root.node.all().find(({ plan }) => plan === step)
    node?.hooks.tellAtOnce('held', hook => hook.held?.(details))
  }

  /** Ends all steps of an aborted run at once and without their cleanup, for when one will not let go of the thread. */
  cutOff(): void {
    const { failure, failureInfo } = this.#outcome
    const runs = this.#root.all().reverse()
    for (const { node, parent, result } of runs.filter(run => !run.node.repeats)) {
      const close = (hooks: HookSet, result: Result) => hooks.closeAtOnce(result, failureInfo)
      for (const inner of node.dependants) close(inner.hooks, inner.resultAfter(failure))
      close(node.hooks, parent ? result : resultOf(failure))
    }
    for (const run of runs) end(run)
    this.#outcome.decideAll()
  }

  async #run({ input, openOutput }: ExecuteOptions): Promise<void> {
    const output = Object.assign(new Link(), { reader: this.#outputClock })
    const write = () =>
      this.#write(output, openOutput).catch(error => {
        if (Object(error).name !== 'AbortError' || !this.#root.stopped) this.abort(error)
      })
    const stopWatching = whenIdle(() => this.#breakDeadlock())
    // Not before the caller has its hold, which observers may ask for.
    await undefined
    await launch(this.#root, { input: input && Input.linkOf(input), output, write })
    stopWatching()
    this.#outputClock.stop()
    this.#outcome.decideAll()
  }

  async #write(link: Link, open: ExecuteOptions['openOutput']): Promise<void> {
    this.#outputClock.isResting = !open
    const output = await open?.(this.#root.signal)
    const clock = Object.assign(this.#outputClock, { input: link })
    link.meter = output?.meter
    await consume(link, chunk => {
      try {
        return output?.write(chunk)
      } catch (error) {
        const last = this.#root.node.lastStep
        throw new StepError(last.plan, last.currentRun.record, error)
      }
    })
    await output?.end?.()
    checkTime(clock)
    clock.isResting = true
  }

  /** While the steps only pause for the event loop's turn, none is busy. Then it is the one that works the most. */
  #holdingUp(): StepRun[] {
    settleClocks()
    const runs = this.#root.all()
    const busy = runs.filter(run => run.isHoldingUp)
    if (thread.paused.length === 0 || this.#outputClock.isBusy) return busy
    const shares = new Map([...new Set(runs.map(run => run.node))].map(node => [node, node.totals.onThread]))
    const share = (run: StepRun) => (run.parts ? -1 : (shares.get(run.node) as number))
    return [runs.reduce((most, run) => (share(run) > share(most) ? run : most))]
  }

  /** Node has nothing left to do, so whatever the run waits for will never happen. */
  #breakDeadlock(): void {
    const runs = this.#root.all()
    const cleaning = runs.filter(run => run.deadline.isRunning && run.children.size === 0)
    for (const run of cleaning) run.deadline.expire()
    if (cleaning.length > 0) return
    const stuck = this.#holdingUp().at(-1) ?? runs.at(-1)
    const isUnfed = stuck?.phase === 'data' && stuck.stage?.role === 'transform' && !stuck.input
    const hint = isUnfed
      ? 'It is the first step, so nothing is written to it.'
      : 'Does it call its callback, or settle its promise, on every path?'
    stuck?.fail(new StuckError(`the step is stuck: nothing is left that could make it go on. ${hint}`), { fatal: true })
  }
}
