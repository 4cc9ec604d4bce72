import type { Term } from '@rdfjs/types'
import { Assembler } from 'stream-json/core/assembler.js'
import { blankNode, freshLabel, literal, namedNode, quad } from '../rdf/terms.js'
import { messageOf } from '../text/printable.js'
import { ParseError } from './data-error.js'
import { jsonTokenizer } from './json-tokens.js'

export type Row = Record<string, Term>

interface JsonTerm {
  type: string
  value: unknown
  datatype?: string
  'xml:lang'?: string
  'its:dir'?: 'ltr' | 'rtl'
}

type JsonRow = Record<string, JsonTerm>

/** Reads SPARQL's JSON results as they arrive. Throws unless the document is whole. */
export async function* readRows(bytes: AsyncIterable<Buffer>): AsyncGenerator<Row[]> {
  const scope = freshLabel()
  const decoder = new TextDecoder('utf-8', { fatal: true })
  const tokenize = jsonTokenizer()
  const document = new Assembler<{ results?: { bindings?: unknown } }>()
  const rows: Row[] = []
  let count = 0
  let rest = ''

  function read(line?: string): void {
    for (const token of tokenize(line)) {
      document.consume(token)
      if (token.name !== 'endObject' || document.depth !== 3 || document.path.join() !== 'results,bindings') continue
      const row = (document.current as unknown as JsonRow[]).pop() as JsonRow
      rows.push(Object.fromEntries(Object.entries(row).map(([name, term]) => [name, toTerm(term, scope)])))
      count++
    }
  }

  for await (const piece of bytes) {
    try {
      // By lines, since a store that fails after its status has gone out appends its reason.
      for (rest = decoder.decode(piece, { stream: true }); rest !== ''; ) {
        const end = rest.indexOf('\n') + 1 || rest.length
        read(rest.slice(0, end))
        rest = rest.slice(end)
      }
    } catch (error) {
      yield rows.splice(0)
      const words = error instanceof TypeError ? messageOf(error) : `it ends with "${rest.trim().slice(-300)}"`
      throw new ParseError(`after ${count} rows, the answer is not SPARQL's JSON results: ${words}`)
    }
    yield rows.splice(0)
  }
  try {
    read()
  } catch {
    throw new ParseError(`the answer stops short, after ${count} rows.`)
  }
  if (!Array.isArray(document.current?.results?.bindings))
    throw new ParseError('the answer has no rows, not even an empty list. Is the query a SELECT?')
}

function toTerm({ type, value, datatype, 'xml:lang': language, 'its:dir': direction }: JsonTerm, scope: string): Term {
  if (type === 'triple') {
    const { subject, predicate, object } = value as Record<string, JsonTerm>
    return quad(
      ...([subject, predicate, object].map(part => toTerm(part as JsonTerm, scope)) as Parameters<typeof quad>),
    )
  }
  if (value === undefined || value === null) throw new TypeError('a term has no value')
  const text = String(value)
  if (type === 'uri') return namedNode(text)
  // A label holds for one answer only. Virtuoso's hold for the whole store, and can be used in further queries.
  if (type === 'bnode') return blankNode(text.startsWith('nodeID://') ? text : `${scope}_${text}`)
  if (type !== 'literal' && type !== 'typed-literal') throw new TypeError(`a term has the type "${type}"`)
  return literal(
    text,
    language ? (direction ? { language, direction } : language) : datatype ? namedNode(datatype) : undefined,
  )
}
