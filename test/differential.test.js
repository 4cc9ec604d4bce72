// The installed barnard59 packages are the oracle for the built-in operations.
import { describe, expect, test } from 'vitest'
import { builtInOperations } from '../dist/src/operations/catalogue.js'
import { difference, parse } from '../scripts/conformance/harness.js'
import { serve, spansInFile, stepSpans } from './support/otlp.js'
import { project } from './support/project.js'
import { js, main, op, pipeline, readable, step, variable } from './support/turtle.js'

const FILES = {
  'a.ttl': '@prefix : <http://example.org/> . :a a :T ; :p [ :q "x\\n\\"é"@de-CH, 1.50 ] . :g { :a :p <rel> }',
  'b.ttl':
    '_:x <urn:p> 0 . <urn:a> a <urn:T> ; <urn:p> [ <urn:p> 1 ], 2, 2 . <urn:b> <urn:p> 3 ; a <urn:T> . <urn:a> <urn:p> 4 .',
  'a.json': '{ "a": [1, "é"] }',
  'a.jsonld':
    '{ "@context": { "@vocab": "urn:" }, "@id": "rel", "p": [{ "q": 1 }, { "@value": "a", "@language": "en" }] }',
  'remote.jsonld': '{ "@context": "http://example.org/context", "@id": "urn:a", "p": 1 }',
  'context.json': '{ "@context": { "@vocab": "urn:local:" } }',
  'hives.csv':
    'code|nickname|Weight (kg)|keeper|seen|spare one\nA 1!|"Big|\nHive"|12.5|Ann\'s/2|31.12.2026 10:30|x\n\nb||?||1.1.2027 09:00|\n',
  'hives.json': JSON.stringify({
    '@context': 'http://www.w3.org/ns/csvw',
    url: 'hives.csv',
    'dc:publisher': { 'schema:name': 'Bees' },
    dialect: { delimiter: '|', trim: true, skipRows: '0' },
    tableSchema: {
      aboutUrl: 'https://Bees.test/hive/{code}/{keeper}/{_row}',
      null: 'n/a',
      columns: [
        {
          virtual: true,
          propertyUrl: 'http://www.w3.org/1999/02/22-rdf-syntax-ns#type',
          valueUrl: 'https://bees.test/ns#Hive',
        },
        { propertyUrl: 'https://bees.test/ns#name', lang: 'rm-CH', titles: 'nickname', default: 'none' },
        { propertyUrl: 'https://bees.test/ns#weight', datatype: 'decimal', titles: 'Weight (kg)', null: '?' },
        {
          propertyUrl: 'https://bees.test/ns#kept-by',
          titles: 'keeper',
          valueUrl: 'https://bees.test/keeper/{keeper}{?code}',
        },
        {
          propertyUrl: 'https://bees.test/ns#{_name}',
          titles: 'seen',
          aboutUrl: '#visit-{_sourceRow}',
          datatype: { base: 'dateTime', format: 'd.M.yyyy HH:mm' },
        },
        { suppressOutput: true, titles: 'code' },
        { suppressOutput: true, titles: 'keeper' },
      ],
    },
  }),
  'csvw-context.json': JSON.stringify({ 'http://www.w3.org/ns/csvw': 'node_modules/barnard59-csvw/context.jsonld' }),
}

const read = name => op('core/fs/createReadStream', `"${name}"`)
const show = op(
  'base/map',
  js('chunk => chunk.constructor.name + " " + (Buffer.isBuffer(chunk) ? chunk : JSON.stringify(chunk)) + "\\n"'),
)
const numbers = op('base/streamValues', '1 2 3 4 5')
const parseN3 = [read('a.ttl'), op('formats/n3/parse', '[ arg:baseIRI "http://example.org/base/" ]')]
const SUB_PIPELINES =
  pipeline('<#a>', [op('base/streamValues', '"a"')], 'p:ReadableObjectMode') +
  pipeline('<#text>', [read('a.json')], 'p:Readable') +
  pipeline('<#twice>', [op('base/map', js('n => n * 2'))], 'p:ReadableObjectMode, p:WritableObjectMode') +
  pipeline('<#each>', [op('base/streamValues', `${variable('n')} "and"`)], 'p:ReadableObjectMode') +
  pipeline(
    '<#metadata>',
    [read('hives.json'), op('formats/jsonld/parse', '[ arg:localContext "csvw-context.json"^^p:FileContents ]')],
    'p:ReadableObjectMode',
  )

const CHUNKS = {
  'map, filter, offset, limit': [
    numbers,
    op('base/map', `${js('(n, more) => n === 2 ? undefined : n + more')} 10`),
    op('base/filter', `${js('(n, _, bad) => n !== bad')} 13`),
    op('base/offset', '1'),
    op('base/limit', '"2"'),
  ],
  'map with concurrency': [
    numbers,
    op(
      'base/map',
      `[ arg:map ${js('n => new Promise(done => setTimeout(done, 30 - n * 5, n))')} ; arg:concurrency 3 ]`,
    ),
  ],
  'batch and flatten': [
    numbers,
    op('base/batch', '2'),
    op('base/map', js('pair => new Set([pair])')),
    op('base/flatten'),
    op('base/batch'),
  ],
  'toString and json': [read('a.json'), op('base/json/parse'), op('base/json/stringify'), op('base/toString')],
  'concat/object': [op('base/concat/object', '<#a> <#a>')],
  concat: [op('base/concat', '<#text> <#text>'), op('base/batch'), op('base/map', js('Buffer.concat.bind(Buffer)'))],
  combine: [numbers, op('base/combine', '( <#twice> <#twice> ) [ arg:objectMode true ]')],
  forEach: [numbers, op('base/forEach', '<#twice>'), op('base/forEach', '<#each> "n"')],
  glob: [
    op('base/glob', '[ arg:pattern "@(a|hives).!(csv)" ; arg:ignore "*.ttl" ]'),
    op('base/batch'),
    op('base/map', js('paths => paths.sort()')),
  ],
  'stdin and stdout': [op('base/stdin'), op('base/stdout')],

  'jsonld serialize': [
    ...parseN3,
    op('base/filter', js('q => ![q.subject, q.object].some(t => t.termType === "BlankNode")')),
    op('formats/jsonld/serialize'),
  ],
}

const sizes = op(
  'base/map',
  js(
    'dataset => [...dataset].map(quad => this.env.quad(quad.subject, quad.predicate, this.env.literal(`${dataset.size}`)))',
  ),
)
const gathered = (name, args) => [...parseN3, op(`rdf/${name}`, args), sizes, op('base/flatten')]

const GRAPHS = {
  getDataset: gathered('getDataset'),
  byGraph: gathered('splitDataset/byGraph'),
  bySubject: [read('b.ttl'), ...gathered('splitDataset/bySubject').slice(1)],
  byPredicate: gathered('splitDataset/byPredicate', '"http://example.org/p"'),
  byType: [read('b.ttl'), ...gathered('splitDataset/byType', '"urn:T"').slice(1)],
  'n3 parse': parseN3,
  setGraph: [...parseN3, op('rdf/setGraph', '"urn:g"')],
  'jsonld parse': [read('a.jsonld'), op('formats/jsonld/parse')],
  'jsonld parse with a local context': [
    read('remote.jsonld'),
    op('formats/jsonld/parse', `[ arg:localContext '{ "http://example.org/context": "context.json" }' ]`),
  ],
  'jsonld parse object': [read('a.jsonld'), op('base/json/parse'), op('formats/jsonld/parse/object')],
  'csvw parse, with loose metadata': [
    read('hives.csv'),
    op('formats/csvw/parse', '[ arg:metadata <#metadata> ; arg:timezone "Europe/Zurich" ]'),
  ],
  excludeCsvwTriples: [
    read('hives.csv'),
    op('formats/csvw/parse', '<#metadata>'),
    op('base/filter', '[ code:link <node:barnard59-csvw/filter.js#excludeCsvwTriples> ]'),
  ],
}

async function both(steps) {
  const it = project({ ...FILES, 'main.ttl': readable(steps, SUB_PIPELINES) }).withPackages()
  const outcomes = await Promise.all(
    [[], ['--installed-operations']].map(flags => it.run(['--pipeline', 'main', ...flags], { input: 'typed' })),
  )
  for (const { code, stdout, stderr } of outcomes) expect([code, stdout.length > 0], stderr).toEqual([0, true])
  return outcomes.map(({ stdout }) => stdout)
}

describe('built-in and installed agree', () => {
  test.each(Object.entries(CHUNKS))('%s', async (_, steps) => {
    const [ours, theirs] = await both([...steps, show])
    expect(ours).toBe(theirs)
  })

  test('csvw fetch', async () => {
    const { url } = await serve((request, response) => {
      const isMetadata = request.url.endsWith('.json')
      response.writeHead(200, { 'content-type': isMetadata ? 'application/ld+json' : 'text/csv' })
      response.end(isMetadata ? FILES['hives.json'].replace('hives.csv', `${url}/hives.csv`) : FILES['hives.csv'])
    })
    expect(await both([op('csvw/fetch', `[ arg:csvw "${url}/hives.json" ]`)])).toEqual([
      FILES['hives.csv'],
      FILES['hives.csv'],
    ])
  })

  test.each(Object.entries(GRAPHS))('%s', async (_, steps) => {
    const [ours, theirs] = await both([...steps, op('formats/ntriples/serialize')])
    expect(difference(parse(ours), parse(theirs))).toBeUndefined()
  })
})

test("each built-in operation answers to the link in barnard59's manifest", async () => {
  const { Manifests } = await import('../dist/src/definition/manifests.js')
  const described = new Manifests(process.cwd()).all().flatMap(manifest => manifest.operations)
  const ours = described.filter(({ iri }) => builtInOperations.all.some(operation => operation.iri === iri))
  expect(ours.map(({ code }) => builtInOperations.byLink(code.link)?.iri)).toEqual(ours.map(({ iri }) => iri))
  expect(
    described.filter(({ iri, origin }) => origin === 'barnard59-base' && !ours.some(it => it.iri === iri)),
  ).toEqual([])
})

test.each([
  [[], ['user', 'built-in']],
  [['--installed-operations'], ['user', 'installed']],
])("with %j, a step's span says which implementation ran", async (flags, expected) => {
  const it = project(main([step('count', '1'), op('base/nul')])).withPackages()
  await it.run(['--trace-file', 't.jsonl', ...flags])
  expect(
    stepSpans(spansInFile(it.read('t.jsonl'))).map(span => span.attributes['pipescope.step.implementation']),
  ).toEqual(expected)
})

test('json parse takes a document that arrives in pieces', async () => {
  const { chunks } = await project(
    main([op('base/streamValues', `'{"a":1}' '{"b":["]' '"]}'`), op('base/json/parse')]),
  ).library()
  expect(chunks).toEqual([{ a: 1 }, { b: [']'] }])
})

test('map with concurrency can emit in the order of completion', async () => {
  const work = js('n => new Promise(done => setTimeout(done, n === 1 ? 300 : 0, n))')
  expect(
    (
      await project(
        main([step('count', '3'), op('base/map', `[ arg:map ${work} ; arg:concurrency 2 ; arg:ordered false ]`)]),
      ).library()
    ).chunks,
  ).toEqual([2, 3, 1])
})
