import { type Attributes, type Context, type Span, type Tracer, trace } from '@opentelemetry/api'
import type { Verdict } from '../api.js'
import { errorType, StepError } from '../engine/errors.js'
import type { Observer } from '../engine/observer.js'
import type { StepRun } from '../engine/step-run.js'
import { noTotals, type Totals } from '../engine/totals.js'
import { shortPath } from '../problems.js'
import { KEY, OUTCOME_OF } from './catalogue.js'
import { markFailed, recordFailure } from './failure.js'
import { IterationSampler } from './iteration-sampler.js'

/** Windows start short, so that a run shows up at once, and double, so that a day's run has few. */
const FIRST_WINDOW = 2000
const LONGEST_WINDOW = 300_000
const MOST_RECOVERY_EVENTS = 20

interface OpenStep {
  span: Span
  context: Context
  /** The phases that already have their span. */
  prepared: boolean
  window: { start?: number; length: number; before: Totals }
  dataEnded: boolean
  recoveries: number
}

const epoch = (mark: number) => performance.timeOrigin + mark

/**
 * A span for each step, with its phases below it. A phase's span is made when the phase ends, from the
 * run's marks. So the same code can trace an iteration afterwards, once it has turned out slow or failed.
 */
export class StepSpans implements Observer {
  readonly #open = new Map<StepRun, OpenStep>()
  readonly #contexts = new WeakMap<StepRun, Context>()
  readonly #recorded = new WeakSet<StepError>()
  readonly #sampler = new IterationSampler()

  constructor(
    private readonly tracer: Tracer,
    readonly rootContext: Context,
    private readonly mask: (text: string) => string,
    /** For the outermost span. */
    private readonly rootAttributes: Attributes = {},
  ) {}

  /** The context of the run's span or, if it has none, of the nearest span around it. */
  contextOf(run: StepRun | undefined): Context {
    return run ? (this.#contexts.get(run) ?? this.contextOf(run.parent)) : this.rootContext
  }

  hasRecorded(failure: StepError): boolean {
    return this.#recorded.has(failure)
  }

  stepStarted(run: StepRun): void {
    if ((!run.parent || this.#contexts.has(run.parent)) && this.#sampler.tracesFromStart(run)) this.#start(run)
  }

  phaseChanged(run: StepRun): void {
    const step = this.#open.get(run)
    if (step) this.#closePhases(run, step)
  }

  stepEnded(run: StepRun): void {
    if (this.#open.has(run)) this.#end(run)
    else if (run.parent && this.#contexts.has(run.parent) && this.#sampler.tracesNow(run)) this.replay(run)
  }

  recovered(run: StepRun, failure: StepError, verdict: Verdict): void {
    const step = this.#open.get(run)
    if (!step || ++step.recoveries > MOST_RECOVERY_EVENTS) return
    step.span.addEvent(OUTCOME_OF[verdict], {
      [KEY.errorType]: errorType(failure),
      message: this.mask(failure.message),
    })
  }

  /** Ends the `data` spans that have been open for long, so that a run that hangs or is killed can be seen. */
  cutWindows(): void {
    const now = performance.now()
    for (const [run, step] of this.#open) {
      const start = step.window.start ?? run.marks.data
      if (start !== undefined && !step.dataEnded && run.marks.end === undefined && now - start >= step.window.length)
        this.#cutWindow(run, step, now)
    }
  }

  #start(run: StepRun): void {
    const { plan, execution } = run.node
    const attributes: Attributes = {
      [KEY.pipeline]: execution.setup.pipelineName,
      [KEY.file]: this.mask(shortPath(plan.place.file)),
      [KEY.line]: plan.place.line,
      [KEY.iteration]: run.iteration?.index,
      ...(!run.parent && this.rootAttributes),
      ...(plan.path !== '' && {
        [KEY.name]: plan.name,
        [KEY.path]: plan.path,
        [KEY.operation]: this.mask(run.node.operation),
      }),
    }
    const parent = this.contextOf(run.parent)
    const span = this.tracer.startSpan(plan.name, { startTime: epoch(run.marks.prepare as number), attributes }, parent)
    const context = trace.setSpan(parent, span)
    this.#contexts.set(run, context)
    this.#open.set(run, {
      span,
      context,
      prepared: false,
      dataEnded: false,
      recoveries: 0,
      window: { length: FIRST_WINDOW, before: noTotals() },
    })
  }

  #end(run: StepRun): void {
    const step = this.#open.get(run) as OpenStep
    const { slowest, attributes } = this.#sampler.conclude(run)
    for (const iteration of slowest) this.replay(iteration)
    this.#closePhases(run, step)
    this.#open.delete(run)

    const { span } = step
    const { execution } = run
    const end = epoch(run.marks.end as number)
    if (run.node.plan.path !== '') {
      span.setAttributes({
        [KEY.queueWait]: run.node.queueWait,
        ...totalsOf(run.totals),
        ...attributes,
        [KEY.result]: run.result,
        [KEY.implementation]: run.node.implementation,
      })
    } else span.setAttribute(KEY.runResult, execution.result)

    const isBlamed = execution.blames(run)
    if (isBlamed || (run.node.plan.path === '' && execution.failure !== undefined))
      markFailed(span, execution.failure, this.mask)
    const failure = isBlamed ? (execution.failure as StepError) : run.failure
    if (failure?.origin === run && (isBlamed || failure.verdict)) {
      // The span of a step on a worker has the exception already.
      if (failure.node === run.node || !failure.position.iteration) {
        recordFailure(span, failure, this.mask, end)
        span.setAttribute(KEY.outcome, failure.verdict ? OUTCOME_OF[failure.verdict] : 'failed')
      }
      this.#recorded.add(failure)
    }
    span.end(end)
  }

  /** Makes the spans of a run that has ended. */
  replay(run: StepRun): void {
    this.#start(run)
    for (const inner of run.parts ?? towardsFailure(run)) this.replay(inner)
    this.#end(run)
  }

  #closePhases(run: StepRun, step: OpenStep): void {
    if (run.node.plan.kind === 'pipeline') return
    const { prepare, prepared, data, flush, end } = run.marks
    if (!step.prepared && prepared !== undefined) {
      step.prepared = true
      this.#phase('prepare', run, step, prepare as number, prepared)
    }
    const dataEnd = flush ?? end
    if (!step.dataEnded && data !== undefined && dataEnd !== undefined) {
      this.#cutWindow(run, step, dataEnd)
      step.dataEnded = true
    }
    if (flush !== undefined && end !== undefined) this.#phase('flush', run, step, flush, end)
  }

  #cutWindow(run: StepRun, step: OpenStep, end: number): void {
    if (run.node.plan.kind === 'pipeline') return
    const { start = run.marks.data as number, length, before } = step.window
    const { totals } = run
    const within = Object.fromEntries(
      Object.entries(totals).map(([name, total]) => [name, total - before[name as keyof Totals]]),
    )
    this.#phase('data', run, step, start, end, totalsOf(within as unknown as Totals))
    step.window = { start: end, length: Math.min(length * 2, LONGEST_WINDOW), before: totals }
  }

  // With the path, because the step's own span never arrives if the run is killed.
  #phase(name: string, { node }: StepRun, step: OpenStep, start: number, end: number, totals?: Attributes): void {
    const attributes = { [KEY.pipeline]: node.execution.setup.pipelineName, [KEY.path]: node.plan.path, ...totals }
    this.tracer.startSpan(name, { startTime: epoch(start), attributes }, step.context).end(epoch(end))
  }
}

function totalsOf(totals: Totals): Attributes {
  return Object.fromEntries(Object.entries(totals).map(([name, total]) => [KEY[name as keyof Totals], total]))
}

/** The run inside this one that leads to the cause of its failure. */
function towardsFailure(run: StepRun): StepRun[] {
  const failure = run.failure ?? run.execution.failure
  let inner = failure instanceof StepError ? failure.origin : undefined
  while (inner && inner.parent !== run) inner = inner.parent
  return inner?.marks.end === undefined ? [] : [inner]
}
