import { gzipSync } from 'node:zlib'
import { zipSync } from 'fflate'
import { describe, expect, test } from 'vitest'
import { serve } from './support/otlp.js'
import { coreSource, mappingProject, ref, runMaps, source, triplesMap } from './support/rml.js'

const FILES = { 'boats.csv': 'id,port\nb1,Vevey\n', 'ports.csv': 'id,town\np7,Vevey\n' }
const boats = (...objects) => triplesMap('ex:boats', source('boats.csv'), '{id}', ...objects)
const PORTS = triplesMap('ex:ports', source('ports.csv'), '{id}')
const toPort = join => [boats(`rr:parentTriplesMap ex:ports ; ${join}`), PORTS]
const table = (name, dsn) =>
  triplesMap(`ex:${name}`, `rml:logicalSource [ rml:source [ d2rq:jdbcDSN "${dsn}" ] ; rr:tableName "t" ]`, '{id}')

describe('nothing is ignored', () => {
  test.each([
    [[boats('fnml:functionValue [ rr:predicateObjectMap [] ]')], /map\.ttl:5: fnml:functionValue: functions/],
    [[boats('w:functionExecution []')], /functions/],
    [toPort('rml:joinCondition [ fnml:functionValue [] ]'), /functions/],
    [toPort('rr:joinCondition [ w:childMap [ w:functionExecution [] ] ; rr:parent "town" ]'), /functions/],
    [toPort(''), /ports has another logical source, so it needs a join condition/],
    [
      [boats('rr:parentTriplesMap ex:boats ; rr:joinConditon [ rr:child "id" ; rr:parent "port" ]')],
      /joinConditon is not known/,
    ],
    [[boats(ref('id', 'w:logicalTarget ex:dump'))], /logical targets/],
    [[boats('w:gather ( [] )')], /collections/],
    [[table('a', 'jdbc:one'), table('b', 'jdbc:two')], /b reads another database than a/],
    [[boats(), 'ex:lost <https://w3id.org/rml/logicalSource> [] .'], /in no known namespace/],
    [
      [boats(), 'ex:boast rr:predicateObjectMap [ rr:predicate ex:p ; rr:object 1 ] .'],
      /boast.* needs rr:logicalTable/,
    ],
    [[triplesMap('ex:m', coreSource('a.csv.tar.gz'), '{id}')], /tar archives/],
    [[boats('rr:constant "Boat" ; rr:termType rr:IRI')], /must be an IRI here/],
  ])('what would change the triples is refused: %#', async (maps, error) => {
    expect(await runMaps(FILES, ...maps)).toMatchObject({ lines: [], error: expect.stringMatching(error) })
  })

  test.each([
    ['rr:dataType xsd:token', /map\.ttl:5: rr:dataType is not known.* Did you mean rr:datatype\?/],
    ['rr:class ex:Boat', /rr:class has no effect here\. It belongs on a subject map/],
    ['rr:datatype xsd:datetime', /no type xsd:datetime. Did you mean xsd:dateTime/],
    ['<http://w3.org/ns/r2rml#language> "en"', /Did you mean rr:language/],
    ['a rr:ObjektMap', /Did you mean rr:ObjectMap/],
    ['rr:termType rr:BlankNode ; rr:language "en"', /rr:language has no effect here/],
  ])('%s is warned of', async (more, warning) => {
    expect(await runMaps(FILES, boats(ref('id', more)))).toMatchObject({
      error: undefined,
      log: expect.stringMatching(warning),
    })
  })

  test('labels, and known classes, are not', async () => {
    const { log } = await runMaps(
      FILES,
      boats(ref('id', 'a rr:ObjectMap, ex:Own ; ex:note "x" ; rr:inverseExpression "{id}"')),
    )
    expect(log).toBe('')
  })
})

test.each([
  'carml:multiJoinCondition [ rr:child "port" ; rr:parent "town" ]',
  'w:joinCondition [ w:childMap [ w:template "{port}!" ] ; w:parentMap [ w:template "{town}!" ] ]',
  'w:joinCondition [ w:childMap [ w:constant "p7" ] ; w:parent "id" ]',
])('joins by %s', async join => {
  expect(await runMaps(FILES, ...toPort(join))).toMatchObject({ lines: ['<b1> <p7>'], log: '' })
})

test.each([
  ['rr:constant "http://example.org/Boat" ; rr:termType rr:IRI', '<Boat>'],
  ['rr:constant ex:Boat ; rr:termType rr:Literal', '"Boat"'],
  ['rr:constant "Boot" ; rml:languageMap [ rr:constant "de" ]', '"Boot"@de'],
  [ref('id', 'rml:datatypeMap [ rr:template "http://example.org/{port}" ]'), '"b1"^^<Vevey>'],
  ['rr:template "http://example.org/é/{port}" ; rr:termType w:URI', '<é/Vevey>'],
])('%s gives %s', async (object, term) => {
  expect((await runMaps(FILES, boats(object))).lines).toEqual([`<b1> ${term}`])
})

test('a join that links nothing is warned of', async () => {
  expect((await runMaps(FILES, ...toPort('rr:joinCondition [ rr:child "id" ; rr:parent "id" ]'))).log).toContain(
    'no row of boats joins',
  )
})

test('a graph may be text, and a map may have its own base', async () => {
  const map = `ex:m ${source('boats.csv')} ; w:baseIRI <http://example.org/own/> ;
    rr:subjectMap [ rr:template "{id}" ; rr:graphMap [ rr:constant "http://example.org/g" ] ] ;
    rr:predicateObjectMap [ rr:predicate ex:p ; rr:object 1 ] .`
  expect((await runMaps(FILES, map)).lines).toEqual(['<own/b1> "1"^^<xsd:integer> <g>'])
})

test('each term map has blank nodes of its own, and a parent shares its subject', async () => {
  const blank = 'rr:termType rr:BlankNode'
  const map = (name, object) =>
    `${name} ${source('boats.csv')} ; rr:subjectMap [ ${blank} ] ; rr:predicateObjectMap [ rr:predicate ex:p ; rr:objectMap [ ${object} ] ] .`
  const { lines } = await runMaps(FILES, map('<urn:a/m>', blank), map('<urn:b/m>', 'rr:parentTriplesMap <urn:a/m>'))
  const labels = lines.flatMap(line => line.split(' '))
  expect([labels.length, new Set(labels).size]).toEqual([4, 3])
})

test('an invalid date is warned of, wherever its datatype comes from', async () => {
  const { lines, log } = await runMaps(
    { 'boats.csv': 'id,a,b,type\nb1,2021-02-30,31.12.2020,date\n' },
    boats(
      ref('a', 'rr:datatype xsd:date'),
      ref('a', 'rr:datatype xsd:dateTime'),
      ref('b', 'rml:datatypeMap [ rr:template "http://www.w3.org/2001/XMLSchema#{type}" ]'),
    ),
  )
  expect(lines).toHaveLength(3)
  expect(log.match(/is not a valid date/g)).toHaveLength(3)
})

describe("RML-IO's sources", () => {
  const CSV = 'id,name\n1,Zoë\n2,\n3,NULL\n'
  const names = (file, content, more) =>
    runMaps({ [file]: content }, triplesMap('ex:m', coreSource(file, '', more), '{id}', ref('name')))
  const NULLS = 'w:null "", "NULL" ;'
  const zip = files =>
    Buffer.from(
      zipSync(Object.fromEntries(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)])), { level: 0 }),
    )

  test.each([
    ['a.csv', Buffer.from(CSV, 'utf16le'), 'w:encoding w:UTF-16'],
    ['a.csv', Buffer.from(CSV, 'latin1'), 'w:encoding "ISO-8859-1"'],
    ['a.csv.gz', gzipSync(CSV), 'w:compression w:gzip'],
    ['a.zip', zip({ 'data/a.csv': CSV, '__MACOSX/._a.csv': 'x' }), 'w:compression w:zip'],
    ['a.csv.zip', zip({ 'a.csv': CSV, README: 'x' }), ''],
    ['a.csv', CSV.replaceAll(',', '~'), 'csvw:dialect [ csvw:delimiter "~" ]'],
  ])('reads %s: %#', async (file, content, more) => {
    expect((await names(file, content, NULLS + more)).lines).toEqual(['<1> "Zoë"'])
  })

  test('an empty cell is a value unless it is declared null, and the run says so', async () => {
    expect(await names('a.csv', CSV)).toMatchObject({
      lines: ['<1> "Zoë"', '<2> ""', '<3> "NULL"'],
      log: expect.stringContaining('rml:null ""'),
    })
  })

  test.each([
    [zip({ 'b.csv': CSV, 'c.csv': CSV }), /a\.zip: .* but it has "b.csv", "c.csv"/],
    [zip({ 'a.csv': CSV }).subarray(0, 60), /a\.zip: the zip archive is damaged/],
    [Buffer.from(zip({ 'a.csv': CSV }).toString('latin1').replace('NULL', 'NULM'), 'latin1'), /checksum/],
  ])('refuses an archive that is unclear or damaged: %#', async (content, error) => {
    expect((await names('a.zip', content)).error).toMatch(error)
  })

  test('a URL is fetched once for all maps', async () => {
    const { url, requests } = await serve((_, response) => response.end(CSV))
    const maps = ['ex:a', 'ex:b'].map(name => triplesMap(name, source(`${url}/a.csv`), '{id}', ref('id')))
    expect([(await runMaps({}, ...maps)).lines.length, requests.length]).toEqual([6, 1])
  })
})

describe('the command', () => {
  test("errors begin with the user's file", async () => {
    const it = mappingProject({ 'boats.csv': 'id,port\nb1,a b\n' }, boats(ref('port', 'rr:termType rr:IRI')))
    const { code, stderr } = await it.cli(['map', 'map.ttl', '--summary-file', 'summary.json'])
    expect({ code, stderr }).toEqual({
      code: 1,
      stderr: expect.stringMatching(/^error: boats\.csv, row 2, in the map boats: /),
    })
    expect(it.json('summary.json').error.file).toBe('map.ttl')
  })

  test('--strict makes an absent reference an error before the first quad', async () => {
    const it = mappingProject(
      { 'in.json': '[{"id":1,"name":"a"}]' },
      triplesMap('ex:m', source('in.json', '$[*]'), '{id}', ref('id'), ref('nmae')),
    )
    const said = expect.stringContaining('in.json has no "nmae", which the mapping uses. Did you mean "name"?')
    expect(await it.cli(['map', 'map.ttl'])).toMatchObject({ code: 0, stderr: said })
    expect(await it.cli(['map', 'map.ttl', '--strict'])).toMatchObject({ code: 1, stdout: '', stderr: said })
  })

  test('--distinct prints each quad once', async () => {
    const it = mappingProject({ 'boats.csv': 'id,port\nb1,a\nb1,a\nb1,b\n' }, boats(ref('port')))
    expect((await it.cli(['map', 'map.ttl', '--distinct'])).stdout.match(/"\w"/g)).toEqual(['"a"', '"b"'])
  })
})
