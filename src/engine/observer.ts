import type { Meter, Span } from '@opentelemetry/api'
import type { Verdict } from '../api.js'
import type { Place } from '../problems.js'
import type { StepError } from './errors.js'
import type { StepNode } from './step-node.js'
import type { StepRun } from './step-run.js'

/** What the engine tells telemetry and views. Counts and times are not events: they are read from the nodes. */
export interface Observer {
  stepStarted?(run: StepRun): void
  /** One of `run.marks` was set. */
  phaseChanged?(run: StepRun): void
  /** By now `run.result` is final. For a run that failed, this waits until a hook has had its say. */
  stepEnded?(run: StepRun): void
  recovered?(run: StepRun, failure: StepError, verdict: Verdict, node: StepNode): void
  /** A worker has taken one of this forEach's iterations, after so long in the queue. */
  dequeued?(run: StepRun, seconds: number): void
}

export interface TracedRequest {
  /** To send along, so that the server can join the trace. */
  headers: Record<string, string>
  answered(status: number): void
}

/** What the engine needs from telemetry in order to hand it to steps and hooks. */
export interface Instruments {
  /** Runs a step's code so that the spans it starts nest under the step. */
  within<T>(run: StepRun, work: () => T): T
  spanOf(run: StepRun): Span
  idsOf(run: StepRun): { traceId?: string; spanId?: string }
  /** The run's trace context, as headers. */
  carrierOf(run: StepRun): Record<string, string>
  meter(): Meter
  /** Makes a span of one triples map, with the counts that `work` has kept. */
  triplesMap(
    run: StepRun,
    map: { name: string; place: Place },
    work: (counts: { rows: number; quads: number }) => Promise<void>,
  ): Promise<void>
  /** Makes a span of an HTTP request that a built-in operation sends. */
  request<T>(run: StepRun, method: string, url: string, send: (request: TracedRequest) => Promise<T>): Promise<T>
}
