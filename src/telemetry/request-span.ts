import { type Context, propagation, SpanKind, type Tracer, trace } from '@opentelemetry/api'
import { errorType } from '../engine/errors.js'
import type { TracedRequest } from '../engine/observer.js'
import { KEY } from './catalogue.js'
import { markFailed } from './failure.js'

/** A client span, named and described by OpenTelemetry's conventions for HTTP. */
export async function traceRequest<T>(
  tracer: Tracer,
  parent: Context,
  { method, url, mask }: { method: string; url: string; mask: (text: string) => string },
  send: (request: TracedRequest) => Promise<T>,
): Promise<T> {
  const attributes = { 'http.request.method': method, 'url.full': mask(url), 'server.address': new URL(url).hostname }
  const span = tracer.startSpan(method, { kind: SpanKind.CLIENT, attributes }, parent)
  const headers = {}
  propagation.inject(trace.setSpan(parent, span), headers)
  try {
    return await send({ headers, answered: status => span.setAttribute('http.response.status_code', status) })
  } catch (error) {
    markFailed(span.setAttribute(KEY.errorType, errorType(error)), error, mask)
    throw error
  } finally {
    span.end()
  }
}
