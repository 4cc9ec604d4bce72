import type { Stream } from 'node:stream'
import type { Meter, Span } from '@opentelemetry/api'
import type { AnyPointer } from 'clownface'
import type { Logger } from '../logging/logger.js'
import type { Environment } from '../rdf/env.js'

// The types that steps and hooks are written against.

export type Result = 'success' | 'failure' | 'timeout' | 'cancellation'

export interface VariableMap extends Map<string, unknown> {
  /** Throws if the variable has no value, unless it is optional or `allowMissing` is set. */
  get(name: string, options?: { allowMissing?: boolean }): unknown
}

/** A pipeline that a step made. It starts when its stream is first used. */
export interface Pipeline {
  readonly stream: NodeJS.ReadWriteStream
}

interface Context {
  env: Environment
  /** The same as `env`. */
  rdf: Environment
  logger: Logger
  variables: VariableMap
  /** The folder of the main definition. */
  basePath: string
  /** The merged definition. */
  graph: AnyPointer
  createPipeline(pointer: AnyPointer, options?: { variables?: Iterable<[string, unknown]> }): Pipeline
  /** Lets the data run to its end, and then fails the run. */
  error(error: unknown): void
  /** Aborts when the step is stopped before its end. */
  signal: AbortSignal
}

export interface StepContext extends Context {
  /** Calls the handlers that the definition gives with `p:onSomething`. A name without handlers is undefined. */
  hooks: Record<string, ((...payload: unknown[]) => Promise<void> | undefined) | undefined>
}

export type Step<In = unknown, Out = unknown> =
  | ((source: AsyncIterable<In>, options: { signal: AbortSignal }) => AsyncIterable<Out> | Promise<void>)
  | AsyncIterable<Out>
  | Stream
  | NodeJS.WritableStream
  | Pipeline

export type StepFactory<Args extends unknown[] = [], In = unknown, Out = unknown> = (
  this: StepContext,
  ...args: Args
) => Step<In, Out> | Promise<Step<In, Out>>

/** A live view of the step that a hook watches. */
export interface StepInfo {
  readonly name: string
  /** For the root pipeline, its name. */
  readonly path: string
  readonly operation: string
  /** The name of the root pipeline. */
  readonly pipeline: string
  readonly partition?: string
  readonly consumed: number
  readonly produced: number
  /** What it has emitted or, if it emits nothing, taken in; for a pipeline, its last step. Reused iterations count. */
  readonly count: number
  /** False for a last step that only takes chunks in. Known once the step is prepared. */
  readonly emits: boolean
  /** How long the step has been busy without moving a chunk. 0 while it waits for another step. */
  readonly stalledSeconds: number
}

/** What earlier runs of the same job tell about a step. */
export interface StepHistory {
  /** The median of its `count` in recent successes. Undefined if there is none. */
  usualCount(): number | undefined
  /** The run has `--accept-changes`. */
  readonly acceptsChanges: boolean
  /** Records counts by name, such as by predicate, so that a comparison shows which came and went. */
  noteGroups(kind: string, counts: Map<string, number>): void
}

export interface HookContext extends Context {
  step: StepInfo
  /** Undefined if the run is not recorded. */
  history: StepHistory | undefined
  readonly span: Span
  readonly meter: Meter
  /** Fails the step at once, as if it had thrown. */
  abort(error: unknown): void
  /** Logs a warning, and passes it to `stalled` of the hooks on this step and those around it. */
  reportStall(message: string): void
  /** Removes the run's sensitive values from text that the hook is about to send or store. */
  mask(text: string): string
  /** Makes a value sensitive for the rest of the run. */
  addSecret(value: string): void
}

export type Verdict = 'skip' | 'retry'

export interface ErrorDetails<Chunk = unknown> {
  chunk?: Chunk
  /** The chunk's position in the step's input, from 0. */
  index?: number
  /** 1 on the first try. */
  attempt: number
  /** The path of the step that threw, which may lie inside the watched one. */
  step: string
  /** The items of the iterations around that step, masked and shortened. */
  item?: string
  /** Whether `skip` and `retry` can be followed here. */
  recoverable: boolean
  /** What an earlier hook has decided. The first verdict counts. */
  verdict?: Verdict
}

/** Why a run did not succeed. All text is masked. */
export interface FailureInfo {
  type: string
  message: string
  /** The path of the step that is the cause, if a step is. */
  step?: string
  file?: string
  line?: number
  /** The position of the chunk that it failed on. */
  index?: number
  /** The items of the iterations that it came in. A hook gets this only with `--export-items`. */
  item?: string
}

export interface HeldDetails {
  seconds: number
  /** The line of code that is running, such as `steps.js:12`. */
  place?: string
}

type Eventually<T> = T | PromiseLike<T>

export interface Hook<Chunk = unknown> {
  start?(): unknown
  data?(chunk: Chunk): unknown
  /** All chunks have passed. Unlike `flush`, it comes before a built-in step replaces its file or graph. */
  complete?(): unknown
  flush?(): unknown
  error?(error: Error, details: ErrorDetails<Chunk>): Eventually<Verdict | undefined | void>
  /** A watchdog has found this step, or one inside it, stalled. It is not awaited. */
  stalled?(details: { step: string; message: string; item?: string }): unknown
  /** Called now and then while the step's code does not let go of the thread. Nothing can be awaited in it. */
  held?(details: HeldDetails): unknown
  close?(result: Result, failure?: FailureInfo): unknown
}

export type HookFactory<Args extends unknown[] = [], Chunk = unknown> = ((
  this: HookContext,
  ...args: Args
) => Eventually<Hook<Chunk>>) & {
  /** On the root pipeline, the hook is closed only when the outcome is final, and also after a mistake in the definition. */
  reportsOutcome?: boolean
}
