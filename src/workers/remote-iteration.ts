import { StepError, Stopped } from '../engine/errors.js'
import type { Iteration } from '../engine/iteration.js'
import type { Batch } from '../engine/link.js'
import type { StepNode } from '../engine/step-node.js'
import type { StepRun } from '../engine/step-run.js'
import type { SubPipeline } from '../engine/sub-pipeline.js'
import { addTotals } from '../engine/totals.js'
import { decodeChunk, type EncodedChunk } from '../formats/chunk-codec.js'
import { labelFromWorker } from './blank-nodes.js'
import type { Job, Message, RemoteError, ResultLine, StepTotals } from './protocol.js'
import { QueueError } from './redis.js'
import { reviveError } from './remote-error.js'
import type { Recipient, RunQueue } from './run-queue.js'
import { Spool } from './spool.js'

/** An item that kills whichever worker takes it must not go on to kill them all. */
const MOST_ATTEMPTS = 4

interface Attempt {
  worker: string
  received: number
  spool: Spool
  /** How often each chunk, by step and index, was skipped. */
  skips: Map<string, number>
}

/** One iteration on a worker, as the run sees it. The first attempt to finish counts. */
export class RemoteIteration implements Iteration, Recipient {
  readonly done = Promise.resolve()
  readonly #owner: StepRun
  readonly #attempts = new Map<string, Attempt>()
  readonly #output: AsyncGenerator<Batch>
  readonly #submittedAt = performance.now()
  #settle!: { resolve(winner: Attempt): void; reject(error: unknown): void }
  #isSettled = false

  constructor(
    private readonly queue: RunQueue,
    private readonly pipeline: SubPipeline,
    private readonly nodes: Map<string, StepNode>,
    private readonly item: unknown,
    readonly job: Job,
  ) {
    this.#owner = pipeline.owner
    const outcome = new Promise<Attempt>((resolve, reject) => (this.#settle = { resolve, reject }))
    this.#output = this.#read(outcome)
    queue.submit(this)
  }

  async next(): Promise<Batch | undefined> {
    return (await this.#output.next()).value
  }

  /** The forEach was stopped. */
  cancel(): void {
    this.#conclude(undefined, new Stopped())
    for (const { spool } of this.#attempts.values()) void spool.discard().catch(() => {})
  }

  async receive(message: Message, piece: Buffer): Promise<void> {
    if (message.kind === 'start' && !this.#attempts.has(message.attempt)) this.#begin(message.attempt, message.worker)
    const attempt = this.#attempts.get(message.attempt)
    if (!attempt || this.#isSettled || message.number !== attempt.received) return
    attempt.received++
    if (piece.length > 0) await attempt.spool.append(piece)

    if (message.kind === 'progress') this.#showProgress(message.totals)
    if (message.kind === 'log') this.#log(message.record, attempt)
    // Not awaited: a retry hook may wait for long, and other iterations must go on.
    if (message.kind === 'ask') void this.#consultHooks(message, attempt)
    if (message.kind === 'end') this.#end(message, attempt)
  }

  #begin(id: string, worker: string): void {
    const { execution, node } = this.#owner
    const earlier = [...this.#attempts.values()].map(attempt => attempt.worker)
    this.#attempts.set(id, { worker, received: 0, spool: new Spool(), skips: new Map() })
    if (earlier.length === 0)
      return execution.noteQueueWait(this.#owner, (performance.now() - this.#submittedAt) / 1000)
    if (earlier.length < MOST_ATTEMPTS - 1) {
      return void execution.setup.log.logger.warn(
        `iteration ${this.job.index} of ${node.label} lost its worker ${earlier.at(-1)}, and runs again on ${worker}.`,
      )
    }
    const lost = new QueueError(
      `the iteration has lost ${earlier.length} workers. Does it run out of memory, or hold the thread for longer than --lock-duration?`,
    )
    this.#conclude(undefined, new StepError(node, this.#owner, lost, { iteration: this.#info(earlier.at(-1)) }))
  }

  #end({ totals, error, flagged }: Message & { kind: 'end' }, attempt: Attempt): void {
    for (const [path, { starts, emits, ...counts }] of Object.entries(totals)) {
      const node = this.nodes.get(path)
      if (!node) continue
      addTotals(node.finished, counts)
      node.starts += starts
      node.emits &&= emits
    }
    if (flagged) this.#owner.execution.noteFailure(this.#toFailure(flagged, attempt))
    this.#conclude(attempt, error && this.#toFailure(error, attempt))
  }

  #conclude(finished: Attempt | undefined, failure?: unknown): void {
    if (this.#isSettled) return
    this.#isSettled = true
    this.queue.withdraw(this, finished !== undefined && this.#attempts.size === 1)
    for (const node of this.nodes.values()) node.remote.delete(this)
    for (const attempt of this.#attempts.values())
      if (failure || attempt !== finished) void attempt.spool.discard().catch(() => {})
    if (failure) this.#settle.reject(failure)
    else this.#settle.resolve(finished as Attempt)
  }

  async *#read(outcome: Promise<Attempt>): AsyncGenerator<Batch> {
    const attempt = await outcome
    const decode = (chunks: EncodedChunk[]) => chunks.map(chunk => decodeChunk(chunk, labelFromWorker(attempt.worker)))
    try {
      for await (const text of attempt.spool.lines()) {
        const line: ResultLine = JSON.parse(text)
        if ('output' in line) yield decode(line.output)
        else if ('data' in line) await this.nodes.get(line.step)?.hooks.data(decode(line.data))
        else await this.nodes.get(line.step)?.hooks.handlers[line.handler]?.(...decode(line.payload))
      }
    } catch (error) {
      this.#owner.tap.assertRunning()
      throw error
    } finally {
      await attempt.spool.discard()
    }
  }

  #showProgress(totals: StepTotals): void {
    for (const [path, counts] of Object.entries(totals)) this.nodes.get(path)?.remote.set(this, counts)
  }

  #log({ level, message, step }: (Message & { kind: 'log' })['record'], { worker }: Attempt): void {
    const { log, instruments } = this.#owner.execution.setup
    log.loggerFor(() => ({ step, ...instruments.idsOf(this.#owner) })).log(level, '%s', message, { worker })
  }

  async #consultHooks(message: Message & { kind: 'ask' }, attempt: Attempt): Promise<void> {
    const node = this.nodes.get(message.watched)
    const failure = this.#toFailure(message.error, attempt)
    const key = `${message.watched} ${message.error.step} ${message.error.index}`
    const skipsOf = ({ skips }: Attempt) => skips.get(key) ?? 0
    // What a lost worker has already skipped must not be counted, or become a dead letter, twice.
    const isRepeat =
      message.recoverable && [...this.#attempts.values()].some(other => skipsOf(other) > skipsOf(attempt))
    const verdict = isRepeat ? 'skip' : await node?.hooks.error(failure, failure.position, message.recoverable)
    if (node && verdict && message.recoverable) {
      if (verdict === 'skip') attempt.skips.set(key, skipsOf(attempt) + 1)
      if (!isRepeat) this.#owner.execution.noteRecovery(this.#owner, failure, verdict, node)
    }
    this.queue.answer(message, verdict ?? 'none')
  }

  #toFailure({ chain, step, index, attempt, chunk }: RemoteError, { worker }: Attempt): StepError {
    // A pipeline that a step created on the worker has no node here, so the step that created it stands in.
    const node =
      [...this.nodes.values()].findLast(({ plan }) => `${step}/`.startsWith(`${plan.path}/`)) ?? this.pipeline.node
    const position = {
      index,
      attempt,
      chunk: chunk && decodeChunk(chunk, labelFromWorker(worker)),
      iteration: this.#info(worker),
    }
    return new StepError(node, this.#owner, reviveError(chain), position)
  }

  #info(worker: string | undefined) {
    return { index: this.job.index, item: this.item, owner: this.#owner.node.label, worker }
  }
}
