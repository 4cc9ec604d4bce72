import { type Context, context, metrics, propagation, type Span, type Tracer, trace } from '@opentelemetry/api'
import type { Instruments } from '../engine/observer.js'
import type { Log } from '../logging/log.js'
import { version } from '../package.js'
import { shortPath } from '../problems.js'
import { KEY, SCOPE } from './catalogue.js'
import { markFailed } from './failure.js'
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
    async triplesMap(run, { name, place }, work) {
      const attributes = { [KEY.map]: name, [KEY.file]: shortPath(place.file), [KEY.line]: place.line }
      const span = tracer.startSpan(name, { attributes }, spans.contextOf(run))
      const counts = { rows: 0, quads: 0 }
      try {
        await work(counts)
      } catch (error) {
        if (!run.stopped) markFailed(span, error, log.secrets.mask)
        throw error
      } finally {
        span.setAttributes({ [KEY.rows]: counts.rows, [KEY.quads]: counts.quads }).end()
      }
    },
    request: (run, method, url, send) =>
      traceRequest(tracer, spans.contextOf(run), { method, url, mask: log.secrets.mask }, send),
  }
}

export function idsOf(within: Context): { traceId?: string; spanId?: string } {
  const ids = trace.getSpanContext(within)
  return ids && trace.isSpanContextValid(ids) ? { traceId: ids.traceId, spanId: ids.spanId } : {}
}
