import fc from 'fast-check'
import { Parser, termToId } from 'n3'
import { describe, expect, test } from 'vitest'
import { toLine } from '../dist/src/formats/n-quads-writer.js'
import { RdfTextParser } from '../dist/src/formats/rdf-text-parser.js'
import { terms } from '../dist/src/rdf/terms.js'
import { project } from './support/project.js'
import { inline, js, main, op, readable, variable } from './support/turtle.js'

const SEED = { seed: Number(process.env.SEED ?? 59), numRuns: Number(process.env.RUNS ?? 3000) }
const ids = quads =>
  quads.map(({ subject, predicate, object, graph }) =>
    [subject, predicate, object, graph].map(term => termToId(term)).join(' '),
  )

function outcome(parse) {
  try {
    return ids(parse())
  } catch (error) {
    return `error on line ${/line (\d+)(?::|\.$)/.exec(error.message)?.[1]}`
  }
}

const byN3 = (text, format) => outcome(() => new Parser({ format, blankNodePrefix: 'x_', factory: terms }).parse(text))

function byUs(bytes, cuts, format) {
  const parser = new RdfTextParser({ format, blankNodePrefix: 'x_' })
  const edges = [0, ...cuts.map(cut => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length]
  return outcome(() =>
    [...edges.slice(1).flatMap((end, n) => [...parser.write(bytes.subarray(edges[n], end))]), parser.end()].flat(),
  )
}

const oneOf = (...choices) => fc.constantFrom(...choices)
const joined = (...parts) => fc.tuple(...parts).map(texts => texts.join(''))
const iri = oneOf('<urn:a>', '<http://example.org/ü#😀>', '<a+b:%20>', '<urn:\u00a0\u007f>')
const node = fc.oneof(iri, oneOf('_:a', '_:0.b-c', '_:_'))
const content = fc
  .array(
    oneOf(
      'a',
      ' ',
      'é',
      '😀',
      '\t',
      '#',
      "'",
      '\u2028',
      '\ufeff',
      '\\"',
      '\\\\',
      '\\n',
      '\\t',
      '\\u00E9',
      '\\U0001F600',
      '\\b',
    ),
    { maxLength: 5 },
  )
  .map(parts => parts.join(''))
const literal = joined(
  oneOf('"'),
  content,
  oneOf('"', '"@en', '"@de-CH-1901', '"^^<urn:t>', '"^^<http://www.w3.org/2001/XMLSchema#string>'),
)
const gap = oneOf(' ', '\t', '  ')
const statement = joined(
  node,
  gap,
  iri,
  gap,
  fc.oneof(node, literal),
  oneOf('', '', ' <urn:g>', ' _:g'),
  oneOf(' .', '.', ' . # c'),
  oneOf('\n', '\r\n'),
)
const unusual = oneOf(
  '\n',
  '# c\n',
  '<urn:a><urn:b><urn:\\u0041>.\r',
  '@prefix : <urn:> . :a :b 1 .\n',
  '<a> <b> "c"@en--ltr .\n',
  '<urn:a> <urn:b>\n"""x\ny""" .',
  '_:é <urn:b> "x"@base .\n',
)
const document = fc
  .array(fc.oneof({ arbitrary: statement, weight: 9 }, { arbitrary: unusual, weight: 1 }), { maxLength: 6 })
  .map(lines => lines.join(''))
const cuts = fc.array(fc.nat(), { maxLength: 6 })
const format = oneOf(undefined, undefined, 'application/n-quads', 'application/n-triples', 'text/turtle')

test('a quad that was just read is written as any other, however a step has changed it', () => {
  const tidy = joined(iri, oneOf(' '), iri, oneOf(' '), fc.oneof(iri, literal), oneOf('', ' <urn:g>'), oneOf(' .\n'))
  const change = oneOf(
    () => {},
    quad => (quad.subject.value += 'x'),
    quad => (quad.subject = terms.blankNode(quad.subject.value)),
    quad => (quad.predicate.value = 'urn:other'),
    quad => (quad.object.value = 'urn:other'),
    quad => (quad.object = terms.literal(quad.object.value)),
    quad => (quad.object.language = 'fr'),
    quad => (quad.object.direction = 'rtl'),
    quad => (quad.object.datatype = terms.namedNode('urn:other')),
    quad => (quad.graph = terms.defaultGraph()),
    quad => (quad.graph = terms.blankNode('urn:g')),
    quad => (quad.graph = undefined),
  )
  const property = fc.property(fc.array(fc.tuple(tidy, change), { maxLength: 4 }), lines => {
    const quads = [...new RdfTextParser().write(Buffer.from(lines.map(([line]) => line).join('')))].flat()
    expect(ids(quads)).toEqual(byN3(lines.map(([line]) => line).join('')))
    for (const [at, quad] of quads.entries()) {
      lines[at][1](quad)
      expect(toLine(quad)).toBe(toLine({ ...quad }))
    }
  })
  fc.assert(property, SEED)
})

describe('the fast path equals N3.js', () => {
  test('on any document, split at any byte', () => {
    fc.assert(
      fc.property(
        document,
        cuts,
        format,
        (text, at, type) => void expect(byUs(Buffer.from(text), at, type)).toEqual(byN3(text, type)),
      ),
      SEED,
    )
  })

  test('on damaged documents', () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), oneOf('', ...'<>"\\_:.@^# \r\n\0-uU0dD{|é')), {
      minLength: 1,
      maxLength: 3,
    })
    const property = fc.property(document, edits, cuts, format, (text, changes, at, type) => {
      const damaged = changes
        .reduce(
          (chars, [where, removed, added]) => chars.toSpliced(where % (chars.length + 1), removed, added),
          [...text],
        )
        .join('')
      const [ours, theirs] = [byUs(Buffer.from(damaged), at, type), byN3(damaged, type)]
      // On a whole string N3.js may meet a later fault of spelling before an earlier one of grammar.
      if (typeof theirs === 'string') expect(ours).toMatch(/^error on line \d+$/)
      else expect(ours).toEqual(theirs)
    })
    fc.assert(property, { ...SEED, numRuns: SEED.numRuns * 3 })
  })
})

test('the serializer refuses a quad, or writes a line that parses back to it', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 4 }),
    fc.string({ maxLength: 4 }),
    oneOf('a', 'en', '\ud800', 'base', 'a\r\n"\\'),
  )
  const term = fc.oneof(
    text.map(value => terms.namedNode(`urn:${value}`)),
    text.map(terms.namedNode),
    text.map(terms.blankNode),
    text.map(value => terms.literal(value)),
    fc.tuple(text, text).map(([value, tag]) => terms.literal(value, tag)),
    fc.tuple(text, text).map(([value, type]) => terms.literal(value, terms.namedNode(`urn:${type}`))),
  )
  let written = 0
  const property = fc.property(term, term, fc.option(term, { nil: undefined, freq: 2 }), (subject, object, graph) => {
    const quad = terms.quad(subject, terms.namedNode('urn:p'), object, graph)
    let line
    try {
      line = toLine(quad)
    } catch (error) {
      return void expect(error.name).toBe('InvalidQuadError')
    }
    written++
    const unlabelled = ({ subject, predicate, object, graph }) =>
      [subject, predicate, object, graph].map(it => (it.termType === 'BlankNode' ? 'blank' : it))
    expect(new Parser({ factory: terms }).parse(Buffer.from(line).toString()).map(unlabelled)).toEqual([
      unlabelled(quad),
    ])
  })
  fc.assert(property, SEED)
  expect(written).toBeGreaterThan(SEED.numRuns / 10)
})

const COPY = readable([
  op('core/fs/createReadStream', '"in.nt"'),
  op('formats/n3/parse'),
  op('formats/ntriples/serialize'),
])
const LINE = '<urn:s> <urn:p> "Zürich" .\n'

test.each([
  ['a late syntax error', `${LINE.repeat(5000)}<urn:s> <urn:p> .\n`, /in.nt, line 5001: expected entity/],
  [
    'Latin-1',
    Buffer.concat([Buffer.from(LINE), Buffer.from(LINE, 'latin1')]),
    /in.nt, line 2: the text is not valid UTF-8/,
  ],
  ['UTF-16', Buffer.from(`\ufeff${LINE}`, 'utf16le'), /in.nt, line 1: the text is UTF-16LE, not UTF-8/],
  ['gzip', Buffer.from('1f8b0800', 'hex'), /gzip/],
])('%s is refused with its place', async (_, content, message) => {
  expect(await project({ 'main.ttl': COPY, 'in.nt': content }).run()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  })
})

test('an unclosed quote in endless input meets the limit', async () => {
  const endless = inline('() => async function* () { yield \'<urn:s> <urn:p> """\'; for (;;) yield "x".repeat(1e6) }')
  expect((await project(main([endless, op('formats/n3/parse')])).library()).error.message).toContain('limit of 64 MB')
})

test("a user's step after the serializer gets one line a chunk", async () => {
  const definition = main([
    inline('text => [text]', variable('text')),
    op('formats/n3/parse'),
    op('formats/ntriples/serialize'),
    op('base/map', js('line => line')),
  ])
  expect((await project(definition).library({ variables: { text: LINE.repeat(3) } })).chunks).toEqual([
    LINE,
    LINE,
    LINE,
  ])
})

test.each(['', '@prefix : <urn:> .\\n'])('kept terms do not keep the input alive (after "%s")', async start => {
  const source = inline(
    `() => async function* () { yield "${start}"; for (let n = 0; n < 2000; n++) yield ('<urn:example:subject:' + n + '> <urn:p> "a value that is long enough" .\\n' + ('#' + 'x'.repeat(999) + '\\n').repeat(60)) }`,
  )
  const { code } = await project(main([source, op('formats/n3/parse'), op('base/batch')])).run([], {
    env: { NODE_OPTIONS: '--max-old-space-size=60' },
  })
  expect(code).toBe(0)
})
