import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Queue } from 'bullmq'
import type { Redis } from 'ioredis'
import type { Logger } from '../logging/logger.js'
import { formatSeconds, plural } from '../text/quantities.js'
import {
  type Announcement,
  type Answer,
  type Control,
  HEARTBEAT,
  JOB_VERSION,
  type Job,
  KEY_LIFETIME,
  keysOf,
  lobbyOf,
  type Message,
  QUEUE_NAME,
} from './protocol.js'
import { anotherConnection, bullmq, listeners, QueueError, removeKeysOf } from './redis.js'

export interface Recipient {
  job: Job
  /** The inbox is not read on until this has resolved, which is what holds the workers back. */
  receive(message: Message, piece: Buffer): Promise<void> | void
}

export interface RunQueueOptions {
  url: string
  pipeline: string
  fingerprint: string
  /** How long to go on without Redis, or without a worker, in milliseconds. */
  patience: number
  logger: Logger
  onFailure(error: Error): void
}

const QUEUE_KEYS = ['wait', 'active', 'id', 'meta', 'events', 'marker', 'stalled']
const FAREWELL = 1500

/** A run's side of Redis: it hands out jobs, routes the workers' messages, and keeps the run's keys alive. */
export class RunQueue {
  readonly #id = randomBytes(8).toString('hex')
  readonly #keys = keysOf(this.#id)
  readonly #waiting = new Map<string, Recipient>()
  readonly #reader: Redis
  readonly #queue: Queue
  #jobs = 0
  #timer: NodeJS.Timeout | undefined
  #isClosed = false
  #isBeating = false
  /** Heartbeats in a row that found no Redis, or no worker. Counted, not timed: a step may hold the thread. */
  readonly #missed = { redis: 0, workers: 0 }
  #strangers = 0

  constructor(
    private readonly redis: Redis,
    private readonly options: RunQueueOptions,
  ) {
    this.#reader = anotherConnection(redis)
    const queueOptions = { connection: redis, prefix: this.#keys.prefix, streams: { events: { maxLen: 10 } } }
    this.#queue = new (bullmq().Queue)(QUEUE_NAME, queueOptions).on('error', () => {})
  }

  async open(): Promise<void> {
    await this.redis.set(this.#keys.alive, 1, 'PX', KEY_LIFETIME)
    await this.#queue.waitUntilReady()
    await this.#beat()
    this.#timer = setInterval(() => this.#tick(), HEARTBEAT)
    this.#readInbox().catch(error => this.#fail(error))
  }

  submit(recipient: Recipient): void {
    const id = `job${++this.#jobs}`
    this.#waiting.set(id, recipient)
    this.#queue
      .add('iteration', recipient.job, { jobId: id, removeOnComplete: true, removeOnFail: true })
      .then(() => this.#extend([id, ...QUEUE_KEYS]))
      .catch(error => this.#fail(error))
  }

  /** No more messages are wanted. If the job is not done, it is taken back or broken off. */
  withdraw(recipient: Recipient, isDone: boolean): void {
    const [id] = [...this.#waiting].find(([, waiting]) => waiting === recipient) ?? []
    if (id === undefined) return
    this.#waiting.delete(id)
    if (!isDone && !this.#isClosed) void Promise.allSettled([this.#queue.remove(id), this.#tell({ cancel: id })])
  }

  answer({ attempt, number }: Message, answer: Answer): void {
    if (!this.#isClosed)
      this.redis.set(this.#keys.verdict(attempt, number), answer, 'PX', KEY_LIFETIME).catch(error => this.#fail(error))
  }

  /** Tells the workers, and removes every key. If Redis is away, the keys expire instead. */
  async close(): Promise<void> {
    this.#isClosed = true
    clearInterval(this.#timer)
    this.#reader.disconnect()
    const tidyUp = async () => {
      await this.redis.del(this.#keys.alive)
      await this.#tell({ end: true })
      // A worker that is still leaving could write a key again. One that takes longer tidies up after itself.
      for (
        const end = Date.now() + FAREWELL;
        Date.now() < end && (await listeners(this.redis, this.#keys.control)) > 0;
      )
        await sleep(5)
      await removeKeysOf(this.redis, this.#id)
    }
    if (this.redis.status === 'ready')
      await Promise.race([tidyUp().catch(() => {}), sleep(2 * FAREWELL, undefined, { ref: false })])
    this.redis.disconnect()
  }

  #tell(control: Control): Promise<unknown> {
    return this.redis.publish(this.#keys.control, JSON.stringify(control))
  }

  #extend(queueKeys: string[], ...others: string[]): Promise<unknown> {
    const keys = [...queueKeys.map(this.#keys.ofQueue), ...others]
    return this.redis.eval(
      'for _, key in ipairs(KEYS) do redis.call("PEXPIRE", key, ARGV[1]) end',
      keys.length,
      ...keys,
      KEY_LIFETIME,
    )
  }

  #tick(): void {
    const { url, patience, logger } = this.options
    const missed = this.#missed
    const waited = formatSeconds(patience / 1000)
    if (++missed.redis === 3) logger.warn(`Redis at ${url} does not answer. Waiting for it.`)
    if (missed.workers === 2 && missed.redis === 1) logger.warn(`no worker is serving this run yet. ${this.#mend}`)
    if (missed.redis * HEARTBEAT > patience + HEARTBEAT)
      this.#fail(new QueueError(`Redis at ${url} has not answered for ${waited}.`))
    else if (missed.workers * HEARTBEAT >= patience)
      this.#fail(new QueueError(`no worker has served this run for ${waited}. ${this.#mend}`))
    else if (!this.#isBeating) this.#beat().catch(error => this.#fail(error))
  }

  get #mend(): string {
    if (this.#strangers > 0)
      return `The definition of ${plural(this.#strangers, 'worker')} differs from this one: restart with the same files.`
    return `Start one with: pipescope worker --queue ${this.options.url} and the same sources.`
  }

  async #beat(): Promise<void> {
    const { redis } = this
    const { pipeline, fingerprint, logger } = this.options
    const { alive, inbox, control } = this.#keys
    const lobby = lobbyOf(redis.options.db ?? 0, pipeline)
    const announcement: Announcement = { version: JOB_VERSION, run: this.#id, fingerprint }
    this.#isBeating = true
    const [wasAlive, , serving, present] = await Promise.all([
      redis.set(alive, 1, 'PX', KEY_LIFETIME, 'GET'),
      this.#extend([...this.#waiting.keys(), ...QUEUE_KEYS], inbox),
      listeners(redis, control),
      redis.publish(lobby, JSON.stringify(announcement)),
    ])
    this.#isBeating = false
    this.#missed.redis = 0
    this.#missed.workers = serving === 0 && this.#waiting.size > 0 ? this.#missed.workers + 1 : 0
    this.#strangers = present - serving
    if (wasAlive || this.#isClosed || this.#waiting.size === 0) return

    logger.warn("Redis has lost this run's jobs, as after a restart. Sending them again.")
    const recipients = [...this.#waiting.values()]
    this.#waiting.clear()
    for (const recipient of recipients) this.submit(recipient)
  }

  async #readInbox(): Promise<void> {
    const { inbox } = this.#keys
    for (let cursor = '0'; !this.#isClosed; ) {
      const streams = await this.#reader.xreadBuffer('COUNT', 16, 'BLOCK', 5000, 'STREAMS', inbox, cursor)
      const entries = streams?.[0]?.[1] ?? []
      for (const [id, [, header, , piece]] of entries) {
        const message: Message = JSON.parse(String(header))
        await this.#waiting.get(message.job)?.receive(message, piece as Buffer)
        cursor = String(id)
      }
      if (entries.length > 0) this.redis.xdel(inbox, ...entries.map(([id]) => id)).catch(error => this.#fail(error))
    }
  }

  #fail(error: Error): void {
    if (this.#isClosed) return
    clearInterval(this.#timer)
    this.options.onFailure(error)
  }
}
