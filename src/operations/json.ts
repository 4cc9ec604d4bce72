import type { Quad } from '@rdfjs/types'
import { eachChunk, type Port, transform } from '../engine/index.js'
import { ParseError } from '../formats/data-error.js'
import type { JsonLdOptions, JsonLdReader } from '../formats/json-ld.js'
import { notAQuad } from '../formats/n-quads-writer.js'
import { rdf, xsd } from '../rdf/namespaces.js'
import { shorten } from '../text/printable.js'
import { plural } from '../text/quantities.js'
import { type HttpOptions, httpSettings, PATIENCE_PARAMETERS } from './http-options.js'
import { emitJsonDocuments } from './json-documents.js'
import { baseLinks, formatsLinks, operation } from './operation.js'

export const parse = operation('op:base/json/parse', {
  label: 'Parses JSON or [JSON Lines](input.md#json), and emits each document.',
  links: [...baseLinks('json.js#parse', 'jsonParse'), 'node:barnard59-base#json.parse'],
  input: 'bytes',
  output: 'objects',
  create: () =>
    transform(async port => {
      let nulls = 0
      await emitJsonDocuments(port, { readsUtf16: true, takesChunksWhole: true }, ({ value }) => {
        if (value === null) nulls++
        return [value]
      })
      if (nulls > 0)
        port.logger.warn(`${port.origin ?? 'the JSON'}: left out ${plural(nulls, 'null')}, since no chunk can be null.`)
    }),
})

export const stringify = operation('op:base/json/stringify', {
  label: 'Turns each chunk into JSON.',
  links: [...baseLinks('json.js#stringify', 'jsonStringify'), 'node:barnard59-base#json.stringify'],
  input: 'objects',
  output: 'bytes',
  create: () => eachChunk(chunk => Buffer.from(JSON.stringify(chunk))),
})

const MOST_WARNINGS = 5

type ReaderOptions = Pick<JsonLdOptions, 'localContext'> & HttpOptions

function withReader(options: ReaderOptions | undefined, run: (port: Port, reader: JsonLdReader) => Promise<void>) {
  const { localContext, timeout, attempts } = options ?? {}
  const http = httpSettings({ timeout, attempts })
  return transform(async port => {
    const { JsonLdReader } = await import('../formats/json-ld.js')
    const dropped = new Set<string>()
    const onDropped = (iri: string, line?: number) => {
      if (dropped.size === MOST_WARNINGS || dropped.has(iri)) return
      const where = [port.origin, line && `the document at line ${line}`].filter(Boolean).join(', ')
      const more = dropped.add(iri).size === MOST_WARNINGS ? ' Further ones are not told of.' : ''
      port.logger.warn(
        `${where && `${where}: `}${JSON.stringify(shorten(iri, 200))} is no valid IRI, so its triples are left out. Percent-encode it.${more}`,
      )
    }
    await run(port, new JsonLdReader({ localContext, onDropped, http: http(port) }))
  })
}

const LOCAL_CONTEXT = {
  name: 'localContext',
  about: "a JSON object from contexts' URLs to files. The CSVW context is built in",
  named: true,
}

export const parseJsonLd = operation('op:formats/jsonld/parse', {
  label: 'Parses a JSON-LD document, or several that follow each other.',
  links: formatsLinks('jsonld', 'parse', 'jsonldParse'),
  input: 'bytes',
  output: 'objects',
  gives: 'records',
  parameters: [LOCAL_CONTEXT, ...PATIENCE_PARAMETERS],
  create: (options?: ReaderOptions) =>
    withReader(options, async (port, reader) => {
      await emitJsonDocuments(port, { readsUtf16: false, takesChunksWhole: false }, ({ value, text, line }) => {
        if (typeof value === 'object' && value !== null) return reader.read(text, line)
        throw new ParseError(`line ${line}: not valid JSON-LD: a document must be an object or an array.`)
      })
    }),
})

export const parseJsonLdObjects = operation('op:formats/jsonld/parse/object', {
  label: 'Parses each chunk that is a JSON-LD object.',
  links: [
    ...formatsLinks('jsonld', 'parseObject', 'jsonldParseObject'),
    ...formatsLinks('jsonld', 'parse.object', 'jsonldParse.object'),
  ],
  input: 'objects',
  output: 'objects',
  takes: 'records',
  gives: 'records',
  parameters: [LOCAL_CONTEXT, ...PATIENCE_PARAMETERS],
  create: (options?: ReaderOptions) =>
    withReader(options, async (port, reader) => {
      const read = async (chunk: unknown) => reader.read(JSON.stringify(chunk))
      for await (const chunk of port.chunks()) {
        const quads = await read(chunk).catch(error => port.recover(error, { chunk: () => chunk, again: read }))
        await port.emitAll(quads ?? [])
      }
    }),
})

export const serializeJsonLd = operation('op:formats/jsonld/serialize', {
  label: 'Emits all quads as one array of JSON-LD objects. Follow it with `json/stringify`.',
  links: formatsLinks('jsonld', 'serialize', 'jsonldSerialize'),
  needsQuads: true,
  input: 'objects',
  output: 'objects',
  gives: 'records',
  create: () =>
    transform(async port => {
      const nodes: object[] = []
      await port.take(chunk => void nodes.push(toNodeObject(chunk as Quad)))
      port.emit(nodes)
    }),
})

function toNodeObject(chunk: Quad): object {
  const { subject, predicate, object, graph } = chunk
  if (!subject || !predicate || !object) throw notAQuad(chunk)
  const id = ({ termType, value }: Quad['object' | 'graph']) => (termType === 'BlankNode' ? `_:${value}` : value)
  const node: Record<string, unknown> = { '@id': id(subject) }
  if (object.termType !== 'Literal')
    Object.assign(
      node,
      predicate.equals(rdf.type) ? { '@type': id(object) } : { [predicate.value]: { '@id': id(object) } },
    )
  else if (object.language) node[predicate.value] = { '@language': object.language, '@value': object.value }
  else
    node[predicate.value] = object.datatype.equals(xsd.string)
      ? object.value
      : { '@type': object.datatype.value, '@value': object.value }
  return graph.termType === 'DefaultGraph' ? node : { '@id': id(graph), '@graph': node }
}
