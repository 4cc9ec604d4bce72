// What the main thread and its monitor say to each other.
import type { ControlLink } from '../../control/protocol.js'
import type { PlainRequest } from '../../io/http/request.js'
import type { Unsent } from '../../telemetry/unsent.js'

export type Signal = 'SIGINT' | 'SIGTERM'

/** Milliseconds between two signs of life from the main thread's event loop. */
export const BEAT = 250

/** After a signal or the time limit, a step gets so many milliseconds to let go of the thread by itself. */
export const GRACE = 2000

/** The most that a sick collector or webhook may add to last words. */
export const SEND_DEADLINE = 4000

/** The global that the monitor calls, in the middle of whatever the main thread is doing. */
export const ENTRY = 'pipescope.held'

/** The cells of the memory that both share. */
export const CELL = { beats: 0, isAsked: 1, hasSent: 2 }

export interface MonitorData {
  cells: Int32Array
  /** The monitor is the ticker too, since a second thread would cost as much again. */
  ticks: Int32Array
  /** When the time limit ends, in milliseconds since 1970. */
  deadline: number | undefined
  /** How long a call that cannot be interrupted is then still waited for. */
  cleanupTimeout: number
  control: ControlLink | undefined
}

export interface Hold {
  seconds: number
  /** The first signal, once its grace is over or it was repeated. */
  signal: Signal | undefined
  isRepeated: boolean
  isPastDeadline: boolean
}

/** What the main thread can no longer send itself. */
export interface LastWords {
  /** How many milliseconds the sending may take. */
  deadline?: number
  telemetry?: Unsent
  requests?: [url: string, PlainRequest][]
}
