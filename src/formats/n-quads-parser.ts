import type { BlankNode, Literal, NamedNode, Quad } from '@rdfjs/types'
import { rdf } from '../rdf/namespaces.js'
import { blankNode, defaultGraph, literal, namedNode, quad } from '../rdf/terms.js'

// The common subset only. Whatever does not match is left to N3.js, which also finds the errors.
const IRI = '<([A-Za-z][A-Za-z0-9+.-]*:[^\\x00-\\x20<>"{}|^`\\\\]*)>'
const NODE = `(?:${IRI}|_:(\\w(?:\\.?[\\w-])*))`
const ESCAPE = '\\\\(?:[tbnrf"\'\\\\]|u(?![dD][89a-fA-F])[0-9a-fA-F]{4}|U000[1-9a-fA-F][0-9a-fA-F]{4})'
const PLAIN = '[^"\\\\\\r\\n]*'
const LITERAL = `"(${PLAIN})((?:${ESCAPE}${PLAIN})+)?"(?:@(?!prefix|base|version)([a-zA-Z]+(?:-[a-zA-Z0-9]+)*)|\\^\\^${IRI})?`
const LINE_END = '[ \\t]*(?:#[^\\r\\n]*)?\\r?$'
const STATEMENT = new RegExp(
  `^[ \\t]*${NODE}[ \\t]+${IRI}[ \\t]+(?:${NODE}|${LITERAL})(?:[ \\t]+${NODE})?[ \\t]*\\.${LINE_END}`,
)
const EMPTY_LINE = new RegExp(`^${LINE_END}`)

const UNESCAPED: Record<string, string> = {
  t: '\t',
  b: '\b',
  n: '\n',
  r: '\r',
  f: '\f',
  '"': '"',
  "'": "'",
  '\\': '\\',
}

/** The fast path for N-Triples and N-Quads: one regular expression for each line. */
export class LineParser {
  /** The lines parsed so far. */
  count = 0

  constructor(
    private readonly blankNodePrefix: string,
    private readonly allowsGraph: boolean,
  ) {}

  /** Parses whole lines of valid UTF-8 until one does not fit. Returns how many bytes it used. */
  parse(bytes: Buffer, quads: Quad[]): number {
    // Searching a string is several times cheaper than searching a Buffer, and Latin-1 keeps the offsets.
    const raw = bytes.toString('latin1')
    let start = 0
    while (start < bytes.length) {
      const end = raw.indexOf('\n', start)
      // Each line is decoded alone, so a term keeps at most its own line in memory.
      const line = bytes.toString(undefined, start, end)
      const match = STATEMENT.exec(line)
      const parsed = match && this.#quad(match)
      if (parsed) quads.push(parsed)
      else if (!EMPTY_LINE.test(line)) break
      this.count++
      start = end + 1
    }
    return start
  }

  #quad(match: RegExpExecArray): Quad | undefined {
    const hasGraph = match[10] !== undefined || match[11] !== undefined
    const object =
      match[6] === undefined ? this.#node(match[4], match[5]) : toLiteral(match[6], match[7], match[8], match[9])
    if (!object || (hasGraph && !this.allowsGraph)) return undefined
    const graph = hasGraph ? this.#node(match[10], match[11]) : defaultGraph()
    return quad(this.#node(match[1], match[2]), namedNode(match[3] as string), object, graph)
  }

  #node(iri: string | undefined, label: string | undefined): NamedNode | BlankNode {
    return iri === undefined ? blankNode(this.blankNodePrefix + label) : namedNode(iri)
  }
}

function toLiteral(plain: string, escaped?: string, language?: string, datatype?: string): Literal | undefined {
  const value = escaped === undefined ? plain : plain + unescapeText(escaped)
  if (datatype === undefined) return literal(value, language)
  return datatype === rdf.langString.value || datatype === rdf.dirLangString.value
    ? undefined
    : literal(value, namedNode(datatype))
}

function unescapeText(text: string): string {
  let result = ''
  let done = 0
  for (let at = text.indexOf('\\'); at !== -1; at = text.indexOf('\\', done)) {
    const letter = text[at + 1] as string
    const digits = letter === 'u' ? 4 : letter === 'U' ? 8 : 0
    const char = digits
      ? String.fromCodePoint(Number.parseInt(text.slice(at + 2, at + 2 + digits), 16))
      : UNESCAPED[letter]
    result += text.slice(done, at) + char
    done = at + 2 + digits
  }
  return result + text.slice(done)
}
