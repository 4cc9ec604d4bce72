import { type Delegation, type IterationTotals, type Journal, type StepError, Stopped } from '../engine/index.js'
import { decodeChunk, type EncodedChunk } from '../formats/chunks/codec.js'
import type { ResourceUse } from '../io/resource-use.js'
import { labelFromWorker } from './blank-nodes.js'
import type { Job, Message, RemoteError, ResultLine } from './protocol.js'
import { QueueError } from './redis.js'
import { reviveError } from './remote-error.js'
import type { Recipient, RunQueue } from './run-queue.js'
import { Spool } from './spool.js'

/** An item that kills whichever worker takes it must not go on to kill them all. */
const MOST_ATTEMPTS = 4

interface Attempt {
  worker: string
  received: number
  /** Redis has lost its job, or some of its messages. That is not the item's fault. */
  isOrphaned?: boolean
  spool: Spool
  /** How often each chunk, by step and index, was skipped. */
  skips: Map<string, number>
  uses?: ResourceUse[]
}

/** One iteration on a worker, as the run sees it. The first attempt to finish counts. */
export class RemoteIteration implements Recipient {
  readonly #attempts = new Map<string, Attempt>()
  /** The questions that the hooks are still deciding. */
  readonly #pending = new Map<string, Promise<unknown>>()
  readonly #outcome: Promise<Attempt>
  readonly #submittedAt = performance.now()
  #counted: IterationTotals = {}
  #settle!: { resolve(winner: Attempt): void; reject(error: unknown): void }
  #isSettled = false

  constructor(
    private readonly queue: RunQueue,
    private readonly forEach: Delegation,
    private readonly item: unknown,
    readonly job: Job,
  ) {
    this.#outcome = new Promise<Attempt>((resolve, reject) => (this.#settle = { resolve, reject }))
    queue.submit(this)
  }

  /** Once a worker has finished: gives the output to `emit`, and the steps' events to their hooks. */
  async deliver(emit: (chunk: unknown) => Promise<void> | undefined, journal?: Journal): Promise<void> {
    const { forEach } = this
    const { spool, worker, skips, uses } = await this.#outcome
    journal?.counted(this.#counted)
    if (skips.size > 0) journal?.spoil('chunks were skipped in it')
    if (!uses) journal?.spoil('its worker has not said what it read')
    for (const use of uses ?? []) {
      journal?.used(use)
      forEach.noteUse(use)
    }
    const decode = (chunks: EncodedChunk[]) => chunks.map(chunk => decodeChunk(chunk, labelFromWorker(worker)))
    try {
      for await (const text of spool.lines()) {
        const line: ResultLine = JSON.parse(text)
        if ('handler' in line) await forEach.tellHandler(line.step, line.handler, decode(line.payload))
        else {
          for (const chunk of decode('output' in line ? line.output : line.data)) {
            const waiting = 'output' in line ? emit(chunk) : forEach.tellData(line.step, chunk)
            if (waiting) await waiting
          }
        }
        forEach.signal.throwIfAborted()
      }
    } catch (error) {
      throw forEach.signal.aborted ? new Stopped() : error
    } finally {
      await spool.discard()
    }
  }

  onResent(): void {
    for (const attempt of this.#attempts.values()) attempt.isOrphaned = true
  }

  /** The forEach was stopped. */
  cancel(): void {
    this.#conclude(undefined, new Stopped())
    for (const { spool } of this.#attempts.values()) void spool.discard().catch(() => {})
  }

  async receive(message: Message, piece: Buffer): Promise<void> {
    if (message.kind === 'start' && !this.#attempts.has(message.attempt)) this.#begin(message.attempt, message.worker)
    const attempt = this.#attempts.get(message.attempt)
    if (this.#isSettled || message.number < (attempt?.received ?? 0)) return
    if (message.number !== attempt?.received) return this.queue.resend([this])
    attempt.received++
    if (piece.length > 0) await attempt.spool.append(piece)

    if (message.kind === 'progress') this.#count(message.totals)
    if (message.kind === 'log') this.#log(message.record, attempt)
    // Not awaited: a retry hook may wait for long, and other iterations must go on.
    if (message.kind === 'ask') void this.#consultHooks(message, attempt)
    if (message.kind === 'end') this.#end(message, attempt)
  }

  #begin(id: string, worker: string): void {
    const { forEach } = this
    const earlier = [...this.#attempts.values()].flatMap(attempt => (attempt.isOrphaned ? [] : attempt.worker))
    this.#attempts.set(id, { worker, received: 0, spool: new Spool(), skips: new Map() })
    if (earlier.length === 0) return forEach.noteQueueWait((performance.now() - this.#submittedAt) / 1000)
    if (earlier.length < MOST_ATTEMPTS - 1) {
      return void forEach
        .loggerOf(undefined)
        .warn(
          `iteration ${this.job.index} of ${forEach.owner} lost its worker ${earlier.at(-1)}, and runs again on ${worker}.`,
        )
    }
    const lost = new QueueError(
      `the iteration has lost ${earlier.length} workers. Does it run out of memory, or hold the thread for longer than --lock-duration?`,
    )
    this.#conclude(undefined, forEach.failureOf(forEach.owner, lost, { iteration: this.#info(earlier.at(-1)) }))
  }

  #end({ totals, error, flagged, uses }: Message & { kind: 'end' }, attempt: Attempt): void {
    attempt.uses = uses
    this.#count(totals)
    if (flagged) this.forEach.failLater(this.#toFailure(flagged, attempt))
    this.#conclude(attempt, error && this.#toFailure(error, attempt))
  }

  #conclude(finished: Attempt | undefined, failure?: unknown): void {
    if (this.#isSettled) return
    this.#isSettled = true
    this.queue.withdraw(this, finished !== undefined && this.#attempts.size === 1)
    for (const attempt of this.#attempts.values())
      if (failure || attempt !== finished) void attempt.spool.discard().catch(() => {})
    if (failure) this.#settle.reject(failure)
    else this.#settle.resolve(finished as Attempt)
  }

  #count(totals: IterationTotals): void {
    this.forEach.count(totals, this.#counted)
    this.#counted = totals
  }

  #log({ level, message, step }: (Message & { kind: 'log' })['record'], { worker }: Attempt): void {
    this.forEach.loggerOf(step).log(level, '%s', message, { worker })
  }

  async #consultHooks(message: Message & { kind: 'ask' }, attempt: Attempt): Promise<void> {
    const failure = this.#toFailure(message.error, attempt)
    const key = `${message.watched} ${message.error.step} ${message.error.index}`
    const skipsOf = ({ skips }: Attempt) => skips.get(key) ?? 0
    while (this.#pending.has(key)) await this.#pending.get(key)
    // What a lost worker has already skipped must not be counted, or become a dead letter, twice.
    const isRepeat =
      message.recoverable && [...this.#attempts.values()].some(other => skipsOf(other) > skipsOf(attempt))
    const deciding = Promise.resolve(
      isRepeat ? ('skip' as const) : this.forEach.consult(message.watched, failure, message.recoverable),
    )
    this.#pending.set(key, deciding)
    const verdict = await deciding
    this.#pending.delete(key)
    if (verdict === 'skip' && message.recoverable) attempt.skips.set(key, skipsOf(attempt) + 1)
    this.queue.answer(message, verdict ?? 'none')
  }

  #toFailure({ chain, step, index, attempt, chunk }: RemoteError, { worker }: Attempt): StepError {
    const position = {
      index,
      attempt,
      chunk: chunk && decodeChunk(chunk, labelFromWorker(worker)),
      iteration: this.#info(worker),
    }
    return this.forEach.failureOf(step, reviveError(chain), position)
  }

  #info(worker: string | undefined) {
    return { index: this.job.index, item: this.item, owner: this.forEach.owner, worker }
  }
}
