// The pipelines and commands in barnard59's own packages, under both programs.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { zipSync } from 'fflate'
import { beforeAll, describe, expect, test } from 'vitest'
import { difference, parse } from '../../scripts/conformance/harness.js'
import { serve } from '../support/otlp.js'
import { useOxigraph } from '../support/oxigraph.js'
import { CLI, launch, project, ROOT } from '../support/project.js'
import { js, op, pipeline, readable } from '../support/turtle.js'

const installed = path => join(ROOT, 'node_modules', path)
const text = path => readFileSync(installed(path), 'utf8')
const oxigraph = useOxigraph()

const PROGRAMS = [[installed('barnard59/bin/barnard59.js')], [CLI], [CLI, '--installed-operations']]

/** Expects the same exit code and the same graph, or text, from all three. */
async function expectSame(args, { cwd = ROOT, input, code = 0, isGraph = true, result = ({ stdout }) => stdout } = {}) {
  const outputs = []
  for (const [program, ...flags] of PROGRAMS) {
    const outcome = await launch(process.execPath, [program, ...args, ...flags], { cwd, input }).exited
    expect(outcome.code, `${program} ${flags}\n${outcome.stderr}`).toBe(code)
    outputs.push((await result(outcome)).trim())
  }
  const [theirs, ...ours] = outputs
  expect(theirs).not.toBe('')
  for (const output of ours) {
    if (isGraph) expect(difference(parse(output), parse(theirs))).toBeUndefined()
    else expect(output).toBe(theirs)
  }
}

describe("barnard59's examples", () => {
  test('concat', () => expectSame(['run', 'examples/concat.ttl'], { cwd: installed('barnard59'), isGraph: false }))

  // With the context inline, so that barnard59 needs no network, and a file that has the columns which the metadata maps.
  test('parse-csvw', () => {
    const metadata = {
      ...JSON.parse(text('barnard59/examples/test.csv-metadata.json')),
      '@context': JSON.parse(text('barnard59-csvw/context.jsonld'))['@context'],
    }
    const { path } = project({
      'metadata.json': JSON.stringify(metadata),
      'in.csv': 'columnA,columnB,columnC\na,2026-01-01,c\n',
    })
    return expectSame(
      [
        'run',
        'examples/parse-csvw.ttl',
        '--pipeline',
        'http://example.org/pipeline/parseCsvw',
        '--variable',
        `metadata=${path('metadata.json')}`,
        '--variable',
        `filename=${path('in.csv')}`,
      ],
      { cwd: installed('barnard59') },
    )
  })

  test('fetch-json-to-ntriples', async () => {
    const { url } = await serve((_, response) => response.end('{ "dateTime": "2026-01-01T00:00" }'))
    await expectSame(
      [
        'run',
        'examples/fetch-json-to-ntriples.ttl',
        '--pipeline',
        'http://example.org/pipeline/utc',
        '--variable',
        `url=${url}`,
      ],
      { cwd: installed('barnard59') },
    )
  })
})

describe('shacl', () => {
  const shapes = ['shacl', 'validate', '--shapes', installed('barnard59-shacl/test/support/simple.shape.ttl')]
  const wrong = text('barnard59-shacl/test/support/wrong-data.ttl')

  test('validate, conforming', () => expectSame(shapes, { input: text('barnard59-shacl/test/support/data.ttl') }))
  test('validate, violating', () => expectSame(shapes, { input: wrong, code: 1 }))
  test('report-summary', async () => {
    const { stdout } = await launch(process.execPath, [CLI, ...shapes], { input: wrong }).exited
    await expectSame(['shacl', 'report-summary'], {
      input: stdout,
      isGraph: false,
      code: 1,
      result: outcome => outcome.stdout.replace(/_:\w+/g, '_:'),
    })
  })
})

describe('cube', () => {
  const CUBE = `@prefix cube: <https://cube.link/> . @prefix sh: <http://www.w3.org/ns/shacl#> .
    <urn:cube> a cube:Cube ; cube:observationSet <urn:set> ; cube:observationConstraint <urn:shape> .
    <urn:set> cube:observation <urn:o1>, <urn:o2> . <urn:o1> a cube:Observation ; <urn:value> 1 . <urn:o2> a cube:Observation ; <urn:value> 2 .
    <urn:shape> a cube:Constraint, sh:NodeShape ; sh:property [ sh:path <urn:value> ; sh:minCount 1 ] .`
  beforeAll(() => oxigraph.put(undefined, CUBE))

  test.each(['fetch-cube', 'fetch-metadata', 'fetch-constraint', 'fetch-observations'])('%s', command =>
    expectSame(['cube', command, '--endpoint', `${oxigraph.url}/query`, '--cube', 'urn:cube']),
  )

  test('check-observations', () =>
    expectSame(['cube', 'check-observations', '--constraint', project({ 'c.ttl': CUBE }).path('c.ttl')], {
      input: CUBE,
    }))

  test('check-metadata', () => {
    const profile =
      '@prefix sh: <http://www.w3.org/ns/shacl#> . <urn:p> a sh:NodeShape ; sh:targetClass <https://cube.link/Cube> ; sh:property [ sh:path <urn:name> ; sh:minCount 1 ] .'
    return expectSame(['cube', 'check-metadata', '--profile', project({ 'p.ttl': profile }).path('p.ttl')], {
      input: CUBE,
      code: 1,
    })
  })
})

test('graph-store put', () => {
  const result = async () => {
    const stored = await oxigraph.get('urn:put')
    await oxigraph.put('urn:put', '')
    return stored
  }
  return expectSame(
    [
      'graph-store',
      'put',
      '--source',
      installed('barnard59-graph-store/test/support/data.ttl'),
      '--graph',
      'urn:put',
      '--endpoint',
      `${oxigraph.url}/store`,
    ],
    { result },
  )
})

const MAIN = 'http://schemas.openxmlformats.org/spreadsheetml/2006/main'
const RELATIONS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships'
const relation = (type, target) =>
  `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="r1" Type="${RELATIONS}/${type}" Target="${target}"/></Relationships>`
const WORKBOOK = {
  '[Content_Types].xml':
    '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"><Override PartName="/xl/workbook.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"/></Types>',
  '_rels/.rels': relation('officeDocument', 'xl/workbook.xml'),
  'xl/_rels/workbook.xml.rels': relation('worksheet', 'worksheets/sheet1.xml'),
  'xl/workbook.xml': `<workbook xmlns="${MAIN}" xmlns:r="${RELATIONS}"><sheets><sheet name="a" sheetId="1" r:id="r1"/></sheets></workbook>`,
  'xl/worksheets/sheet1.xml': `<worksheet xmlns="${MAIN}"><sheetData>${['name', 'Chur'].map((cell, n) => `<row r="${n + 1}"><c r="A${n + 1}" t="inlineStr"><is><t>${cell}</t></is></c></row>`).join('')}</sheetData></worksheet>`,
}

test.each([
  ['rdf-xml', () => [op('core/fs/createReadStream', '"in.rdf"'), op('formats/rdf-xml/parse')]],
  ['xlsx', () => [op('core/fs/createReadStream', '"in.xlsx"'), op('formats/xlsx/parse', '<#metadata>')]],
  [
    'rdf',
    () => [
      op('rdf/open', '"in.rdf"'),
      op(
        'rdf/mapMatch',
        `[ arg:predicate ${js('this.env.namedNode(`urn:x:name`)')} ; arg:map ${js('q => this.env.quad(q.subject, this.env.ns.schema.name, q.object)')} ]`,
      ),
      op('rdf/splitDataset/bySubject'),
      op('base/flatten'),
    ],
  ],
  [
    'sparql',
    url => [
      op(
        'sparql/construct',
        `[ arg:endpoint "${url}/query" ; arg:query "CONSTRUCT { ?s ?p ?o } { GRAPH <urn:read> { ?s ?p ?o } }" ]`,
      ),
    ],
  ],
  [
    'http',
    url => [
      op('http/get', `[ arg:url "${url}/store?graph=urn:read" ; arg:headers [ arg:accept "text/turtle" ] ]`),
      op('formats/n3/parse'),
    ],
  ],
  ['graph-store get', url => [op('graph-store/get', `[ arg:endpoint "${url}/store" ; arg:graph "urn:read" ]`)]],
])('a definition that uses %s', async (_, steps) => {
  await oxigraph.put('urn:read', '<urn:a> <urn:b> "é", [ <urn:c> 1 ] .')
  const metadata = pipeline(
    '<#metadata>',
    [op('base/streamValues', '"[] <http://www.w3.org/ns/csvw#tableSchema> [] ."'), op('formats/n3/parse')],
    'p:ReadableObjectMode',
  )
  const it = project({
    'package.json': '{}',
    'package-lock.json': readFileSync(join(ROOT, 'package-lock.json')),
    'main.ttl': `@base <http://example.org/> .${readable([...steps(oxigraph.url), op('formats/ntriples/serialize')], metadata)}`,
    'in.rdf':
      '<RDF xmlns="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:x="urn:x:"><Description r:about="urn:a"><x:name>é</x:name></Description></RDF>',
    'in.xlsx': zipSync(Object.fromEntries(Object.entries(WORKBOOK).map(([name, xml]) => [name, Buffer.from(xml)]))),
  }).withPackages()
  await expectSame(['run', 'main.ttl', '--pipeline', 'http://example.org/#main'], { cwd: it.folder })
})
