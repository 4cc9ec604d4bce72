import { type Context, context, metrics, propagation, type Span, type Tracer, trace } from '@opentelemetry/api'
import type { Instruments } from '../engine/observer.js'
import type { Log } from '../logging/log.js'
import { version } from '../package.js'
import { SCOPE } from './catalogue.js'
import { traceRequest } from './request-span.js'
import type { StepSpans } from './step-spans.js'

export function instrumentsFor(tracer: Tracer, spans: StepSpans, log: Log): Instruments {
  return {
    within: (run, work) => context.with(spans.contextOf(run), work),
    spanOf: run => trace.getSpan(spans.contextOf(run)) as Span,
    idsOf: run => idsOf(spans.contextOf(run)),
    carrierOf(run) {
      const carrier = {}
      propagation.inject(spans.contextOf(run), carrier)
      return carrier
    },
    meter: () => metrics.getMeter(`${SCOPE}.hooks`, version),
    request: (run, method, url, send) =>
      traceRequest(tracer, spans.contextOf(run), { method, url, mask: log.secrets.mask }, send),
  }
}

export function idsOf(within: Context): { traceId?: string; spanId?: string } {
  const ids = trace.getSpanContext(within)
  return ids && trace.isSpanContextValid(ids) ? { traceId: ids.traceId, spanId: ids.spanId } : {}
}
