import type { IterationTotals } from '../engine/index.js'
import type { EncodedChunk } from '../formats/chunks/codec.js'
import type { ResourceUse } from '../io/resource-use.js'
import type { Verdict } from '../loading/api.js'
import type { LogRecord } from '../logging/logger.js'

// What a run and its workers say to each other. A run has a BullMQ queue of its own, and one stream for answers.

export const JOB_VERSION = 1

/** All keys of a run expire after this many milliseconds without a heartbeat. */
export const KEY_LIFETIME = 60_000
export const HEARTBEAT = 1000

/** An iteration's result travels in pieces of at most this size, and so many may wait in Redis. */
export const PIECE_SIZE = 256 * 1024
export const MOST_WAITING_PIECES = 32

export const QUEUE_NAME = 'iterations'

export function keysOf(run: string) {
  const prefix = `pipescope:${run}`
  return {
    prefix,
    /** Exists for as long as the run wants its jobs done. */
    alive: `${prefix}:alive`,
    inbox: `${prefix}:inbox`,
    verdict: (attempt: string, question: number) => `${prefix}:verdict:${attempt}:${question}`,
    ofQueue: (name: string) => `${prefix}:${QUEUE_NAME}:${name}`,
    /** Not a key but a channel. The workers that serve the run listen on it. */
    control: `${prefix}:control`,
    /** A channel too, since publishing works when writing does not. It carries what Redis said to a worker. */
    complaints: `${prefix}:complaints`,
  }
}

/** Channels are shared by all databases of a server. */
export const lobbyOf = (database: number, pipeline: string): string => `pipescope:lobby:${database}:${pipeline}`

/** Sent to the lobby with every heartbeat. */
export interface Announcement {
  version: number
  run: string
  fingerprint: string
}

export type Control = { end: true } | { cancel: string }

/** What the run's hooks want to hear of a step inside the iteration. */
export interface Interest {
  data: boolean
  errors: boolean
  handlers: string[]
}

export interface Job {
  version: number
  /** The path of the sub-pipeline to run. */
  path: string
  index: number
  chunk: EncodedChunk
  /** The name of the variable that holds the chunk. */
  binds?: string
  variables: Record<string, EncodedChunk>
  /** Variables that the worker must have values of its own for. */
  withheld: string[]
  interests: Record<string, Interest>
  /** The trace context. Unless `traced`, the iteration gets spans only if it fails. */
  carrier: Record<string, string>
  traced: boolean
}

/** One line of an iteration's result. */
export type ResultLine =
  | { output: EncodedChunk[] }
  | { step: string; data: EncodedChunk[] }
  | { step: string; handler: string; payload: EncodedChunk[] }

export interface RemoteError {
  /** The cause chain, outermost first. */
  chain: { name: string; message: string; properties: Record<string, string | number | boolean>; stack?: string }[]
  /** The step that threw. */
  step: string
  index?: number
  attempt?: number
  chunk?: EncodedChunk
}

export type Report =
  | { kind: 'start'; worker: string }
  | { kind: 'piece' }
  | { kind: 'progress'; totals: IterationTotals }
  | { kind: 'log'; record: Pick<LogRecord, 'level' | 'message' | 'step'> }
  | { kind: 'ask'; watched: string; error: RemoteError; recoverable: boolean }
  /** `error` ended the iteration, and hooks may skip it. `flagged` is from `this.error`, and fails the run at its end. */
  | { kind: 'end'; totals: IterationTotals; error?: RemoteError; flagged?: RemoteError; uses?: ResourceUse[] }

/** A job runs again if its worker dies, so each try has its own `attempt`. `number` shows a message sent twice. */
export type Message = Report & { job: string; attempt: string; number: number }

export type Answer = Verdict | 'none'
