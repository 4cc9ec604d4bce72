import type { Logger } from '../logging/logger.js'
import { formatSeconds, plural } from '../text/quantities.js'
import { HEARTBEAT } from './protocol.js'
import { QueueError } from './redis.js'

export interface VigilOptions {
  url: string
  /** How long to go on without Redis, or without a worker, in milliseconds. */
  patience: number
  logger: Logger
}

/** Decides when a run has waited long enough for Redis or a worker. It counts heartbeats, not time: a step may hold the thread. */
export class Vigil {
  /** Heartbeats in a row that found no Redis, no worker, or only refused ones. */
  readonly #missed = { redis: 0, workers: 0, writes: 0 }
  /** Why the latest heartbeat was refused. */
  #refusal: string | undefined
  /** What Redis last said to a worker that it refused. */
  #complaint: { text: string; at: number } | undefined
  #strangers = 0

  constructor(private readonly options: VigilOptions) {}

  /** `strangers` are workers with another definition. */
  onAnswer({ isUnserved, strangers }: { isUnserved: boolean; strangers: number }): void {
    this.#refusal = undefined
    this.#missed.redis = 0
    this.#missed.workers = isUnserved ? this.#missed.workers + 1 : 0
    this.#strangers = strangers
  }

  onRefusal(words: string): void {
    this.#refusal = words
  }

  onComplaint(text: string): void {
    this.#complaint = { text, at: Date.now() }
  }

  onMessage(): void {
    this.#missed.writes = 0
  }

  /** Before each heartbeat. Gives the reason to stop, if there is one. */
  check(): QueueError | undefined {
    const { url, patience, logger } = this.options
    const missed = this.#missed
    const waited = formatSeconds(patience / 1000)
    const [refusal, complaint] = [this.#refusal, this.#complaint]
    missed.writes = complaint && Date.now() - complaint.at < 3 * HEARTBEAT ? missed.writes + 1 : 0
    if (++missed.redis === 3)
      logger.warn(`Redis at ${url} ${refusal ? `refuses: ${refusal}` : 'does not answer'}. Waiting for it.`)
    if (missed.workers === 2 && missed.redis === 1) logger.warn(`no worker is serving this run yet. ${this.#mend}`)
    if (missed.redis * HEARTBEAT > patience + HEARTBEAT)
      return new QueueError(
        `Redis at ${url} has ${refusal ? `refused for ${waited}: ${refusal}` : `not answered for ${waited}`}.`,
      )
    if (missed.writes * HEARTBEAT > patience)
      return new QueueError(`for ${waited}, Redis has refused the worker ${complaint?.text}`)
    if (missed.workers * HEARTBEAT >= patience)
      return new QueueError(`no worker has served this run for ${waited}. ${this.#mend}`)
    return undefined
  }

  get #mend(): string {
    if (this.#strangers > 0)
      return `The definition of ${plural(this.#strangers, 'worker')} differs from this one: restart with the same files.`
    return `Start one with: pipescope worker --queue ${this.options.url} and the same sources.`
  }
}
