import type { MessagePort } from 'node:worker_threads'
import type { Snapshot } from '../engine/index.js'
import type { CpuProfile } from './profiler.js'

// A client sends one line of JSON, and then reads lines until it hangs up. It can only look.

export const PROTOCOL_VERSION = 1

export const LONGEST_PROFILE = 600_000

export interface SampleFilter {
  every?: number
  subject?: string
  predicate?: string
  object?: string
  graph?: string
}

export type Request =
  | { ask: 'snapshots' }
  | { ask: 'samples'; step: string; filter: SampleFilter }
  | { ask: 'profile'; milliseconds: number }

export type Answer =
  /** `heldSeconds` is for how long a step has not let go of the thread. */
  | { snapshot: Snapshot; heldSeconds?: number }
  /** The paths of the steps that the samples come from. */
  | { tapped: string[] }
  | { sample: string; step: string }
  /** So many more samples were left out. */
  | { dropped: number }
  /** The run exits, and each chunk has been sent or counted. */
  | { complete: true }
  | { profile: CpuProfile }
  /** `isMistake` if the same request would always be refused. */
  | { error: string; isMistake?: boolean }

// The socket is served by the monitor thread, so that no client can slow the run, and a held run can still be profiled.

export interface ControlLink {
  path: string
  port: MessagePort
  /** 1 from the first client on, until the last answers are out at the run's exit. */
  isServing: Int32Array
}

/** Without a request, the client has gone. */
export type ToRun = { client: number; request?: Request }
export type ToServer = { client: number; answer: Answer } | 'exiting'
