// How put and post get their quads to the store.
import { PassThrough } from 'node:stream'
import type { Quad, Term } from '@rdfjs/types'
import type { Port } from '../engine/index.js'
import { notAQuad, toStoreLine } from '../formats/n-quads-writer.js'
import { type Piece, QuadSpool } from '../formats/quad-spool.js'
import { ChunkWriter } from '../io/chunk-writer.js'
import { HttpError, type HttpRequest, type HttpSettings, send } from '../io/http/request.js'
import { shorten } from '../text/printable.js'
import { formatCount, plural } from '../text/quantities.js'
import { noteUpload } from './empty-uploads.js'
import { inRequestSpan } from './http-options.js'
import { assertDone } from './store-answers.js'

export interface Upload {
  method: 'PUT' | 'POST'
  /** Empty for the default graph, and undefined for the quads' own. */
  graph: string | undefined
  mostInPiece: number | undefined
  settings: HttpSettings
  urlOf(graph: string): URL
}

function noteInput(port: Port, { graph = '', method }: Upload, isEmpty: boolean): void {
  noteUpload(port, graph, { isEmpty, replaces: method === 'PUT' })
  if (isEmpty) port.logger.warn('there are no quads, so nothing is sent, and the store stays as it is.')
}

const isRelative = (term: Term | undefined) =>
  term?.termType === 'NamedNode' && !/^[a-z][a-z0-9+.-]*:/i.test(term.value)

const show = (graph: string) => (graph ? `<${graph}>` : 'the default graph')

function graphOf(chunk: unknown, { graph: given, method }: Upload): string {
  if (given !== undefined) return given
  const { subject, graph } = chunk as Quad
  if (!subject) throw notAQuad(chunk)
  if (graph?.termType === 'NamedNode') return String(graph.value)
  if (graph && graph.termType !== 'DefaultGraph')
    throw new Error(`a store can only be sent a graph with an IRI, but this quad's is a ${graph.termType}.`)
  if (method === 'POST') return ''
  throw new Error(
    'the quad is in no graph. Give put the argument "graph": an IRI or, to replace the default graph, "DEFAULT".',
  )
}

/** Gives each chunk to `add`. What that throws at once is about the chunk, so hooks may skip it. */
function takeQuads(port: Port, add: (chunk: unknown) => Promise<void> | undefined): Promise<void> {
  let relative: Term | undefined
  return port.take(chunk => {
    try {
      const adding = add(chunk)
      if (relative) return adding
      const { subject, predicate, object } = chunk as Quad
      relative = [subject, predicate, object].find(isRelative)
      if (relative)
        port.logger.warn(
          `<${shorten(relative.value, 200)}> is a relative IRI, which a store refuses or completes with a base of its own. Make it absolute; for CSV, with arg:baseIRI.`,
        )
      return adding
    } catch (error) {
      return port.recover(error, { chunk: () => chunk, again: add })
    }
  })
}

/** Resolves to the name that the server gives itself. */
function request(port: Port, upload: Upload, graph: string, more: HttpRequest & { method: string }): Promise<string> {
  const url = upload.urlOf(graph)
  return inRequestSpan(port, { method: more.method, url, settings: upload.settings }, async settings => {
    const response = await send(url.href, { ...settings, ...more, contentType: 'application/n-triples' })
    await assertDone(port, response)
    return String(response.headers.server)
  })
}

export async function spoolAndSend(port: Port, upload: Upload): Promise<void> {
  const spool = new QuadSpool(upload.mostInPiece, upload.graph === undefined)
  try {
    await takeQuads(port, chunk => spool.add(chunk as Quad, graphOf(chunk, upload)))
    const pieces = await spool.finish()
    await port.awaitApproval()
    port.giveUpIfFailed('nothing is uploaded, because the run has failed.')
    noteInput(port, upload, pieces.length === 0)
    const large = pieces.find(({ count }) => count > (upload.mostInPiece ?? Infinity))
    if (large)
      port.logger.warn(
        `${formatCount(large.count)} triples are tied together by blank nodes, so they go in one request.`,
      )
    await sendPieces(port, upload, pieces)
  } finally {
    await spool.discard()
  }
}

async function sendPieces(port: Port, upload: Upload, pieces: Piece[]): Promise<void> {
  for (const [position, { graph, body, hasBlankNodes }] of pieces.entries()) {
    const method = pieces[position - 1]?.graph === graph ? 'POST' : upload.method
    try {
      // A graph is a set, so adding the same triples twice does no harm. But a blank node would be new each time.
      await request(port, upload, graph, { method, body, isRepeatable: method === 'PUT' || !hasBlankNodes })
    } catch (error) {
      const isRefused =
        error instanceof HttpError
          ? error.status >= 300 && error.status < 500
          : /^(ECONNREFUSED|ENOTFOUND)$/.test(Object(error).code)
      const state = describeStore(upload, pieces, position, isRefused && !/attempt \d+ of/.test(Object(error).message))
      if (port.signal.aborted) port.logger.warn(`the upload was stopped. ${state}`)
      else if (error instanceof Error && pieces.length > 1)
        error.message = `request ${position + 1} of ${pieces.length} failed. ${state} ${error.message}`
      else if (error instanceof HttpError && !isRefused && method === 'PUT') error.message += ` ${state}`
      throw error
    }
  }
}

/** What the store holds when the piece at `position` has failed. */
function describeStore({ method }: Upload, pieces: Piece[], position: number, isRefused: boolean): string {
  const { graph, count } = pieces[position] as Piece
  const others = (some: Piece[]) => [...new Set(some.map(piece => piece.graph))].filter(other => other !== graph)
  const list = (graphs: string[]) =>
    graphs.slice(0, 5).map(show).join(', ') + (graphs.length > 5 ? ` and ${graphs.length - 5} more` : '')
  const sum = (some: Piece[]) => some.reduce((total, piece) => total + (piece.graph === graph ? piece.count : 0), 0)
  const [sent, all] = [sum(pieces.slice(0, position)), sum(pieces)]
  const [done, untouched] = [others(pieces.slice(0, position)), others(pieces.slice(position))]
  const share = `${formatCount(sent)} of the ${plural(all, 'new triple')}`

  const holds =
    sent === 0
      ? `has ${show(graph)} as it was`
      : method === 'PUT'
        ? `holds only ${share} in ${show(graph)}, and none of the old`
        : `holds ${share} in ${show(graph)}`
  // Virtuoso empties the graph before it reads the new one, and does not undo that.
  const doubt = sent === 0 && method === 'PUT' ? 'emptied it first, or took some of' : 'did take'
  return [
    `The store now ${holds}${isRefused ? '' : `, unless it ${doubt} the ${formatCount(count)} of this request`}.`,
    done.length > 0 && `Complete: ${list(done)}.`,
    untouched.length > 0 && `Unchanged: ${list(untouched)}.`,
  ]
    .filter(Boolean)
    .join(' ')
}

/** One request, as fast as the store reads. If the run fails, it is broken off before its end. */
export async function stream(port: Port, upload: Upload): Promise<void> {
  const body = new PassThrough().on('error', () => {})
  const writer = new ChunkWriter(body)
  let graph: string | undefined
  let sending: Promise<string | undefined> | undefined
  let refuse: (error: unknown) => undefined
  const refused = new Promise((_, reject) => (refuse = reject as never))

  const write = (chunk: unknown) => {
    const [line, own] = [toStoreLine(chunk), graphOf(chunk, upload)]
    graph ??= own
    if (own !== graph) throw new Error(`arg:stream sends one graph, but ${show(own)} follows ${show(graph)}.`)
    sending ??= request(port, upload, graph, { method: upload.method, body: { open: () => body } }).catch(refuse)
    return writer.write(line)
  }
  const writeAll = async () => {
    await takeQuads(port, write)
    noteInput(port, upload, !sending)
    if (!sending) return
    await writer.flush()
    await port.awaitApproval()
    port.giveUpIfFailed('the upload is broken off, because the run has failed.')
    body.end()
    if ((await sending)?.startsWith('Virtuoso'))
      throw new Error(
        'the store is Virtuoso, which takes a streamed upload for an empty one. Run again without arg:stream.',
      )
  }
  await Promise.race([refused, writeAll()])
}
