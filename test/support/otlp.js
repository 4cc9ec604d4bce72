import { createServer } from 'node:http'
import { onTestFinished } from 'vitest'

const flat = (attributes = []) => Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]))

/** The spans of OTLP JSON requests, with plain attributes and a link to their parent. */
export function spansOf(requests) {
  const spans = requests
    .flatMap(request => request.resourceSpans ?? [])
    .flatMap(({ resource, scopeSpans }) =>
      scopeSpans.flatMap(scope => scope.spans.map(span => ({ ...span, resource: flat(resource.attributes) }))),
    )
    .map(span => ({
      ...span,
      attributes: flat(span.attributes),
      failed: [2, 'STATUS_CODE_ERROR'].includes(span.status?.code),
    }))
  const byId = new Map(spans.map(span => [span.spanId, span]))
  for (const span of spans) span.parent = byId.get(span.parentSpanId)
  return spans
}

export const spansInFile = text =>
  spansOf(
    text
      .split('\n')
      .filter(Boolean)
      .map(line => JSON.parse(line)),
  )

export const pathOf = span => (span.parent ? `${pathOf(span.parent)} > ${span.name}` : span.name)

export const stepSpans = spans => spans.filter(span => 'pipescope.step.result' in span.attributes)

/** An HTTP server on loopback, closed when the test ends. `respond` gets the request, with its body, and the response. */
export async function serve(respond) {
  const requests = []
  const server = createServer(async (incoming, response) => {
    const request = { url: incoming.url, method: incoming.method, headers: incoming.headers }
    const pieces = await incoming.toArray().catch(() => undefined)
    if (!pieces) return void requests.push({ ...request, aborted: true })
    requests.push(Object.assign(request, { body: Buffer.concat(pieces).toString() }))
    respond(request, response)
  })
  return { url: await listen(server), requests }
}

export async function listen(server) {
  await new Promise(resolve => server.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

export async function collector(respond = (_, response) => response.end('{}')) {
  const { url, requests } = await serve(respond)
  const bodies = signal =>
    requests.filter(request => request.url.endsWith(signal) && request.body).map(({ body }) => JSON.parse(body))
  return {
    url,
    requests,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: url },
    spans: () => spansOf(bodies('traces')),
    logs: () =>
      bodies('logs')
        .flatMap(body => body.resourceLogs)
        .flatMap(r => r.scopeLogs)
        .flatMap(s => s.logRecords),
    /** The metrics of the latest export, by name. */
    metrics() {
      const exports = bodies('metrics').map(body =>
        body.resourceMetrics[0].scopeMetrics.flatMap(scope => scope.metrics),
      )
      const latest =
        exports.findLast(metrics => metrics.some(({ name }) => name.includes('last_end'))) ?? exports.at(-1) ?? []
      return Object.fromEntries(
        latest.map(({ name, unit, sum, gauge, histogram }) => {
          const points = (sum ?? gauge ?? histogram).dataPoints.map(point => ({
            ...point,
            attributes: flat(point.attributes),
            value: point.asDouble ?? Number(point.asInt),
          }))
          return [name, { unit, kind: sum ? 'counter' : gauge ? 'gauge' : 'histogram', points }]
        }),
      )
    },
  }
}
