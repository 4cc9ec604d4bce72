export { encodeChunk } from './formats/chunks/codec.js'
export { formatChunk } from './formats/chunks/text.js'
export { request } from './io/http/request.js'
export type {
  ErrorDetails,
  FailureInfo,
  HeldDetails,
  Hook,
  HookContext,
  HookFactory,
  Result,
  Step,
  StepContext,
  StepFactory,
  StepInfo,
} from './loading/api.js'
export type { Logger, LogLevel, LogRecord } from './logging/logger.js'
export { RunError, type RunOptions, run } from './run/library.js'
export { DefinitionError } from './text/problems.js'
export { parseDuration } from './text/quantities.js'
export type { StepSummary, Summary } from './views/summary.js'
