// Answers and inputs that look like success.
import { expect, test } from 'vitest'
import { serve } from './support/otlp.js'
import { project } from './support/project.js'
import { inline, main, op, pipeline } from './support/turtle.js'

const HTML = { 'content-type': 'text/html' }
const TRIPLE = '<urn:s> <urn:p> "1" .\n'
const parsed = text => [inline(`() => [${JSON.stringify(text)}]`), op('formats/n3/parse')]
const upload = (url, name = 'put') => op(`graph-store/${name}`, `[ arg:endpoint "${url}" ; arg:graph "urn:x:staging" ]`)
const update = (url, query) => `[ ps:sparqlUpdate [ arg:endpoint "${url}" ; arg:query "${query}" ] ]`
const answering = (status, headers, body) => serve((_, response) => response.writeHead(status, headers).end(body))
const run = (steps, files, rest) => project({ 'main.ttl': main(steps, rest), ...files }).run()

test('control characters are sent escaped, and a relative IRI is warned of', async () => {
  const { url, requests } = await answering(204)
  const { stderr } = await run([...parsed('<rel> <urn:p> "a\\n\\u000B\\t🦆" .'), upload(url)])
  expect(requests[0].body).toBe('<rel> <urn:p> "a\\n\\u000B\\u0009🦆" .\n')
  expect(stderr).toContain('<rel> is a relative IRI')
})

test.each([
  ['put', 'MOVE <urn:x:staging> TO <urn:live>', 1],
  ['post', 'PREFIX x: <urn:x:> COPY x:staging TO x:live', 1],
  ['put', 'INSERT { GRAPH <urn:live> { ?s ?p ?o } } WHERE { GRAPH <urn:x:staging> { ?s ?p ?o } }', 1],
  ['put', 'MOVE <urn:other> TO <urn:live>', 0],
  ['post', 'DROP GRAPH <urn:x:staging>', 0],
])('after a %s without quads: %s', async (name, query, code) => {
  const { url, requests } = await answering(204)
  const outcome = await run([...parsed(''), upload(url, name), update(url, query)])
  expect([outcome.code, requests.length], outcome.stderr).toEqual([code, 1 - code])
})

test.each([
  ['<html><form><input type=password></form></html>', 1, /answered with a web page/],
  ['<html><body>Welcome</body></html>', 0, /confirms nothing/],
  ['<html><body><h1>Success</h1>Update succeeded</body></html>', 0, /^$/],
])('a change that is answered with %s', async (page, code, words) => {
  const { url } = await answering(200, HTML, page)
  for (const steps of [[...parsed(TRIPLE), upload(url)], [update(url, 'CLEAR ALL')]])
    expect(await run(steps)).toMatchObject({ code, stderr: expect.stringMatching(words) })
})

test('a PUT that breaks the store does not promise the old graph', async () => {
  const { stderr } = await run([...parsed(TRIPLE), upload((await answering(500)).url)])
  expect(stderr).toContain('unless it emptied it first')
})

test.each([206, 202])('get does not take a %i for the graph', async status => {
  const { url } = await answering(status, {}, TRIPLE)
  expect(await run([upload(url, 'get')])).toMatchObject({ code: 1, stderr: expect.stringContaining('not the whole') })
})

test.each([
  ['<!DOCTYPE html>\n<html>', 1],
  ['a,b\n1,2\n', 0],
])('a table that is served as a page, %j', async (body, code) => {
  const { url } = await serve(({ url }, response) =>
    response.writeHead(200, HTML).end(url === '/t.csv' ? body : '<html>'),
  )
  expect((await run([`[ ps:readCsvw ( "${url}/t.csv" ) ]`])).code).toBe(code)
})

test('metadata that cannot be read is not taken for absent', async () => {
  const { url } = await serve(({ url }, response) => response.writeHead(url === '/t.csv' ? 200 : 503).end('a\n1\n'))
  const { code, stderr } = await run([`[ ps:readCsvw ( "${url}/t.csv" [ arg:attempts 1 ] ) ]`])
  expect([code, stderr]).toEqual([1, expect.stringContaining('503')])
})

test("a query follows a 303 to an address in UTF-8, and an error in the answer has the store's words", async () => {
  const { url, requests } = await serve(({ method }, response) =>
    method === 'POST'
      ? response.writeHead(303, { location: Buffer.from('/é').toString('latin1') }).end()
      : response.end('{"results":{"bindings":[Connection refused by the service'),
  )
  const select = op('sparql/select', `[ arg:endpoint "${url}" ; arg:query "SELECT" ; arg:operation "postDirect" ]`)
  expect((await run([select])).stderr).toContain('Connection refused by the service"')
  expect(requests[1]).toMatchObject({ method: 'GET', url: '/%C3%A9' })
})

test('a remote mapping and its source get the credentials', async () => {
  const mapping = `@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix rml: <http://semweb.mmlab.be/ns/rml#> .
    <urn:m> rml:logicalSource [ rml:source "URL/t.csv" ; rml:referenceFormulation <http://semweb.mmlab.be/ns/ql#CSV> ] ;
      rr:subjectMap [ rr:template "urn:{a}" ; rr:class <urn:C> ] .`
  const { url } = await serve(({ url: path, headers }, response) =>
    response
      .writeHead(headers.authorization ? 200 : 401)
      .end(path === '/t.csv' ? 'a\n1\n' : mapping.replace('URL', url)),
  )
  const step = `[ ps:runMapping ( "${url}/m.ttl" [ arg:token "hush-hush" ] ) ]`
  const { chunks } = await project(main([step], '', 'p:ReadableObjectMode')).library()
  expect(chunks.map(quad => quad.subject.value)).toEqual(['urn:1'])
})

test('a file that the run appends to is read as it was', async () => {
  const steps = [
    op('core/fs/createReadStream', '"a.txt"'),
    op('core/fs/createWriteStream', '"a.txt" [ arg:flags "a" ]'),
  ]
  const it = project({ 'main.ttl': main(steps), 'a.txt': 'x'.repeat(700_000) })
  expect([(await it.run(['--timeout', '5s'])).code, it.read('a.txt').length]).toEqual([0, 1_400_000])
})

test.each([
  ['formats/jsonld/parse', '{"@context":{"id":"@id"},"id":"urn:a b","urn:p":1}', /warn.*"urn:a b" is no valid IRI/],
  ['base/json/parse', '{"a":1}\n{"a":2\n', /in, line 2: not valid JSON/],
])('%s tells of %j', async (name, text, words) => {
  expect((await run([op('core/fs/createReadStream', '"in"'), op(name)], { in: text })).stderr).toMatch(words)
})

test.each([
  [
    { base: 'decimal', format: { groupChar: '.', decimalChar: ',' } },
    '1.500\n1.5',
    /1 row \(row 3\): "1.5" is read as 15/,
  ],
  [{ base: 'dateTime', format: 'dd.MM.yyyy HH:mm' }, '30.03.2025 03:30\n30.03.2025 02:30', /02:30" does not exist/],
])('a cell that %j changes is warned of', async (datatype, cells, words) => {
  const read = file => op('core/fs/createReadStream', `"${file}"`)
  const metadata = {
    '@context': 'http://www.w3.org/ns/csvw',
    url: 't.csv',
    tableSchema: { columns: [{ titles: 'a', datatype }] },
  }
  const { stderr } = await run(
    [read('t.csv'), op('formats/csvw/parse', '[ arg:metadata <#m> ; arg:timezone "Europe/Zurich" ]')],
    { 't.csv': `a\n${cells}\n`, 'm.json': JSON.stringify(metadata) },
    pipeline('<#m>', [read('m.json'), op('formats/jsonld/parse')]),
  )
  expect(stderr).toMatch(words)
})

test.each([
  [update('http://localhost/', 'CLEAR ALL'), 0, /^(?!.*ignored)/s],
  ['[ ps:readCsvw [ arg:location "t.csv" ] ]', 2, /"location" of readCsvw has no name/],
])('validate on %s', async (step, code, words) => {
  const outcome = await project(main([step])).start(['validate', 'main.ttl', '-v']).exited
  expect([outcome.code, outcome.stdout + outcome.stderr]).toEqual([code, expect.stringMatching(words)])
})
