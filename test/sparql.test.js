import { describe, expect, test } from 'vitest'
import { readRows } from '../dist/src/formats/sparql-results.js'
import { serve } from './support/otlp.js'
import { project } from './support/project.js'
import { quads, store } from './support/store.js'
import { inline, js, main, op, pipeline, readable, step } from './support/turtle.js'

const JSON_RESULTS = 'application/sparql-results+json'
const results = bindings => JSON.stringify({ head: { vars: ['a'] }, results: { bindings } })
const answering = (type, text, headers) =>
  serve((_, response) => response.writeHead(200, { 'content-type': type, ...headers }).end(text))
const asking = (name, url, more = '') =>
  op(`sparql/${name}`, `[ arg:endpoint "${url}" ; arg:query "SELECT * { ?a a+ ?é }" ${more} ]`)
const ask = async (name, ...answer) =>
  project(main([asking(name, (await answering(...answer)).url)], '', 'p:ReadableObjectMode')).library()

describe('built-in and installed agree', () => {
  const rows = results([
    { a: { type: 'uri', value: 'urn:a' }, b: { type: 'literal', value: 'é🦆', 'xml:lang': 'de' } },
    {},
    { a: { type: 'typed-literal', value: '1', datatype: 'urn:t' }, bindings: { type: 'literal', value: '' } },
  ])
  const show = op(
    'base/map',
    js(
      'it => JSON.stringify(Object.entries(it.termType ? { it: it.object } : it).map(([name, t]) => [name, t.termType, t.value, t.language, t.datatype?.value]))',
    ),
  )

  test.each([
    ['select', 'get', JSON_RESULTS, rows],
    ['select', 'postDirect', JSON_RESULTS, rows],
    ['construct', 'postUrlencoded', 'text/turtle', '<urn:s> <urn:p> 1, "a"@en .'],
  ])('%s by %s', async (name, way, type, text) => {
    const { url, requests } = await answering(type, text)
    const it = project(
      readable([asking(name, `${url}/q?x=1`, `; arg:operation "${way}" ; arg:user "me" ; arg:password "hush"`), show]),
    ).withPackages()
    const [ours, theirs] = [await it.run(), await it.run(['--installed-operations'])]
    expect([ours.stdout.length > 0, ours.stdout]).toEqual([true, theirs.stdout])
    const [sent, expected] = requests.map(({ method, url, body, headers }) => [
      method,
      [...new URL(url, 'http://localhost').searchParams],
      way === 'postDirect' ? body : [...new URLSearchParams(body)],
      headers.authorization,
    ])
    expect(sent).toEqual(expected)
  })
})

test('select keeps every character, however the answer is cut into pieces', async () => {
  const text = '\ufeffa\ufeff é😀'
  const bytes = Buffer.from(results([1, 2].map(() => ({ a: { type: 'literal', value: text } }))))
  for (const pieces of [[bytes], [...bytes].map(byte => Buffer.of(byte))]) {
    const values = []
    for await (const rows of readRows(pieces)) values.push(...rows.map(row => row.a.value))
    expect(values).toEqual([text, text])
  }
})

test.each([
  ['select', JSON_RESULTS, `${results([{}]).slice(0, -3)}Out of memory`, 'Out of memory"'],
  ['select', JSON_RESULTS, results([{}, {}]).slice(0, -3), 'stops short, after 2 rows'],
  ['select', JSON_RESULTS, results([]).slice(0, -1), 'stops short'],
  ['select', JSON_RESULTS, '', 'stops short'],
  ['select', JSON_RESULTS, `${results([{}]).slice(0, -3)}\n## Query cancelled due to timeout`, 'after 1 rows'],
  ['select', JSON_RESULTS, '{"head":{},"boolean":true}', 'Is the query a SELECT?'],
  ['select', JSON_RESULTS, results([{ a: { type: 'other', value: '' } }]), 'the type "other"'],
  ['select', 'text/html', '<p>Please log in', 'answered with text/html'],
  ['construct', 'text/html', '', 'answered with text/html'],
  ['construct', 'application/n-triples', '<urn:s> <urn:p> "ha', 'line 1'],
])('%s fails on %s: %s', async (name, type, text, words) => {
  expect((await ask(name, type, text)).error.message).toContain(words)
})

test('blank nodes of two answers stay apart', async () => {
  const text = results([{ a: { type: 'bnode', value: 'b0' }, b: { type: 'bnode', value: 'b0' } }])
  const [[first], [second]] = [
    (await ask('select', JSON_RESULTS, text)).chunks,
    (await ask('select', JSON_RESULTS, text)).chunks,
  ]
  expect([first.a.equals(first.b), first.a.equals(second.a)]).toEqual([true, false])
})

test.each([
  [10_000, {}, true],
  [9999, {}, false],
  [500, { 'x-sparql-maxrows': '500' }, true],
])('a result of %i rows with %j is warned of: %s', async (count, headers, isWarned) => {
  const { log, chunks } = await ask(
    'select',
    JSON_RESULTS,
    results(Array(count).fill({ a: { type: 'uri', value: 'urn:a' } })),
    headers,
  )
  expect([chunks.length, log.includes('exactly')]).toEqual([count, isWarned])
})

describe('an update', () => {
  async function sentBy(build, respond = (_, response) => setTimeout(() => response.end(), 30)) {
    const { url, requests } = await serve(respond)
    const update = text => `[ ps:sparqlUpdate [ arg:endpoint "${url}" ; arg:query "${text}" ] ]`
    const [steps, rest = ''] = build(update, store('put', url))
    const outcome = await project(main(steps, rest)).library({ variables: { requests } })
    return {
      ...outcome,
      sent: requests.map(({ method, body }) => (method === 'PUT' ? method : new URLSearchParams(body).get('update'))),
    }
  }
  const lateQuads = [op('base/streamValues', '1'), quads(1)[1]]

  test.each([
    ['alone', update => [[update('A')]], ['A']],
    [
      'after an upload, and after another',
      (update, put) => [[...quads(2), put, update('A'), update('B')]],
      ['PUT', 'A', 'B'],
    ],
    [
      'before a source',
      (update, put) => [[update('A'), ...lateQuads, put, update('B'), ...lateQuads, put]],
      ['A', 'PUT', 'B', 'PUT'],
    ],
    ['before a generator', (update, put) => [[update('A'), ...quads(1), put]], ['A', 'PUT']],
    [
      'in a sub-pipeline after an upload',
      (update, put) => [[...quads(1), put, '<#end>'], pipeline('<#end>', [update('A')])],
      ['PUT', 'A'],
    ],
    [
      'in each iteration',
      update => [[step('count', '2'), op('base/forEach', '<#each>')], pipeline('<#each>', [update('A')])],
      ['A', 'A'],
    ],
  ])('may stand %s', async (_, build, sent) => {
    expect(await sentBy(build)).toMatchObject({ sent, summary: { result: 'success' }, log: '' })
  })

  test('passes chunks on, and is sent after the last', async () => {
    const noteCount = op('base/map', js('function (n) { return [n, this.variables.get("requests").length] }'))
    expect(await sentBy(update => [[step('count', '2'), update('A'), noteCount]])).toMatchObject({
      sent: ['A'],
      chunks: [
        [1, 0],
        [2, 0],
      ],
    })
  })

  test.each([
    ['a throw', [step('count', '3'), step('throwAt', '2')], ''],
    [
      'this.error',
      [inline('function () { this.error(new Error("no")); return [1] }')],
      'not sent, because the run has failed',
    ],
  ])('is not sent after %s', async (_, steps, log) => {
    expect(await sentBy(update => [[...steps, update('A')]])).toMatchObject({
      sent: [],
      summary: { result: 'failure' },
      log: expect.stringContaining(log),
    })
  })

  test('says so if a limit keeps it from being sent', async () => {
    expect(await sentBy(update => [[step('count'), update('A'), op('base/limit', '1')]])).toMatchObject({
      sent: [],
      log: expect.stringContaining('not sent'),
    })
  })

  test('that fails is not repeated, and nothing after it starts', async () => {
    const { sent, steps } = await sentBy(
      (update, put) => [[update('A'), ...quads(1), put]],
      (_, response) => response.writeHead(504).end(),
    )
    expect([sent, steps.sparqlUpdate.result, steps.count.produced]).toEqual([['A'], 'failure', 0])
  })
})
