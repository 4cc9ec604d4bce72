import { eachChunk, type Port, transform } from '../engine/index.js'

import { inFile } from '../formats/data-error.js'
import { toLine } from '../formats/n-quads-writer.js'
import { type RdfTextOptions, RdfTextParser } from '../formats/rdf-text-parser.js'
import { inputBytes } from './inputs.js'
import { formatsLinks, operation } from './operation.js'

export const parseN3 = operation('op:formats/n3/parse', {
  label: 'Parses Turtle, TriG, N-Triples, N-Quads or N3.',
  links: formatsLinks('n3', 'parse', 'n3Parse'),
  input: 'bytes',
  output: 'objects',
  gives: 'records',
  openOptions: true,
  parameters: [
    { name: 'baseIRI', about: 'for relative IRIs', named: true },
    { name: 'format', about: 'a media type, to accept that syntax only', named: true },
    { name: 'blankNodePrefix', about: 'put before each blank node label', named: true },
  ],
  create: (options?: RdfTextOptions) => transform(port => parseRdfText(port, options).catch(inFile(port))),
})

async function parseRdfText(port: Port, options?: RdfTextOptions): Promise<void> {
  const parser = new RdfTextParser(options)
  for await (const bytes of inputBytes(port)) {
    for (const quads of parser.write(bytes)) {
      const waiting = port.emitAll(quads)
      if (waiting) await waiting
    }
  }
  await port.emitAll(parser.end())
}

export const serializeNTriples = operation('op:formats/ntriples/serialize', {
  label: 'Turns each quad into a line of N-Triples, or of N-Quads if it has a graph.',
  links: formatsLinks('ntriples', 'serialize', 'ntriplesSerialize'),
  input: 'objects',
  output: 'bytes',
  needsQuads: true,
  create: () => eachChunk(toLine),
})
