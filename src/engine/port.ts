import type { ChunkWriter } from '../io/chunk-writer.js'
import type { ResourceUse } from '../io/resource-use.js'
import type { Logger } from '../logging/logger.js'
import { DefinitionError } from '../text/problems.js'
import { Stopped } from './errors.js'
import type { OpenSpan, SpanRequest } from './events.js'
import { ChunkIterator, consume, emitAll, finishInput } from './flow.js'
import { Link } from './link.js'
import { Stage, type StageSpec } from './stage.js'
import type { StepRun } from './step-run.js'
import { SubPipeline } from './sub-pipeline.js'
import { nextTurn } from './thread.js'

/** A chunk that a step failed on. */
export interface Attempt<T> {
  /** Gives the chunk, as it came in. */
  chunk(): unknown
  /** Its position, by default that of the chunk taken last. */
  index?: number
  /** Tries it again. */
  again(chunk: unknown): T | Promise<T>
}

/** All that a built-in operation sees of the engine. Whatever passes through is counted and timed. */
export class Port {
  readonly #run: StepRun
  #hasEnough = false

  constructor(run: StepRun) {
    this.#run = run
  }

  /** Calls `each` for every chunk of the input. If it returns a promise, the next chunk waits for that. */
  async take(each: (chunk: unknown) => unknown): Promise<void> {
    const run = this.#run
    run.assertRunning()
    if (run.input) await consume(run.input, run.bind(each))
    if (!this.#hasEnough) finishInput(run)
  }

  /** Like `take`, for a step that writes its input out as it is. */
  takeInto(writer: ChunkWriter): Promise<void> {
    if (this.#run.input) this.#run.input.meter = writer
    return this.take(chunk => writer.write(chunk))
  }

  /** Ends `take` early, and stops the steps before this one. */
  takeNoMore(): void {
    this.#hasEnough = true
    this.#run.input?.close()
  }

  /** The input as an async iterable. It costs a promise for each chunk, so it is for few, large ones. */
  chunks(): AsyncIterable<unknown> {
    return new ChunkIterator(this.#run)
  }

  /** Starts a pipeline among the arguments, and is then like `take`. Any other iterable is read as it is. */
  async takeFrom(argument: unknown, each: (chunk: unknown) => unknown): Promise<void> {
    const run = this.#run
    const pipeline = SubPipeline.behind(argument)
    if (!pipeline || pipeline.started) {
      for await (const chunk of argument as AsyncIterable<unknown>) {
        await each(chunk)
        await run.output.room()
        run.assertRunning()
      }
      return
    }
    const output = Object.assign(new Link(), { next: run.output })
    const { done } = pipeline.start({ output })
    await consume(output, run.bind(each)).finally(() => {
      output.close()
      return done
    })
    run.assertRunning()
  }

  /** Emits one chunk, unless it is null or undefined. For more than a few at a time, there is `emitAll`. */
  emit(chunk: unknown): void {
    this.#run.output.push(chunk)
  }

  /** Emits the chunks as fast as the later steps take them. Await or return the result, which may be undefined. */
  emitAll(chunks: Iterable<unknown> | AsyncIterable<unknown>): Promise<void> | undefined {
    return emitAll(this.#run, chunks)
  }

  /** Follows the error hooks until the chunk succeeds, or is skipped, which gives undefined. Else it throws. */
  async recover<T>(firstError: unknown, { chunk, index, again }: Attempt<T>): Promise<T | undefined> {
    const run = this.#run
    const { node, clock } = run
    index ??= run.position.index
    for (let attempt = 1, error = firstError; !run.stopped; attempt++) {
      const position = { chunk: chunk(), index, attempt }
      const failure = run.attribute(error, position)
      if (failure.cause instanceof DefinitionError) throw failure
      run.toldHooks = failure
      clock.countHooks(1)
      const verdict = await node.hooks.error(failure, position, true)
      clock.countHooks(-1)
      run.assertRunning()
      if (!verdict) throw failure
      run.noteRecovery(failure, verdict)
      if (verdict === 'skip') return undefined
      await nextTurn()
      run.assertRunning()
      try {
        return await again(chunk())
      } catch (nextError) {
        error = firstError = nextError
      }
    }
    throw firstError
  }

  /** Says how far a source is through something of known size. */
  progress(done: number, total: number): void {
    this.#run.progress = { done, total }
  }

  /** Where the input's bytes come from, such as a file's name. It is known once the first have come. */
  get origin(): string | undefined {
    return this.#run.input?.origin
  }

  /** Says where the bytes that this step emits come from. */
  nameOrigin(origin: string): void {
    this.#run.output.origin = origin
  }

  get logger(): Logger {
    return this.#run.logger
  }

  get signal(): AbortSignal {
    return this.#run.signal
  }

  /** Makes a value sensitive for the rest of the run. */
  addSecret(value: string): void {
    this.#run.scope.log.secrets.add(value)
  }

  /** It was stopped though nothing has failed, because no one wants its output. */
  get wasStoppedEarly(): boolean {
    return this.#run.stopped === 'early'
  }

  /** Says that the step has read or written something, for the history and for `--resume`. */
  noteUse(use: ResourceUse): void {
    this.#run.noteUse(use)
  }

  /** For a step that has all its input, before it replaces anything: the hooks that count its chunks may still fail it. */
  async awaitApproval(): Promise<void> {
    let end = this.#run.node
    for (let run: StepRun | undefined = this.#run; run && !end.repeats; run = run.parent) {
      // An operation that is made of pipelines ends with the last of them.
      if (run.node.plan.kind === 'operation' && run.parts?.at(-1)?.node.countingStep === end) end = run.node
      if (run.node.countingStep === end) await run.node.hooks.complete()
    }
    this.#run.assertRunning()
  }

  /** After `this.error` the data runs on, but may not be whole. A step that would publish it ends as cancelled. */
  giveUpIfFailed(warning: string): void {
    this.#run.assertRunning()
    if (this.#run.scope.outcome.failure === undefined) return
    this.logger.warn(warning)
    this.#run.stop('cancellation')
    throw new Stopped()
  }

  /** Settles like `work`, or rejects as soon as the step is stopped. */
  unlessStopped<T>(work: Promise<T>): Promise<T> {
    const { signal } = this
    return new Promise((resolve, reject) => {
      work.then(resolve, reject)
      if (signal.aborted) reject(signal.reason)
      else signal.addEventListener('abort', () => reject(signal.reason))
    })
  }

  /** Counts a retry that the step makes by itself. */
  countRetry(error: unknown): void {
    this.#run.noteRecovery(this.#run.attribute(error, {}), 'retry')
  }

  /** The same for all steps of one run, as a key for what they share. */
  get runKey(): object {
    return this.#run.scope.log
  }

  /** Runs `work` in a span of its own, below the step's. */
  span<T>(request: SpanRequest, work: (span: OpenSpan) => Promise<T>): Promise<T> {
    return this.#run.scope.instruments.span(this.#run.record, request, work)
  }
}

const stageOf =
  (role: StageSpec<StepRun>['role'], isAction = false) =>
  (work: (port: Port) => Promise<void> | undefined) =>
    new Stage({ role, isAction, run: async (run: StepRun) => work(new Port(run)) })

/** A step without input, one with both ends, and one without output. Each has finished when `work` resolves. */
export const source = stageOf('source')
export const transform = stageOf('transform')
export const sink = stageOf('sink')

/** A step that does something once its input has ended. It may follow a sink, and a source may follow it. */
export const action = stageOf('transform', true)
