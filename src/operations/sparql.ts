import { action, type Port, source } from '../engine/index.js'
import { inFile } from '../formats/data-error.js'
import { type HttpRequest, type HttpResponse, send } from '../io/http/request.js'
import { DefinitionError } from '../text/problems.js'
import { assertNoEmptyUploadIn } from './empty-uploads.js'
import {
  HTTP_PARAMETERS,
  type HttpOptions,
  httpSettings,
  inRequestSpan,
  requireHttpUrl,
  textOf,
} from './http-options.js'
import { operation } from './operation.js'
import { assertDone, assertType, emitQuads, RDF_TEXT, warnIfCapped } from './store-answers.js'

interface SparqlOptions extends HttpOptions {
  endpoint?: unknown
  query?: unknown
  operation?: unknown
}

const FORM = 'application/x-www-form-urlencoded'
const WAYS = ['get', 'postUrlencoded', 'postDirect']

const parameters = (kind: string) => [
  { name: 'endpoint', about: `the store's SPARQL ${kind} URL`, named: true, required: true },
  { name: 'query', about: 'its text', named: true, required: true },
  {
    name: 'operation',
    about:
      kind === 'query'
        ? '`get`, the default, `postUrlencoded` or `postDirect`'
        : '`postUrlencoded`, the default, or `postDirect`',
    named: true,
  },
  ...HTTP_PARAMETERS,
]

/** Checks the arguments. The result sends the request, and has `read` deal with the answer. */
function prepare(options: SparqlOptions, kind: 'query' | 'update', accept: string) {
  const url = requireHttpUrl(options.endpoint, 'the endpoint')
  const query = textOf(options.query)
  if (!query?.trim()) throw new DefinitionError('arg:query is empty.')
  const ways = kind === 'query' ? WAYS : WAYS.slice(1)
  const way = textOf(options.operation) ?? ways[0]
  if (!ways.includes(way as string))
    throw new DefinitionError(`arg:operation must be ${ways.join(' or ')}, but it is "${way}".`)
  const settingsFor = httpSettings(options, url.href)

  const encoded = `${kind}=${encodeURIComponent(query)}`
  const target = new URL(url)
  if (way === 'get') target.search += `${url.search ? '&' : ''}${encoded}`
  const request: HttpRequest & { method: string } =
    way === 'get'
      ? { method: 'GET' }
      : {
          method: 'POST',
          ...(way === 'postDirect'
            ? { body: query, contentType: `application/sparql-${kind}; charset=utf-8` }
            : { body: encoded, contentType: FORM }),
        }

  return (port: Port, read: (response: HttpResponse, query: string) => Promise<void>) =>
    inRequestSpan(port, { method: request.method, url, settings: settingsFor(port) }, async settings =>
      read(await send(target.href, { ...settings, ...request, accept, isRepeatable: kind === 'query' }), query),
    )
}

const links = (name: string) => [`node:barnard59-sparql/${name}.js#default`, `node:barnard59-sparql#${name}`]

export const select = operation('op:sparql/select', {
  label: "Emits a SELECT query's rows, each an object from the variables' names to terms.",
  links: links('select'),
  output: 'objects',
  gives: 'records',
  parameters: parameters('query'),
  create(options: SparqlOptions = {}) {
    const ask = prepare(options, 'query', 'application/sparql-results+json')
    return source(port => ask(port, (response, query) => emitRows(port, response, query)))
  },
})

async function emitRows(port: Port, response: HttpResponse, query: string): Promise<void> {
  assertType(response, /json/i, "SPARQL's JSON results")
  const { readRows } = await import('../formats/sparql-results.js')
  let count = 0
  try {
    for await (const rows of readRows(response.body)) {
      count += rows.length
      // As in barnard59, a row in which nothing is bound is left out.
      await port.emitAll(rows.filter(row => Object.keys(row).length > 0))
    }
  } catch (error) {
    inFile(response.url.split('?')[0] as string)(error)
  }
  warnIfCapped(port, response, count, query)
}

export const construct = operation('op:sparql/construct', {
  label: 'Emits the quads of a CONSTRUCT or DESCRIBE query.',
  links: links('construct'),
  output: 'objects',
  gives: 'records',
  parameters: parameters('query'),
  create(options: SparqlOptions = {}) {
    const ask = prepare(options, 'query', RDF_TEXT)
    return source(port =>
      ask(port, async (response, query) => warnIfCapped(port, response, await emitQuads(port, response), query)),
    )
  },
})

export const update = operation('ps:sparqlUpdate', {
  label:
    '[Sends an update](publishing.md#updates) once the steps before it have ended well, and passes their chunks on.',
  links: ['node:pipescope#sparqlUpdate'],
  input: 'objects',
  output: 'objects',
  takesAnything: true,
  isAction: true,
  parameters: parameters('update'),
  create(options: SparqlOptions = {}) {
    const ask = prepare(options, 'update', 'application/sparql-results+xml, */*;q=0.5')
    return action(async port => {
      await port
        .take(chunk => port.emit(chunk))
        .catch(error => {
          if (port.wasStoppedEarly)
            port.logger.warn('the update is not sent, because the step was stopped before its end.')
          throw error
        })
      await port.awaitApproval()
      port.giveUpIfFailed('the update is not sent, because the run has failed.')
      assertNoEmptyUploadIn(port, textOf(options.query) as string)
      await ask(port, response => assertDone(port, response))
    })
  },
})
