import type { Quad, Quad_Graph } from '@rdfjs/types'
import type { StepContext } from '../api.js'
import { convertBatch } from '../engine/chunkwise.js'
import { runOf } from '../engine/context.js'
import { Stopped } from '../engine/errors.js'
import { sink, source } from '../engine/stage.js'
import type { Tap } from '../engine/tap.js'
import { inFile } from '../formats/data-error.js'
import { toLine } from '../formats/n-quads-writer.js'
import { RdfTextParser } from '../formats/rdf-text-parser.js'
import { openResource } from '../formats/resource.js'
import { DefinitionError } from '../problems.js'
import { defaultGraph, namedNode, quad } from '../rdf/terms.js'
import { operation } from './operation.js'

interface StoreOptions {
  endpoint?: string
  graph?: string | { value: string }
  user?: string
  password?: string
}

interface Target {
  url: string
  graph: Quad_Graph
  headers: Record<string, string>
}

const links = (name: string) => [`node:barnard59-graph-store/${name}.js#default`, `node:barnard59-graph-store#${name}`]

const parameters = (needsGraph: boolean) => [
  { name: 'endpoint', about: "the store's Graph Store Protocol URL", named: true, required: true },
  { name: 'graph', about: 'an IRI, or `DEFAULT`', named: true, required: needsGraph },
  { name: 'user', about: 'for basic authentication', named: true },
  { name: 'password', about: 'likewise', named: true },
]

function targetOf(context: StepContext, { endpoint, graph, user, password }: StoreOptions): Target {
  const address = String(Object(endpoint).value ?? endpoint)
  if (!/^https?:/i.test(address) || !URL.canParse(address))
    throw new DefinitionError(`the endpoint must be an http or https URL, but it is "${address}".`)
  const url = new URL(address)
  const iri = typeof graph === 'string' ? graph : graph?.value
  const isDefault = !iri || iri.toUpperCase() === 'DEFAULT'
  url.search += (url.search ? '&' : '') + (isDefault ? 'default' : new URLSearchParams({ graph: iri }))

  const [name, secret] = user ? [user, password ?? ''] : [url.username, url.password].map(decodeURIComponent)
  const token = Buffer.from(`${name}:${secret}`).toString('base64')
  url.username = url.password = ''
  const { secrets } = runOf(context).execution.setup.log
  if (name) secrets.add(token)
  secrets.notice('password', secret)
  return {
    url: url.href,
    graph: isDefault ? defaultGraph() : namedNode(iri),
    headers: name ? { authorization: `Basic ${token}` } : {},
  }
}

export const get = operation('op:graph-store/get', {
  label: 'Reads a graph from a store.',
  links: links('get'),
  output: 'objects',
  parameters: parameters(false),
  create(options: StoreOptions = {}) {
    const { url, graph, headers } = targetOf(this, options)
    return source(tap =>
      tap.run.execution.setup.instruments.request(tap.run, 'GET', url, async request => {
        const sent = { ...headers, ...request.headers, accept: 'application/n-triples, text/turtle;q=0.9' }
        const { body } = await openResource(url, { signal: this.signal, headers: sent, onStatus: request.answered })
        const parser = new RdfTextParser({ baseIRI: url })
        const emit = (quads: Quad[]) =>
          tap.write(quads.map(({ subject, predicate, object }) => quad(subject, predicate, object, graph)))
        try {
          for await (const bytes of body) for (const quads of parser.write(bytes)) await emit(quads)
          await emit(parser.end())
        } catch (error) {
          inFile(url)(error)
        }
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
    parameters: parameters(true),
    create(options: StoreOptions = {}) {
      // An unset variable must not be taken for the default graph.
      if (!options.graph) throw new DefinitionError(`${name} needs the argument "graph": an IRI, or "DEFAULT".`)
      const target = targetOf(this, options)
      return sink(tap => send(tap, method, target, this))
    },
  })
}

export const put = uploading('PUT', 'Replaces a graph in a store.')
export const post = uploading('POST', 'Adds to a graph in a store.')

const toTripleLine = (chunk: unknown) => toLine(chunk, false)

async function send(
  tap: Tap,
  method: string,
  { url, headers }: Target,
  { logger, signal }: StepContext,
): Promise<void> {
  const { execution } = tap.run
  const batches = tap.batches()
  const nextText = async () => {
    for (let next = await batches.next(); !next.done; next = await batches.next()) {
      const lines = await convertBatch(tap, next.value, toTripleLine)
      if (lines.length > 0) return lines.join('')
    }
    return undefined
  }

  const first = await nextText()
  if (first === undefined)
    return void logger.warn(`there are no quads, so nothing is sent to ${url}, and the graph stays as it is.`)
  async function* body(): AsyncGenerator<string> {
    for (let text = first; text !== undefined; text = await nextText()) yield text
    if (execution.failure === undefined) return
    // A step or hook has called this.error, so the data may not be whole.
    logger.warn('the upload is broken off, because the run has failed.')
    tap.run.stop('cancellation')
    throw new Stopped()
  }

  const { upload } = await import('../formats/upload.js')
  await execution.setup.instruments.request(tap.run, method, url, request =>
    upload(url, body(), {
      method,
      signal,
      onStatus: request.answered,
      headers: { ...headers, ...request.headers, 'content-type': 'application/n-triples' },
    }),
  )
}
