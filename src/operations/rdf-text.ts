import { convertBatch } from '../engine/chunkwise.js'

import { transform } from '../engine/stage.js'
import type { Tap } from '../engine/tap.js'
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
  openOptions: true,
  parameters: [
    { name: 'baseIRI', about: 'for relative IRIs', named: true },
    { name: 'format', about: 'a media type, to accept that syntax only', named: true },
    { name: 'blankNodePrefix', about: 'put before each blank node label', named: true },
  ],
  create: (options?: RdfTextOptions) => transform(tap => parseRdfText(tap, options).catch(inFile(tap))),
})

async function parseRdfText(tap: Tap, options?: RdfTextOptions): Promise<void> {
  const parser = new RdfTextParser(options)
  for await (const bytes of inputBytes(tap)) {
    for (const quads of parser.write(bytes)) await tap.write(quads)
  }
  await tap.write(parser.end())
}

export const serializeNTriples = operation('op:formats/ntriples/serialize', {
  label: 'Turns each quad into a line of N-Triples, or of N-Quads if it has a graph.',
  links: formatsLinks('ntriples', 'serialize', 'ntriplesSerialize'),
  input: 'objects',
  output: 'bytes',
  needsQuads: true,
  create: () => transform(serializeLines),
})

async function serializeLines(tap: Tap): Promise<void> {
  for await (const quads of tap.batches()) {
    const lines = await convertBatch(tap, quads, toLine)
    if (!tap.output.takesJoined || lines.length === 0) await tap.write(lines)
    else if (!tap.output.pushJoined(Buffer.from(lines.join('')), lines.length)) await tap.room()
  }
}
