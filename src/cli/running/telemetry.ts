import { hostname } from 'node:os'
import type { DefinitionGraph } from '../../definition/graph.js'
import type { Log } from '../../logging/log.js'
import type { Run } from '../../run/run.js'
import { EXIT_TIMEOUT, sdkSettings, type TelemetryFlags } from '../../telemetry/settings.js'
import { hasRegisteredSdk, telemetryIfRegistered } from '../../telemetry/telemetry.js'
import { writeOrWarn } from '../files.js'

/** Starts the SDK if anything is to be exported, unless the process was started with one of its own. */
export async function startSdk(flags: TelemetryFlags, graph: DefinitionGraph, log: Log) {
  const isPreloaded = hasRegisteredSdk()
  if (isPreloaded && flags.traceFile)
    log.logger.warn(`an OpenTelemetry SDK is already registered, and gets the spans instead of ${flags.traceFile}.`)
  const settings = isPreloaded ? undefined : sdkSettings(flags, graph, log)
  if (flags.traceFile && !settings) writeOrWarn(flags.traceFile, '', log.logger.warn)
  return settings && new (await import('../../telemetry/sdk.js')).Sdk(settings, log)
}

export type CommandTelemetry = Awaited<ReturnType<typeof startTelemetry>>

export async function startTelemetry(command: string, flags: TelemetryFlags, graph: DefinitionGraph, log: Log) {
  const sdk = await startSdk(flags, graph, log)
  const delivery =
    sdk?.delivery ??
    (hasRegisteredSdk()
      ? (await import('../../telemetry/preloaded.js')).preloadedDelivery(
          flags.otelExitTimeout ?? EXIT_TIMEOUT,
          log.logger,
        )
      : undefined)
  const isPreloaded = delivery && !sdk
  // It would shut down at the signal, before the run has told of its end.
  if (isPreloaded) process.removeAllListeners('SIGTERM').removeAllListeners('SIGINT')

  const telemetry = await telemetryIfRegistered(log, {
    name: `pipescope ${command}`,
    startedAt: performance.timeOrigin,
    carrier: { traceparent: process.env.TRACEPARENT, tracestate: process.env.TRACESTATE },
    attributes: { 'host.name': hostname(), 'process.pid': process.pid },
    tracksContext: sdk && (() => sdk.contextManager.isTracking),
    exportItems: flags.exportItems,
  })
  if (sdk && flags.traceFile && !telemetry.isSampled)
    log.logger.warn(
      `${flags.traceFile} stays empty, because TRACEPARENT or OTEL_TRACES_SAMPLER says not to sample this run. Set OTEL_TRACES_SAMPLER=always_on.`,
    )
  return {
    telemetry,
    /** Call once the run has begun. Its steps are to wait for the result. */
    async announce(run: Run) {
      if (sdk)
        sdk.contextManager.guess = () => {
          const [step] = run.execution?.atWork ?? []
          return step && telemetry.contextOf(step)
        }
      await delivery?.announce()
    },
    isSending: () => delivery?.isSending ?? false,
    countWait: () => delivery?.countWait() ?? (() => {}),
    handOver(run: Run) {
      if (isPreloaded) log.logger.warn('the preloaded OpenTelemetry SDK cannot export so sudden an end.')
      return sdk?.handOver(run.snapshot())
    },
    shutdown: async () => (await delivery?.finish()) ?? true,
  }
}
