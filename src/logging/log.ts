import { inspect } from 'node:util'
import { printable } from '../text/printable.js'
import { createLogger, type LogEntry, type Logger, type LogLevel, type LogRecord } from './logger.js'
import { MASK, Secrets } from './secrets.js'

export type LogSink = (record: LogRecord) => void
export type LogOrigin = Pick<LogRecord, 'step' | 'traceId' | 'spanId'>

/** The log of one run. Every record is masked here, once, before any sink sees it. */
export class Log {
  /** For messages that come from no step. */
  readonly logger: Logger
  runOrigin: () => LogOrigin = () => ({})

  constructor(
    readonly level: LogLevel,
    readonly sinks: LogSink[],
    readonly secrets = new Secrets(),
  ) {
    this.logger = this.loggerFor(() => this.runOrigin())
  }

  loggerFor(origin: () => LogOrigin): Logger {
    return createLogger(this.level, entry => this.#write(entry, origin()))
  }

  #write({ level, message, fields }: LogEntry, origin: LogOrigin): void {
    const record: LogRecord = { time: Date.now(), level, message: this.secrets.mask(message), ...origin }
    if (fields) record.fields = this.#maskFields(fields)
    for (const sink of this.sinks) sink(record)
  }

  #maskFields(fields: Record<string, unknown>): Record<string, unknown> {
    const masked = (value: unknown) => {
      if (typeof value === 'number' || typeof value === 'boolean') return value
      return this.secrets.mask(typeof value === 'string' ? value : inspect(value, FLAT))
    }
    return Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [name, this.secrets.isSensitive(name) ? MASK : masked(value)]),
    )
  }
}

const FLAT = { breakLength: Infinity, maxStringLength: null }

export function formatText({ level, step, message, fields }: LogRecord): string {
  const line = `${level}: ${step ? `${step}: ` : ''}${message}${fields ? ` ${JSON.stringify(fields)}` : ''}`
  // Later lines are indented, so that a message cannot pose as a record of its own.
  return printable(line).replaceAll('\n', '\n  ')
}

export function formatJson({ time, level, message, step, traceId, spanId, fields }: LogRecord): string {
  const own = { time: new Date(time).toISOString(), level, message, step, trace_id: traceId, span_id: spanId }
  return printable(JSON.stringify({ ...own, ...fields, ...own }))
}
