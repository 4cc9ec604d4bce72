import { sink, source } from '../engine/index.js'
import { send } from '../io/http/request.js'
import { defaultGraph, namedNode, quad } from '../rdf/terms.js'
import { DefinitionError } from '../text/problems.js'
import {
  HTTP_PARAMETERS,
  type HttpOptions,
  httpSettings,
  inRequestSpan,
  requireHttpUrl,
  textOf,
} from './http-options.js'
import { operation, requireCount, toFlag } from './operation.js'
import { emitQuads, RDF_TEXT, warnIfCapped } from './store-answers.js'

interface StoreOptions extends HttpOptions {
  endpoint?: unknown
  graph?: string | { value: string; termType?: string }
  maxQuadsPerRequest?: unknown
  stream?: unknown
}

const links = (name: string) => [`node:barnard59-graph-store/${name}.js#default`, `node:barnard59-graph-store#${name}`]

const ENDPOINT = { name: 'endpoint', about: "the store's Graph Store Protocol URL", named: true, required: true }

/** Empty for the default graph. */
const nameOfGraph = (graph: StoreOptions['graph']) => (textOf(graph) ?? '').replace(/^default$/i, '')

function urlOf(endpoint: URL, graph: string): URL {
  const url = Object.assign(new URL(endpoint), { username: '', password: '' })
  url.search += (url.search ? '&' : '') + (graph ? new URLSearchParams({ graph }) : 'default')
  return url
}

export const get = operation('op:graph-store/get', {
  label: 'Reads a graph from a store.',
  links: links('get'),
  output: 'objects',
  gives: 'records',
  parameters: [ENDPOINT, { name: 'graph', about: 'an IRI, or `DEFAULT`', named: true }, ...HTTP_PARAMETERS],
  create(options: StoreOptions = {}) {
    const endpoint = requireHttpUrl(options.endpoint, 'the endpoint')
    const name = nameOfGraph(options.graph)
    const url = urlOf(endpoint, name)
    const settingsFor = httpSettings(options, endpoint.href)
    return source(port =>
      inRequestSpan(port, { method: 'GET', url, settings: settingsFor(port) }, async settings => {
        const response = await send(url.href, { ...settings, accept: RDF_TEXT })
        const count = await emitQuads(port, response, ({ subject, predicate, object }) =>
          quad(subject, predicate, object, name ? namedNode(name) : defaultGraph()),
        )
        warnIfCapped(port, response, count)
      }),
    )
  },
})

function uploading(method: 'PUT' | 'POST', label: string) {
  const name = method.toLowerCase()
  return operation(`op:graph-store/${name}`, {
    label,
    links: links(name),
    input: 'objects',
    needsQuads: true,
    parameters: [
      ENDPOINT,
      { name: 'graph', about: "an IRI, or `DEFAULT`; without it, the quads' own graphs", named: true },
      { name: 'maxQuadsPerRequest', about: 'send pieces of this size', named: true },
      { name: 'stream', about: 'send the quads as they come, with no temporary file', named: true },
      ...HTTP_PARAMETERS,
    ],
    async create(options: StoreOptions = {}) {
      // An unset variable must not be taken for the default graph, nor for the quads' own.
      const isGiven = textOf(options.graph) !== undefined || Object(options.graph).termType === 'DefaultGraph'
      if ('graph' in options && !isGiven)
        throw new DefinitionError(
          `${name} needs the argument "graph" to be an IRI or "DEFAULT", but it is empty. Leave it out to use the quads' own graphs.`,
        )
      const endpoint = requireHttpUrl(options.endpoint, 'the endpoint')
      const mostInPiece =
        textOf(options.maxQuadsPerRequest) === undefined
          ? undefined
          : requireCount(options.maxQuadsPerRequest, 'arg:maxQuadsPerRequest', 1)
      const streams = toFlag(options.stream)
      if (streams && mostInPiece)
        throw new DefinitionError('arg:stream sends one request, so it cannot go with arg:maxQuadsPerRequest.')
      if (streams && /\/sparql-graph-crud/.test(endpoint.pathname))
        throw new DefinitionError('Virtuoso takes a streamed upload for an empty one. Leave arg:stream out.')
      const settingsFor = httpSettings(options, endpoint.href)
      const { spoolAndSend, stream } = await import('./upload.js')
      const graph = isGiven ? nameOfGraph(options.graph) : undefined
      return sink(port =>
        (streams ? stream : spoolAndSend)(port, {
          method,
          graph,
          mostInPiece,
          settings: settingsFor(port),
          urlOf: name => urlOf(endpoint, name),
        }),
      )
    },
  })
}

export const put = uploading('PUT', '[Replaces a graph](publishing.md#uploads) in a store.')
export const post = uploading('POST', '[Adds to a graph](publishing.md#uploads) in a store.')
