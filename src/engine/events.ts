import type { Meter, Span } from '@opentelemetry/api'
import type { StepPlan } from '../definition/plan.js'
import type { ResourceUse } from '../io/resource-use.js'
import type { Result, Verdict } from '../loading/api.js'
import type { Place } from '../text/problems.js'
import type { StepError } from './errors.js'
import type { IterationInfo, Origin } from './items.js'

/** What a step has done. Times are in seconds. */
export interface Totals {
  consumed: number
  produced: number
  bytes: number
  busy: number
  starved: number
  blocked: number
  /** Of `busy`, the part that no step inside accounts for. */
  own: number
  /** How long it had the thread. */
  onThread: number
}

export const noTotals = (): Totals => ({
  consumed: 0,
  produced: 0,
  bytes: 0,
  busy: 0,
  starved: 0,
  blocked: 0,
  own: 0,
  onThread: 0,
})

const TOTALS = Object.keys(noTotals()) as (keyof Totals)[]

export function addTotals(sum: Totals, more: Totals, sign = 1): Totals {
  for (const name of TOTALS) sum[name] += sign * more[name]
  return sum
}

export type Phase = 'prepare' | 'data' | 'flush'

/** When each phase began and ended, by `performance.now()`. */
export type Marks = Partial<Record<Phase | 'prepared' | 'end', number>>

/** One run of one step, as observers see it. Inside a forEach, a step has many. */
export interface StepRecord extends Origin {
  readonly plan: StepPlan
  readonly parent: StepRecord | undefined
  readonly repeats: boolean
  /** Which of the step's runs this is, from 1. */
  readonly ordinal: number
  readonly marks: Marks
  totals(): Totals
  /** For a pipeline, its steps. */
  parts?: StepRecord[]
  implementation?: 'built-in' | 'installed' | 'user'
  /** Set for `stepEnded`. */
  ending?: Ending
}

export interface Ending {
  result: Result
  /** What the step, or one inside it, threw. */
  failure: StepError | undefined
  /** The failure of the whole run so far, and whether this step is its cause or contains that. */
  runFailure: unknown
  isBlamed: boolean
  queueWait: number | undefined
}

/** What the engine tells telemetry and views. Counts and times are not events: they are in the snapshot. */
export interface Observer {
  stepStarted?(record: StepRecord): void
  /** For a run that failed, this waits until a hook has had its say. */
  stepEnded?(record: StepRecord, ending: Ending): void
  /** `watched` is the step whose hook gave the verdict. On a worker it has no run here, and `record` is its forEach's. */
  recovered?(record: StepRecord, failure: StepError, verdict: Verdict, watched: StepPlan): void
  /** A worker has taken one of this forEach's iterations, after so long in the queue. */
  dequeued?(record: StepRecord, seconds: number): void
  /** `record` is the forEach's. These come for iterations on workers, and for reused ones, too. */
  iterationStarted?(record: StepRecord, attempt: IterationAttempt): void
  iterationEnded?(record: StepRecord, attempt: IterationAttempt, ending: IterationEnding): void
  used?(record: StepRecord, use: ResourceUse): void
}

/** One try at one item. */
export interface IterationAttempt extends IterationInfo {
  startMark: number
}

export interface IterationEnding {
  produced: number
  isReused: boolean
  /** `Stopped`, if it is not the iteration's own. */
  error: unknown
}

/** Attributes go by their short names in telemetry's catalogue, or by OpenTelemetry's own. */
export type SpanAttributes = Record<string, string | number | undefined>

export interface SpanRequest {
  name: string
  place?: Place
  isClient?: boolean
  attributes?: SpanAttributes
}

export interface OpenSpan {
  /** To send along, so that a server can join the trace. */
  headers: Record<string, string>
  set(attributes: SpanAttributes): void
}

/** What the engine needs from telemetry in order to hand it to steps and hooks. */
export interface Instruments {
  /** Gives a function that runs `work` so that the spans it starts nest under the step. */
  bind<Work extends (argument: never) => unknown>(record: StepRecord, work: Work): Work
  spanOf(record: StepRecord): Span
  idsOf(record: StepRecord): { traceId?: string; spanId?: string }
  /** The step's trace context, as headers. */
  carrierOf(record: StepRecord): Record<string, string>
  meter(): Meter
  span<T>(record: StepRecord, request: SpanRequest, work: (span: OpenSpan) => Promise<T>): Promise<T>
}
