import type { DefinitionGraph } from '../definition/graph.js'
import type { Logger } from '../logging/logger.js'
import { ps, rdf } from '../rdf/namespaces.js'

export const SIGNALS = ['traces', 'metrics', 'logs'] as const
export type Signal = (typeof SIGNALS)[number]
export type Protocol = 'http/json' | 'http/protobuf'

export interface TelemetryFlags {
  traceFile?: string
  traceHttp?: boolean
  otelTracesExporter?: string
  otelMetricsExporter?: string
  otelLogsExporter?: string
  otelMetricsInterval?: number
  otelDebug?: string
}

export interface SdkSettings {
  /** The signals to send over OTLP. */
  otlp: Partial<Record<Signal, Protocol>>
  traceFile?: string
  traceHttp: boolean
  metricsInterval: number
  debugLevel?: string
}

const METRICS_INTERVAL = 10_000

const variable = (name: string) => process.env[`OTEL_${name.toUpperCase()}`]?.trim() || undefined

export const endpointOf = (signal: Signal): string =>
  variable(`EXPORTER_OTLP_${signal}_ENDPOINT`) ?? variable('EXPORTER_OTLP_ENDPOINT') ?? 'http://localhost:4318'

/** What to export, from the flags, the `OTEL_*` variables and the overlays. Undefined if nothing is. */
export function sdkSettings(flags: TelemetryFlags, graph: DefinitionGraph, logger: Logger): SdkSettings | undefined {
  if (variable('SDK_DISABLED')?.toLowerCase() === 'true') {
    if (flags.traceFile) logger.warn(`OTEL_SDK_DISABLED is set, so ${flags.traceFile} stays empty.`)
    return undefined
  }
  const byOverlay = graph.subjects(rdf.type, ps.OtlpExport).length > 0
  const chosen = { traces: flags.otelTracesExporter, metrics: flags.otelMetricsExporter, logs: flags.otelLogsExporter }
  const warnings = new Set<string>()
  const otlp: SdkSettings['otlp'] = {}
  for (const signal of SIGNALS) {
    const exporters = (chosen[signal] ?? variable(`${signal}_EXPORTER`))?.split(/\s*,\s*/)
    const hasEndpoint = variable(`EXPORTER_OTLP_${signal}_ENDPOINT`) ?? variable('EXPORTER_OTLP_ENDPOINT')
    const unknown = exporters?.find(name => name !== 'otlp' && name !== 'none')
    if (unknown)
      warnings.add(`the OpenTelemetry exporter "${unknown}" is not supported. Use otlp, none, or --trace-file.`)
    if (!(exporters ? exporters.includes('otlp') : byOverlay || hasEndpoint)) continue

    const protocol = variable(`EXPORTER_OTLP_${signal}_PROTOCOL`) ?? variable('EXPORTER_OTLP_PROTOCOL') ?? 'http/json'
    if (!/^http\/(json|protobuf)$/.test(protocol))
      warnings.add(
        `the OTLP protocol "${protocol}" is not supported. Sending http/protobuf, for which collectors listen on port 4318.`,
      )
    otlp[signal] = protocol === 'http/json' ? protocol : 'http/protobuf'
  }
  for (const warning of warnings) logger.warn(warning)
  if (Object.keys(otlp).length === 0 && !flags.traceFile) return undefined

  const interval = flags.otelMetricsInterval ?? Number(variable('METRIC_EXPORT_INTERVAL'))
  return {
    otlp,
    traceFile: flags.traceFile,
    traceHttp: Boolean(flags.traceHttp) || graph.subjects(rdf.type, ps.HttpTracing).length > 0,
    metricsInterval: interval > 0 ? interval : METRICS_INTERVAL,
    debugLevel: flags.otelDebug ?? variable('LOG_LEVEL'),
  }
}
