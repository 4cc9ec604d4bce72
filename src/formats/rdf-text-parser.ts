import { EventEmitter } from 'node:events'
import type { Quad } from '@rdfjs/types'
import { blankNode, freshLabel, literal, namedNode, terms } from '../rdf/terms.js'
import { assertUtf8, countLineFeeds, skipUtf8Mark, utf8Text, validLines, wholeCharacters } from '../text/decode.js'
import { detach } from '../text/detach.js'
import { ParseError } from './data-error.js'
import { LineParser } from './n-quads-parser.js'
import { createN3Parser, explainN3Error, type N3Options } from './n3.js'

export type RdfTextOptions = Partial<N3Options>

const PIECE = 64 * 1024
const LONGEST_FAST_LINE = 1024 * 1024
const LONGEST_STATEMENT = 64 * 1024 * 1024
const NOTHING: Buffer = Buffer.alloc(0)

/**
 * Parses the Turtle family from bytes. Lines that are plain N-Triples or N-Quads take a fast path. From the
 * first line that is not, N3.js gets the rest: every earlier line was a whole statement, so no state is lost.
 */
export class RdfTextParser {
  readonly #options: N3Options
  #lines: LineParser | undefined
  #n3: N3Feed | undefined
  #rest = NOTHING
  #atStart = true

  constructor(options: RdfTextOptions = {}) {
    const blankNodePrefix = (options.blankNodePrefix ?? `${freshLabel()}_`).replace(/^_:/, '')
    this.#options = { factory: DETACHING_FACTORY, baseIRI: '', ...options, blankNodePrefix }
    const { baseIRI: _, format = '', blankNodePrefix: __, ...others } = options
    if (Object.keys(others).length === 0 && /^$|turtle|trig|triples|quads/i.test(format)) {
      this.#lines = new LineParser(blankNodePrefix, /^$|quads/i.test(format))
    }
  }

  /** Piece by piece, so that one huge chunk is not held as quads all at once. */
  *write(bytes: Buffer): Generator<Quad[]> {
    for (let start = 0; start < bytes.length; start += PIECE)
      yield* this.#parse(bytes.subarray(start, start + PIECE), false)
  }

  end(): Quad[] {
    return [...this.#parse(NOTHING, true)].flat()
  }

  *#parse(piece: Buffer, isLast: boolean): Generator<Quad[]> {
    let bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, piece]) : piece
    if (this.#atStart && (bytes.length >= 4 || isLast)) {
      bytes = skipUtf8Mark(bytes)
      this.#atStart = false
    }
    if (!this.#atStart) {
      if (this.#lines && !this.#n3) bytes = yield* this.#parseLines(this.#lines, bytes, isLast)
      if (!this.#lines || this.#n3) bytes = yield* this.#parseWithN3(bytes, isLast)
    }
    // A copy, because the writer may reuse its buffer.
    this.#rest = Buffer.from(bytes)
  }

  *#parseLines(lines: LineParser, bytes: Buffer, isLast: boolean): Generator<Quad[], Buffer> {
    const whole = bytes.subarray(0, bytes.lastIndexOf(10) + 1)
    const used = yield* lines.parse(validLines(whole))
    const unfinished = bytes.length - whole.length
    if (used < whole.length || unfinished > (isLast ? 0 : LONGEST_FAST_LINE))
      this.#n3 = new N3Feed(this.#options, lines.count)
    return bytes.subarray(used)
  }

  *#parseWithN3(bytes: Buffer, isLast: boolean): Generator<Quad[], Buffer> {
    this.#n3 ??= new N3Feed(this.#options, 0)
    const length = isLast ? bytes.length : wholeCharacters(bytes)
    const quads: Quad[] = []
    try {
      this.#n3.write(bytes.subarray(0, length), quads, isLast)
    } finally {
      // The quads before a fault come first: a limit may end the run before it gets there.
      yield quads
    }
    return bytes.subarray(length)
  }
}

const DETACHING_FACTORY: N3Options['factory'] = {
  ...terms,
  namedNode: iri => namedNode(detach(iri)),
  blankNode: label => blankNode(label && detach(label)),
  literal: (value, tagOrType) => literal(detach(value), tagOrType),
}

/** Drives N3.js synchronously, and counts lines from the start of the file. */
class N3Feed {
  readonly #input = new EventEmitter()
  #quads: Quad[] = []
  #error: unknown
  #line: number
  #lineOfLastQuad: number
  #bytesSinceQuad = 0
  #isEmpty = true

  constructor(
    options: N3Options,
    private readonly linesBefore: number,
  ) {
    this.#line = this.#lineOfLastQuad = linesBefore + 1
    createN3Parser(options).parse(this.#input as never, (error, quad) => {
      if (error) this.#error ??= error
      else if (quad && !this.#error) this.#quads.push(quad)
    })
  }

  write(bytes: Buffer, quads: Quad[], isLast: boolean): void {
    const valid = validLines(bytes)
    if (valid.length < bytes.length) {
      this.write(valid, quads, false)
      assertUtf8(bytes.subarray(valid.length), this.#line)
    }
    const before = quads.length
    this.#quads = quads
    // In the middle of a file, N3.js must not take U+FEFF for a byte-order mark.
    if (this.#isEmpty) this.#input.emit('data', ' ')
    this.#isEmpty = false
    this.#input.emit('data', utf8Text(bytes))
    if (isLast) this.#input.emit('end')
    if (this.#error) {
      const { line, reason } = explainN3Error(this.#error)
      throw new ParseError(`line ${this.linesBefore + (line ?? 1)}: ${reason}`)
    }

    if (quads.length > before) [this.#bytesSinceQuad, this.#lineOfLastQuad] = [0, this.#line]
    this.#line += countLineFeeds(bytes)
    this.#bytesSinceQuad += bytes.length
    if (this.#bytesSinceQuad > LONGEST_STATEMENT) {
      throw new ParseError(
        `line ${this.#lineOfLastQuad} or soon after: a statement is longer than the limit of 64 MB. Is a quote unclosed?`,
      )
    }
  }
}
