import type * as Api from '@opentelemetry/api'
import type { Instruments, Observer } from '../engine/observer.js'
import type { Log } from '../logging/log.js'
import { requireOnUse } from '../package.js'
import type { Session } from '../session.js'

/** The telemetry of one run. */
export interface Telemetry {
  instruments: Instruments
  observers: Observer[]
  readonly traceId: string | undefined
  begin(session: Session): void
  end(session: Session): void
  /** The best guess at which step is calling, for when no asynchronous context is tracked. */
  guessContext(session: Session): Api.Context | undefined
}

const api = (): typeof Api => requireOnUse('@opentelemetry/api')

/** With no SDK registered, not even the API is loaded, unless a hook asks for its span or meter. */
export const NO_TELEMETRY: Telemetry = {
  instruments: {
    within: (_run, work) => work(),
    spanOf: () => api().trace.wrapSpanContext(api().INVALID_SPAN_CONTEXT),
    idsOf: () => ({}),
    carrierOf: () => ({}),
    triplesMap: (_run, _map, work) => work({ rows: 0, quads: 0 }),
    meter: () => api().createNoopMeter(),
    request: (_run, _method, _url, send) => send({ headers: {}, answered() {} }),
  },
  observers: [],
  traceId: undefined,
  begin() {},
  end() {},
  guessContext: () => undefined,
}

/** Whether any copy of the API in this process has a provider. They all share this global. */
export function hasRegisteredSdk(): boolean {
  const registered = Object(Reflect.get(globalThis, Symbol.for('opentelemetry.js.api.1')))
  return Boolean(registered.trace || registered.metrics)
}

export interface CommandInfo {
  name: string
  /** Milliseconds since 1970. */
  startedAt?: number
  /** A `traceparent` and `tracestate` to continue. */
  carrier?: Record<string, string | undefined>
  attributes?: Api.Attributes
}

export async function telemetryIfRegistered(
  log: Log,
  command: CommandInfo = { name: 'pipescope run' },
): Promise<Telemetry> {
  if (!hasRegisteredSdk()) return NO_TELEMETRY
  const { RunTelemetry } = await import('./run-telemetry.js')
  return new RunTelemetry(log, command)
}
