import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { project, ROOT } from '../support/project.js'
import { quads } from '../support/store.js'
import { IDLE_LIMIT, useFuseki, useNginx, useOxigraph, useVirtuoso } from '../support/stores.js'
import { inline, js, main, op, PREFIXES } from '../support/turtle.js'

// A store that dies in the middle of its answer, at the end of a line.
const dying = createServer((_, response) => {
  response.writeHead(200, { 'content-type': 'application/n-triples' }).write('<urn:s> <urn:p> "1" .\n'.repeat(1000))
  setTimeout(() => response.destroy(), 200)
})
beforeAll(() => new Promise(resolve => dying.listen(0, '127.0.0.1', resolve)))
afterAll(() => dying.close())

const oxigraph = useOxigraph()
const virtuoso = useVirtuoso()
const fuseki = useFuseki()
const nginx = useNginx(oxigraph, () => `http://127.0.0.1:${dying.address().port}`)

const run = steps => project(main(steps)).library()
const succeed = async steps => {
  const outcome = await run(steps)
  expect(outcome.error).toBeUndefined()
  return outcome
}
const on = (server, name, graph, more = '') =>
  op(`graph-store/${name}`, `[ ${server.store} ${graph && `; arg:graph "${graph}"`} ${more} ]`)
const query = (server, name, text, more = '') =>
  op(`sparql/${name}`, `[ ${server.query} ; arg:query ${JSON.stringify(text)} ${more} ]`)
const update = (server, text) => `[ ps:sparqlUpdate [ ${server.update} ; arg:query "${text}" ] ]`
const parsed = text => [inline(`() => [${JSON.stringify(text)}]`), op('formats/n3/parse')]
const countIn = async (server, graph, what = '*') => {
  const { chunks } = await succeed([
    query(server, 'select', `SELECT (COUNT(${what}) AS ?n) { GRAPH <${graph}> { ?s ?p ?o } }`),
  ])
  return Number(chunks[0].n.value)
}
const pausing = op(
  'base/map',
  js(`quad => quad.object.value === "4000" ? require("timers/promises").setTimeout(${IDLE_LIMIT * 2500}, quad) : quad`),
)

describe.each([
  ['Oxigraph', oxigraph, 'urn:a:'],
  ['Virtuoso', virtuoso, 'urn:a:'],
  ['Fuseki', fuseki, 'urn:a:'],
  ['nginx before Oxigraph', nginx, 'urn:b:'],
])('%s', (_, server, ns) => {
  test('put replaces, post adds, and get reads back', async () => {
    await succeed([...parsed('<urn:old> <urn:p> 1 .'), on(server, 'put', `${ns}1`)])
    await succeed([...quads(5000), on(server, 'put', `${ns}1`)])
    await succeed([...quads(5005), op('base/offset', '5000'), on(server, 'post', `${ns}1`)])
    const { chunks, log } = await succeed([on(server, 'get', `${ns}1`)])
    expect([chunks.length, new Set(chunks.map(quad => quad.graph.value)), log]).toEqual([5005, new Set([`${ns}1`]), ''])
  })

  test.each(['get', 'postUrlencoded'])('select and construct give the terms that were put, by %s', async way => {
    await succeed([
      ...parsed(
        '<urn:s> <urn:p> "Zürich 🦆 \\"+&"@de, <urn:o>, "2026-01-31"^^<http://www.w3.org/2001/XMLSchema#date> .',
      ),
      on(server, 'put', `${ns}2`),
    ])
    const where = `{ GRAPH <${ns}2> { ?s ?p ?o FILTER(STR(?o) != "a+b é") } }`
    const show = ({ termType, value, language, datatype }) =>
      `${termType} ${value} ${language || datatype?.value.split('#')[1]}`
    const expected = ['Literal 2026-01-31 date', 'Literal Zürich 🦆 "+& de', 'NamedNode urn:o undefined']
    const rows = await succeed([query(server, 'select', `SELECT ?o ${where}`, `; arg:operation "${way}"`)])
    expect(rows.chunks.map(({ o }) => show(o)).sort()).toEqual(expected)
    const made = await succeed([
      query(server, 'construct', `CONSTRUCT { ?s ?p ?o } ${where}`, `; arg:operation "${way}"`),
    ])
    expect(made.chunks.map(({ object }) => show(object)).sort()).toEqual(expected)
  })

  test('a literal with control characters arrives whole', async () => {
    await succeed([...parsed('<urn:s> <urn:p> "keep\\n \\"me\\" \\u000B \\f x" .'), on(server, 'put', `${ns}controls`)])
    const { chunks } = await succeed([
      query(server, 'select', `SELECT (STRLEN(?o) AS ?n) { GRAPH <${ns}controls> { ?s ?p ?o } }`),
    ])
    expect(chunks[0].n.value).toBe('16')
  })

  test('a staging graph is loaded in pieces and moved into place', async () => {
    await succeed([...quads(3), on(server, 'put', `${ns}live`)])
    await succeed([
      ...quads(250),
      on(server, 'put', `${ns}new`, '; arg:maxQuadsPerRequest 100'),
      update(server, `MOVE <${ns}new> TO <${ns}live>`),
    ])
    expect([await countIn(server, `${ns}live`), await countIn(server, `${ns}new`)]).toEqual([250, 0])
  })

  test("the docs' example publishes", async () => {
    const [, example] = /```(?:ttl|turtle).*?\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/publishing.md'), 'utf8'))
    const it = project({ 'main.ttl': PREFIXES + example, 'towns.nt.gz': gzipSync('<urn:chur> <urn:p> "1" .\n') })
    const [store, user = 'me', password = 'none'] = [...server.store.matchAll(/"(.*?)"/g)].map(([, text]) => text)
    const variables = Object.entries({ store, user, password, update: server.update.split('"')[1] })
    const { stderr } = await it.run(variables.map(([name, value]) => `--variable=${name}=${value}`))
    expect([stderr, await countIn(server, 'urn:towns')]).toEqual(['', 1])
  })

  test("the quads' own graphs are used, and pieces tear no blank node", async () => {
    const lines = [1, 2, 3].flatMap(round =>
      [...'abcde'].map(label => `_:${label} <urn:p> ${round} <${ns}3> .`.replace(/ (\d) /, ' "$1" ')),
    )
    await succeed([
      ...parsed(`${lines.join('\n')}\n<urn:s> <urn:p> "1" <${ns}4> .\n`),
      on(server, 'put', '', '; arg:maxQuadsPerRequest 4'),
    ])
    expect([
      await countIn(server, `${ns}3`),
      await countIn(server, `${ns}3`, 'DISTINCT ?s'),
      await countIn(server, `${ns}4`),
    ]).toEqual([15, 5, 1])
  })

  test.each(['throw new Error("broken")', 'this.error(new Error("broken"))'])(
    'after %s midway, the old graph is there',
    async failure => {
      await succeed([...quads(3), on(server, 'put', `${ns}5`)])
      const failing = op('base/map', js(`quad => { if (quad.object.value === "20000") ${failure}; return quad }`))
      const { error } = await run([
        ...quads(30_000),
        failing,
        on(server, 'put', `${ns}5`),
        update(server, `CLEAR GRAPH <${ns}5>`),
      ])
      expect([error.message, await countIn(server, `${ns}5`)]).toEqual([expect.stringContaining('broken'), 3])
    },
  )

  test("an upload survives a pause that is longer than the server's idle limit", async () => {
    await succeed([...quads(8000), pausing, on(server, 'put', `${ns}6`)])
    expect(await countIn(server, `${ns}6`)).toBe(8000)
  })

  test("a bad query fails with the store's words", async () => {
    expect((await run([query(server, 'select', 'SELEKT')])).error.message).toMatch(/400 Bad Request: .{20}/)
    expect((await run([update(server, 'DROPP')])).error.message).toMatch(/400 Bad Request: .{20}/)
  })
})

test.each([
  ['Fuseki', fuseki],
  ['nginx', nginx],
])('%s does hang up on a streamed upload that pauses', async (_, server) => {
  expect(
    (await run([...quads(8000), pausing, on(server, 'put', 'urn:idle', '; arg:stream true')])).error.message,
  ).toContain('step put failed')
})

test("Virtuoso's cap on a result is warned of", async () => {
  await succeed([...quads(25_000), on(virtuoso, 'put', 'urn:large')])
  expect(await countIn(virtuoso, 'urn:large')).toBe(25_000)
  expect((await succeed([on(virtuoso, 'get', 'urn:large')])).log).toContain('exactly 10,001 results')
  const select = more => succeed([query(virtuoso, 'select', `SELECT * FROM <urn:large> { ?s ?p ?o } ${more}`)])
  expect([(await select('')).log, (await select('LIMIT 10000')).log]).toEqual([
    expect.stringContaining('exactly 10,000 results'),
    '',
  ])
})

test.each([
  ['Virtuoso', virtuoso, /401 .*wants Digest authentication/],
  ['nginx', nginx, /401 .*wants Basic authentication/],
])('%s says which authentication it wants', async (_, server, message) => {
  const anonymous = { store: server.store.split(';')[0] }
  expect((await run([...quads(50_000), on(anonymous, 'put', 'urn:g')])).error.message).toMatch(message)
  const mistaken = { store: server.store.replace(/password "/, '$&not-') }
  expect((await run([...quads(50_000), on(mistaken, 'put', 'urn:g')])).error.message).toMatch(
    /401 .*did not accept the password/,
  )
})

test("nginx's limit on a body is told, and pieces get past it", async () => {
  const small = { store: nginx.store.replace('/store', '/small/store') }
  expect((await run([...quads(20_000), on(small, 'put', 'urn:small')])).error.message).toContain('413')
  await succeed([...quads(2000), on(small, 'put', 'urn:small', '; arg:maxQuadsPerRequest 200')])
  expect(await countIn(nginx, 'urn:small')).toBe(2000)
})

test.each(['gzip', 'identity'])('an answer that nginx cuts short fails get, as %s', async encoding => {
  const cut = { store: nginx.store.replace('/store', '/cut/store') }
  const { error } = await run([on(cut, 'get', 'urn:g', `; arg:headers "Accept-Encoding: ${encoding}"`)])
  expect(error.message).toContain('broke off after')
})

test('a million quads upload in under 200 MB, and leave no file', async () => {
  const it = project({ 'main.ttl': main([...quads(1_000_000), on(oxigraph, 'put', 'urn:million')]), 'tmp/.keep': '' })
  const env = {
    TMPDIR: it.path('tmp'),
    NODE_OPTIONS: `--require ${JSON.stringify(join(ROOT, 'bench/peak-memory.cjs'))}`,
  }
  const { code, stderr } = await it.run([], { env })
  expect([code, await countIn(oxigraph, 'urn:million'), readdirSync(it.path('tmp'))]).toEqual([0, 1_000_000, ['.keep']])
  expect(/peak memory (\d+)/.exec(stderr)[1] / 1024).toBeLessThan(200)
})
