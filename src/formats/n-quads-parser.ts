import type { BlankNode, Literal, NamedNode, Quad } from '@rdfjs/types'
import { PREFIXES, rdf, xsd } from '../rdf/namespaces.js'
import { blankNode, defaultGraph, literal, namedNode, quad } from '../rdf/terms.js'
import { offerSourceLines, type SourceLine } from './source-lines.js'

// The common subset only. Whatever does not match is left to N3.js, which also finds the errors.
const IRI = '<([A-Za-z][A-Za-z0-9+.-]*:[^\\x00-\\x20<>"{}|^`\\\\]*)>'
const NODE = `(?:${IRI}|_:(\\w(?:\\.?[\\w-])*))`
const ESCAPE = '\\\\(?:[tbnrf"\'\\\\]|u(?![dD][89a-fA-F])[0-9a-fA-F]{4}|U000[1-9a-fA-F][0-9a-fA-F]{4})'
const PLAIN = '[^"\\\\\\r\\n]*'
const LITERAL = `"(${PLAIN})((?:${ESCAPE}${PLAIN})+)?"(?:@(?!prefix|base|version)([a-zA-Z]+(?:-[a-zA-Z0-9]+)*)|\\^\\^${IRI})?`
const LINE_END = '[ \\t]*(?:#[^\\r\\n]*)?\\r?\\n'
const STATEMENT = new RegExp(
  `^[ \\t]*${NODE}[ \\t]+${IRI}[ \\t]+(?:${NODE}|${LITERAL})(?:[ \\t]+${NODE})?[ \\t]*\\.${LINE_END}`,
)
// A line without blank nodes that is spelt as the writer spells it. Capturing nothing makes the test twice as quick.
const USUAL_IRI = '<[A-Za-z][A-Za-z0-9+.-]*:[!#-;=?-[\\]_a-z~-\\uffff]*>'
const USUAL_TYPE = `\\^\\^(?!<${PREFIXES.rdf}|<${xsd.string.value}>)${USUAL_IRI}`
const USUAL_LITERAL = `"${PLAIN}(?:\\\\["\\\\nr]${PLAIN})*"(?:@(?!prefix|base|version)[a-zA-Z]+(?:-[a-zA-Z0-9]+)*|${USUAL_TYPE})?`
const CANONICAL = new RegExp(`^${USUAL_IRI} ${USUAL_IRI} (?:${USUAL_IRI}|${USUAL_LITERAL})(?: ${USUAL_IRI})? \\.\\n`)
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

/** Few enough that they are gone before the young generation is collected. */
const QUADS_AT_ONCE = 64

/** The fast path for N-Triples and N-Quads: one regular expression for each line. */
export class LineParser {
  /** The lines parsed so far. */
  count = 0

  constructor(
    private readonly blankNodePrefix: string,
    private readonly allowsGraph: boolean,
  ) {}

  /** Parses whole lines of valid UTF-8 until one does not fit. Returns how many bytes it used. */
  *parse(bytes: Buffer): Generator<Quad[], number> {
    // Searching a string is several times cheaper than searching a Buffer, and Latin-1 keeps the offsets.
    const raw = bytes.toString('latin1')
    for (let start = 0; ; ) {
      const quads: Quad[] = []
      start = this.#parseSome(bytes, raw, start, quads)
      yield quads
      if (quads.length < QUADS_AT_ONCE) return start
    }
  }

  #parseSome(bytes: Buffer, raw: string, from: number, quads: Quad[]): number {
    const lines: SourceLine[] = []
    let start = from
    while (start < bytes.length && quads.length < QUADS_AT_ONCE) {
      const end = raw.indexOf('\n', start) + 1
      // Each line is decoded alone, so a term keeps at most its own line in memory.
      const text = bytes.toString(undefined, start, end)
      const line = CANONICAL.test(text) ? cut(text) : undefined
      if (line && (line.graph === '' || this.allowsGraph)) {
        lines.push(line)
        quads.push(line.quad)
      } else {
        const match = STATEMENT.exec(text)
        const parsed = match && this.#quad(match)
        if (parsed) quads.push(parsed)
        else if (!EMPTY_LINE.test(text)) break
      }
      this.count++
      start = end
    }
    offerSourceLines(lines)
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

/** Takes a canonical line apart. */
function cut(text: string): SourceLine {
  const subjectEnd = text.indexOf('>')
  const predicateEnd = text.indexOf('>', subjectEnd + 3)
  const subject = text.slice(1, subjectEnd)
  const predicate = text.slice(subjectEnd + 3, predicateEnd)
  const start = predicateEnd + 3
  let term: NamedNode | Literal
  let datatype: string | undefined
  let language = ''
  let end: number
  if (text[start - 1] === '<') {
    end = text.indexOf('>', start) + 1
    term = namedNode(text.slice(start, end - 1))
  } else {
    let quote = text.indexOf('"', start)
    // Nothing after the closing quote has one.
    if (text[quote - 1] === '\\') quote = text.lastIndexOf('"')
    const written = text.slice(start, quote)
    const value = written.includes('\\') ? unescapeText(written) : written
    end = text[quote + 1] === ' ' ? quote + 1 : text.indexOf(' ', quote)
    if (text[quote + 1] === '@') language = text.slice(quote + 2, end)
    term = literal(value, text[quote + 1] === '^' ? namedNode(text.slice(quote + 4, end - 1)) : language || undefined)
    datatype = text[quote + 1] === '^' ? term.datatype.value : language ? rdf.langString.value : xsd.string.value
  }
  const graph = text[end + 1] === '<' ? text.slice(end + 2, -4) : ''
  const parsed = quad(namedNode(subject), namedNode(predicate), term, graph === '' ? defaultGraph() : namedNode(graph))
  return { quad: parsed, text, subject, predicate, object: term.value, datatype, language, graph }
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
