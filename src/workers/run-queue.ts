import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Queue } from 'bullmq'
import type { Redis } from 'ioredis'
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
import { anotherConnection, bullmq, isRefusal, listeners, mayPass, QueueError, removeKeysOf, wordsOf } from './redis.js'
import { Vigil, type VigilOptions } from './vigil.js'

export interface Recipient {
  job: Job
  /** The inbox is not read on until this has resolved, which is what holds the workers back. */
  receive(message: Message, piece: Buffer): Promise<void> | void
  onResent(): void
}

interface Awaited {
  recipient: Recipient
  resent: number
  isQueued: boolean
  /** The latest verdict, in case Redis loses it before the worker has read it. */
  verdict?: [key: string, Answer]
}

export interface RunQueueOptions extends VigilOptions {
  pipeline: string
  fingerprint: string
  onFailure(error: Error): void
}

const QUEUE_KEYS = ['wait', 'active', 'id', 'meta', 'events', 'marker', 'stalled']
const FAREWELL = 1500
const MOST_RESENDS = 5

// The positions of the jobs that are gone. A finished job is gone too, so the inbox must have been read to its end.
const AUDIT = `
local gone = {}
if redis.call('XLEN', KEYS[1]) > 0 then return gone end
for i = 2, #KEYS do if redis.call('EXISTS', KEYS[i]) == 0 then gone[#gone + 1] = i - 2 end end
return gone`

/** A run's side of Redis: it hands out jobs, routes the workers' messages, and keeps the run's keys alive. */
export class RunQueue {
  readonly #id = randomBytes(8).toString('hex')
  readonly #keys = keysOf(this.#id)
  readonly #waiting = new Map<string, Awaited>()
  readonly #reader: Redis
  readonly #subscriber: Redis
  readonly #queue: Queue
  readonly #vigil: Vigil
  #jobs = 0
  #timer: NodeJS.Timeout | undefined
  #isClosed = false
  #isBeating = false

  constructor(
    private readonly redis: Redis,
    private readonly options: RunQueueOptions,
  ) {
    this.#vigil = new Vigil(options)
    this.#reader = anotherConnection(redis)
    this.#subscriber = anotherConnection(redis).on('message', (_, text) => this.#vigil.onComplaint(text))
    const queueOptions = {
      connection: redis,
      skipVersionCheck: true,
      prefix: this.#keys.prefix,
      streams: { events: { maxLen: 10 } },
    }
    this.#queue = new (bullmq().Queue)(QUEUE_NAME, queueOptions).on('error', () => {})
  }

  async open(): Promise<void> {
    await this.redis.set(this.#keys.alive, 1, 'PX', KEY_LIFETIME)
    await this.#queue.waitUntilReady()
    await this.#subscriber.subscribe(this.#keys.complaints)
    this.redis.on('ready', () => {
      for (const { verdict } of this.#waiting.values()) if (verdict) this.#setVerdict(...verdict)
    })
    await this.#beat()
    this.#timer = setInterval(() => this.#tick(), HEARTBEAT)
    this.#readInbox().catch(error => this.#fail(error))
  }

  submit(recipient: Recipient, resent = 0): void {
    const id = `job${++this.#jobs}`
    const awaited = { recipient, resent, isQueued: false }
    this.#waiting.set(id, awaited)
    this.#patiently(async () => {
      await this.#queue.add('iteration', recipient.job, { jobId: id, removeOnComplete: true, removeOnFail: true })
      awaited.isQueued = true
      await this.#extend([id, ...QUEUE_KEYS])
    }).catch(error => this.#fail(error))
  }

  /** For jobs that Redis has lost, or lost a part of the answer to. */
  resend(recipients: Recipient[]): void {
    const lost = [...this.#waiting.values()].filter(({ recipient }) => recipients.includes(recipient))
    if (lost.length === 0 || this.#isClosed) return
    if (lost.some(({ resent }) => resent === MOST_RESENDS))
      return this.#fail(new QueueError('Redis keeps losing the jobs of this run. Is its maxmemory-policy noeviction?'))
    this.options.logger.warn("Redis has lost this run's jobs, as after a restart. Sending them again.")
    for (const { recipient, resent } of lost) {
      this.withdraw(recipient, false)
      recipient.onResent()
      this.submit(recipient, resent + 1)
    }
  }

  /** No more messages are wanted. If the job is not done, it is taken back or broken off. */
  withdraw(recipient: Recipient, isDone: boolean): void {
    const [id] = [...this.#waiting].find(([, awaited]) => awaited.recipient === recipient) ?? []
    if (id === undefined) return
    this.#waiting.delete(id)
    if (!isDone && !this.#isClosed) void Promise.allSettled([this.#queue.remove(id), this.#tell({ cancel: id })])
  }

  answer({ job, attempt, number }: Message, answer: Answer): void {
    const awaited = this.#waiting.get(job)
    if (awaited) awaited.verdict = [this.#keys.verdict(attempt, number), answer]
    this.#setVerdict(this.#keys.verdict(attempt, number), answer)
  }

  #setVerdict(key: string, answer: Answer): void {
    this.#patiently(() => this.redis.set(key, answer, 'PX', KEY_LIFETIME)).catch(error => this.#fail(error))
  }

  /** Tries again while Redis refuses for a reason that may pass. Undefined once the queue is closed. */
  async #patiently<T>(work: () => Promise<T>): Promise<T | undefined> {
    for (let waited = 0; !this.#isClosed; waited += HEARTBEAT / 4) {
      try {
        return await work()
      } catch (error) {
        if (!mayPass(error) || waited > this.options.patience) throw error
      }
      await sleep(HEARTBEAT / 4, undefined, { ref: false })
    }
  }

  /** Tells the workers, and removes every key. If Redis is away, the keys expire instead. */
  async close(): Promise<void> {
    this.#isClosed = true
    clearInterval(this.#timer)
    this.#reader.disconnect()
    this.#subscriber.disconnect()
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
    const reason = this.#vigil.check()
    if (reason) this.#fail(reason)
    else if (!this.#isBeating)
      this.#beat().catch(error => (mayPass(error) ? this.#vigil.onRefusal(wordsOf(error)) : this.#fail(error)))
  }

  async #beat(): Promise<void> {
    const { redis } = this
    const { pipeline, fingerprint } = this.options
    const { alive, inbox, control } = this.#keys
    const lobby = lobbyOf(redis.options.db ?? 0, pipeline)
    const announcement: Announcement = { version: JOB_VERSION, run: this.#id, fingerprint }
    this.#isBeating = true
    const queued = [...this.#waiting].filter(([, { isQueued }]) => isQueued)
    const [wasAlive, gone, , serving, present] = await Promise.all([
      redis.set(alive, 1, 'PX', KEY_LIFETIME, 'GET'),
      redis.eval(AUDIT, queued.length + 1, inbox, ...queued.map(([id]) => this.#keys.ofQueue(id))) as Promise<number[]>,
      this.#extend([...this.#waiting.keys(), ...QUEUE_KEYS], inbox),
      listeners(redis, control),
      redis.publish(lobby, JSON.stringify(announcement)),
    ]).finally(() => (this.#isBeating = false))
    this.#vigil.onAnswer({ isUnserved: serving === 0 && this.#waiting.size > 0, strangers: present - serving })
    const lost = queued.filter(([id], position) => this.#waiting.has(id) && (!wasAlive || gone.includes(position)))
    this.resend(lost.map(([, { recipient }]) => recipient))
  }

  /** Always from the start, since a snapshot brings back entries from before any cursor. Recipients know a repeat. */
  async #readInbox(): Promise<void> {
    const { inbox } = this.#keys
    for (let read: Buffer[] = []; !this.#isClosed; ) {
      const [, streams] =
        (await this.#patiently(() =>
          Promise.all([
            read.length > 0 && this.#reader.xdel(inbox, ...read),
            this.#reader.xreadBuffer('COUNT', 16, 'BLOCK', 5000, 'STREAMS', inbox, '0'),
          ]),
        )) ?? []
      const entries = streams?.[0]?.[1] ?? []
      if (entries.length > 0) this.#vigil.onMessage()
      for (const [, [, header, , piece]] of entries) {
        const message: Message = JSON.parse(String(header))
        await this.#waiting.get(message.job)?.recipient.receive(message, piece as Buffer)
      }
      read = entries.map(([id]) => id)
    }
  }

  #fail(error: Error): void {
    if (this.#isClosed) return
    clearInterval(this.#timer)
    this.options.onFailure(
      isRefusal(error) ? new QueueError(`Redis at ${this.options.url} refuses: ${wordsOf(error)}`) : error,
    )
  }
}
