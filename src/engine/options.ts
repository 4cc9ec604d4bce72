import type { StepPlan } from '../definition/plan.js'
import type { Hook, StepContext, StepHistory } from '../loading/api.js'
import type { Program } from '../loading/program.js'
import type { Log } from '../logging/log.js'
import type { Instruments, Observer } from './events.js'

/** What stands in for a step's hooks on a worker, since the hooks themselves run where the run does. */
export interface StandIn {
  hook: Hook
  handlers: StepContext['hooks']
}

/** What every part of the engine may use. */
export interface Options {
  program: Program
  log: Log
  instruments: Instruments
  observers: Observer[]
  /** Milliseconds that a stopped step gets for its cleanup. */
  cleanupTimeout: number
  partition?: string
  /** Hooks may be told the item that a failure or a stall came at. */
  exportItems?: boolean
  /** What an embedding program adds to the `this` of steps and hooks. */
  context?: object
  /** What a step's hooks know of earlier runs. */
  historyOf?(step: StepPlan): StepHistory | undefined
  standIn?(step: StepPlan): StandIn | undefined
}
