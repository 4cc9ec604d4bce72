import type { Writable } from 'node:stream'
import { readDefinition } from '../definition/definition.js'
import { Interruption, StepError, thrownValue } from '../engine/index.js'
import { Recording } from '../history/recording.js'
import { formatText, Log } from '../logging/log.js'
import type { LogLevel, LogRecord } from '../logging/logger.js'
import { builtInOperations } from '../operations/catalogue.js'
import { telemetryIfRegistered } from '../telemetry/telemetry.js'
import { describeChain } from '../text/error-text.js'
import { DefinitionError, formatProblem } from '../text/problems.js'
import { parseDuration } from '../text/quantities.js'
import { type Summary, summarize } from '../views/summary.js'
import { Run } from './run.js'

export interface RunOptions {
  /** Files, URLs and shipped overlays. The first is the main definition. */
  sources: string[]
  /** The IRI or name of the pipeline to run, if there are several. */
  pipeline?: string
  variables?: Record<string, unknown> | Map<string, unknown>
  /** Gets what the pipeline emits, and is not ended. Without it the output is dropped. */
  output?: Writable
  signal?: AbortSignal
  /** Such as `30s` or `2h`. */
  timeout?: string
  /** As `--partition`, `--every` and `--export-items`. */
  partition?: string
  every?: string
  exportItems?: boolean
  /** Record the run, as the command does. A guard needs that. */
  history?: boolean
  /** As `--accept-changes`. */
  acceptChanges?: boolean
  logLevel?: LogLevel
  /** Takes the log records, instead of stderr. */
  onLog?: (record: LogRecord) => void
}

/** A run that did not succeed. `cause` is what was thrown, unmasked. */
export class RunError extends Error {
  override readonly name = 'RunError'
  /** That of the cause, such as ENOENT. */
  readonly code: string | undefined

  constructor(
    message: string,
    readonly summary: Summary,
    options: ErrorOptions,
  ) {
    super(message, options)
    this.code = Object(options.cause).code
  }
}

/** Runs a pipeline. Spans, metrics and logs go to the OpenTelemetry SDK that the program has registered. */
export async function run(options: RunOptions): Promise<Summary> {
  const {
    sources,
    pipeline,
    variables = {},
    output,
    signal,
    timeout,
    partition,
    every,
    exportItems,
    logLevel = 'notice',
  } = options
  const log = new Log(logLevel, [options.onLog ?? (record => console.error(formatText(record)))])
  const current = new Run(await readDefinition(sources, pipeline, builtInOperations), {
    log,
    recording: options.history ? new Recording({ log, isKept: true, acceptChanges: options.acceptChanges }) : undefined,
    partition,
    every,
    exportItems,
    variables: variables instanceof Map ? variables : Object.entries(variables),
    output: output && (() => ({ stream: output })),
    timeout: timeout === undefined ? undefined : parseDuration(timeout),
    telemetry: await telemetryIfRegistered(log, { name: 'pipescope run', exportItems }),
  })

  const onAbort = () =>
    current.abort(new Interruption('AbortError', 'cancellation', `the run was aborted${current.whileBusy}`))
  const onOutputError = (cause: Error) => current.abort(new Error('cannot write the output', { cause }))
  if (signal?.aborted) onAbort()
  signal?.addEventListener('abort', onAbort)
  output?.on('error', onOutputError)
  await current.perform()
  signal?.removeEventListener('abort', onAbort)
  output?.off('error', onOutputError)
  const error = errorOf(current)
  if (error) throw error
  return summarize(current.snapshot())
}

export function errorOf(failed: Run): RunError | undefined {
  const { failure, log } = failed
  if (failure === undefined) return undefined
  const message = log.secrets.mask(failureMessages(failure).join('\n'))
  return new RunError(message, summarize(failed.snapshot()), { cause: thrownValue(failure) })
}

/** What to tell the user: one message, or one for each mistake in the definition. */
export function failureMessages(failure: unknown): string[] {
  const thrown = thrownValue(failure)
  if (!(thrown instanceof DefinitionError))
    return [failure instanceof StepError ? failure.message : describeChain(failure)]
  const stepPlace = failure instanceof StepError ? failure.step.place : undefined
  return thrown.problems.map(problem => formatProblem({ ...problem, place: problem.place ?? stepPlace }))
}
