// The engine's one door. Nothing outside this folder imports any other file of it.

export { eachChunk } from './chunkwise.js'
export { chaining, isPipeline, iterating, planOf } from './composing.js'
export {
  describeFailure,
  errorType,
  Interruption,
  iterationsOf,
  resultOf,
  StepError,
  Stopped,
  StuckError,
  thrownValue,
} from './errors.js'
// For observers.
export {
  type Ending,
  type Instruments,
  type IterationAttempt,
  type IterationEnding,
  noTotals,
  type Observer,
  type SpanAttributes,
  type StepRecord,
  type Totals,
} from './events.js'
// For the caller.
export { type ExecuteOptions, type Execution, execute, Input, type Output } from './execution.js'
export { describeItem, describeItems, iterationsAround } from './items.js'
export type { IterationTotals, Journal, Kept } from './journal.js'
// For workers.
export type { StandIn } from './options.js'
// For operations.
export { action, type Port, sink, source, transform } from './port.js'
export type { Delegation, Distribute } from './remote.js'
export type { Resume } from './resuming.js'
export { type Snapshot, type StepSnapshot, stepsIn } from './snapshot.js'
export { isThenable, type Stage } from './stage.js'
export { isStream } from './stages/stream.js'
export { nextTurn, whenIdle } from './thread.js'
