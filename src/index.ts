export type {
  ErrorDetails,
  FailureInfo,
  Hook,
  HookContext,
  HookFactory,
  Result,
  Step,
  StepContext,
  StepFactory,
  StepInfo,
} from './api.js'
export { encodeChunk } from './formats/chunk-codec.js'
export { formatChunk } from './formats/chunk-text.js'
export type { Logger, LogLevel, LogRecord } from './logging/logger.js'
export { DefinitionError } from './problems.js'
export { RunError, type RunOptions, run } from './run.js'
export { parseDuration } from './text/quantities.js'
export type { StepSummary, Summary } from './views/summary.js'
