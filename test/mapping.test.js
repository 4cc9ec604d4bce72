import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serve, spansInFile } from './support/otlp.js'
import { project, ROOT } from './support/project.js'
import { main, op, PREFIXES, shippedHook } from './support/turtle.js'
import { PEOPLE, personMap, triples, VOCABULARY } from './support/xrm.js'

const xrm = (files, properties = 'ex.name from name;', sources = PEOPLE) =>
  project({ 'words.xrm': VOCABULARY + sources, 'people.xrm': personMap(properties), ...files })
const map = (it, ...flags) => it.cli(['map', '.', ...flags])
const NAMES = ['<person/1> <name> "Zoë" .', '<person/a%20b> <name> "B" .']

test.each([
  ['csv', '', 'id,name\n1,Zoë\na b,B\n3,\n'],
  ['csv', '', Buffer.from('name;id\r\nZoë;1\r\nB;a b\r\n\r\n', 'latin1')],
  [
    'json',
    'iterator "$.all[*]"',
    '{ "all": [{ "id": 1, "name": "Zoë" }, { "id": "a b", "name": "B" }, { "id": 3, "name": null }] }',
  ],
  [
    'xml',
    'iterator "/all/p"',
    '<all><p><id>1</id><name>Zoë</name></p><p><id>a b</id><name>B</name></p><p><id>3</id></p></all>',
  ],
])('maps %s', async (type, iterator, data) => {
  const it = xrm(
    { data },
    undefined,
    `logical-source people { type ${type} source "data" ${iterator} referenceables id name }`,
  )
  expect(triples((await map(it)).stdout)).toEqual(NAMES)
})

test('makes constants, datatypes, languages, graphs and joins, the same from XRM as from its RML', async () => {
  const it = xrm(
    {
      'people.csv': 'id,name,town\n1,A,x\n2,B,none\n',
      'towns.csv': 'key,zip\nx,1\nx,2\n',
      'people.xrm': `${personMap('ex.age from id with datatype xsd.integer; ex.name from name with language-tag en; ex.tag constant "t"; ex.home parent-map Town join town with key;')}
        map Town from towns { subject template "http://example.org/town/{0}" with zip; graphs constant "http://example.org/g"; types ex.Town }`,
    },
    undefined,
    `${PEOPLE} logical-source towns { type csv source "towns.csv" referenceables key zip }`,
  )
  const direct = triples((await map(it)).stdout)
  expect(direct.filter(line => /^<\w+\/1>/.test(line))).toEqual([
    '<person/1> <age> "1"^^<xsd:integer> .',
    '<person/1> <home> <town/1> .',
    '<person/1> <home> <town/2> .',
    '<person/1> <name> "A"@en .',
    '<person/1> <tag> "t" .',
    '<town/1> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <Town> <g> .',
  ])
  expect(direct).toHaveLength(10)
  await it.cli(['xrm', 'build', '.'])
  expect(triples((await it.cli(['map', 'src-gen/people.rml.ttl'])).stdout)).toEqual(direct)
})

test('a parent of another source needs a join', async () => {
  const town = 'map Town from towns { subject template "http://example.org/{0}" with id; }'
  const it = xrm(
    { 'people.xrm': personMap('ex.home parent-map Town;') + town },
    undefined,
    PEOPLE + PEOPLE.replaceAll('people', 'towns'),
  )
  expect(await map(it)).toMatchObject({ code: 2, stderr: expect.stringMatching(/people\.xrm:4:.*needs a join/) })
})

test('a column that a later map lacks is an error before the first quad', async () => {
  const it = xrm({
    'people.csv': 'id,name,towm\n1,A,x\n',
    'z.xrm': personMap('ex.home from town;').replace('Person', 'Later'),
  })
  expect(await map(it)).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(/people\.csv.*"town".*towm/),
  })
})

test('a bad row fails the step by its number, or becomes a dead letter', async () => {
  const it = xrm({
    'people.csv': 'id,name\n1,Zoë\n2,too,many\na b,B\n',
    'main.ttl': main(['[ ps:runMapping ( "." ) ]', op('formats/ntriples/serialize')], '', 'p:Readable'),
    'skip.ttl': PREFIXES + shippedHook('ps:runMapping', 'skip', 'arg:deadLetters "dead.jsonl"'),
  })
  expect(await it.run()).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('people.csv, row 3, in the map Person'),
  })
  expect(triples((await it.run(['--source', 'skip.ttl'])).stdout)).toEqual(NAMES)
  expect(it.json('dead.jsonl').chunk).toEqual({
    json: { source: 'people.csv', row: 3, values: { id: '2', name: 'too', 3: 'many' } },
  })
})

test('external entities are never loaded', async () => {
  const { url, requests } = await serve((_, response) => response.end('loaded'))
  const it = xrm(
    { 'own.txt': 'loaded' },
    undefined,
    'logical-source people { type xml source "p.xml" iterator "/p" referenceables id name }',
  )
  for (const entity of [url, it.path('own.txt')]) {
    it.write(
      'p.xml',
      `<!DOCTYPE p SYSTEM "${url}/dtd" [<!ENTITY e SYSTEM "${entity}">]><p><id>1</id><name>&e;</name></p>`,
    )
    expect(await map(it)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(/p\.xml.*entit/) })
  }
  expect(requests).toEqual([])
})

test('a missing driver is named', async () => {
  const it = xrm({}, undefined, 'logical-source people { type rdb source "people" referenceables id name }')
  expect(await map(it)).toMatchObject({ code: 2, stderr: expect.stringContaining('--database') })
  expect(await map(it, '--database', 'sqlite:a.db')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('npm install better-sqlite3@12'),
  })
})

test('the example runs under the monitoring overlay, with a span for each map', async () => {
  const it = project()
  it.link('examples', join(ROOT, 'examples'))
  const overlays = ['--source', 'pipescope:monitoring', '--source', 'examples/rivers/monitoring.ttl']
  const { code, stdout } = await it.cli(['map', 'examples/rivers', ...overlays, '--trace-file', 'trace.jsonl'])
  expect(code).toBe(0)
  expect(stdout).toContain(
    '<https://example.org/river/elbe> <https://example.org/geo#flowsInto> <https://example.org/sea/north> .',
  )
  expect(it.json('out/bad-rows.jsonl').chunk.json.row).toBe(5)
  const maps = spansInFile(it.read('trace.jsonl')).filter(span => 'pipescope.map.name' in span.attributes)
  expect(
    maps.map(({ name, attributes }) => [name, +attributes['pipescope.map.rows'], +attributes['pipescope.map.quads']]),
  ).toEqual([
    ['River', 4, 16],
    ['Sea', 4, 8],
  ])
})

test('a run without a mapping loads nothing of mappings', async () => {
  const it = project({
    'main.ttl': main([op('base/streamValues', '"a"')]),
    'log.mjs': `import { writeSync } from 'node:fs'\nexport const load = (url, context, next) => writeSync(2, url + '\\n') && next(url, context)`,
    'register.mjs': `import { register } from 'node:module'\nregister('./log.mjs', import.meta.url)`,
  })
  const { stderr } = await it.run([], { env: { NODE_OPTIONS: '--import ./register.mjs' } })
  expect(stderr).toContain('/engine/execution.js')
  expect(stderr).not.toMatch(/mapping\/(xrm|rml)|langium|slimdom|bullmq/)
})
