import { describe, expect, test } from 'vitest'
import { project, until } from './support/project.js'
import { PEOPLE, personMap, triples, VOCABULARY } from './support/xrm.js'

const GOOD = personMap('ex.name from name;')
const xrm = (map, more = '') => project({ 'words.xrm': VOCABULARY + PEOPLE + more, 'maps/people.xrm': map })
const build = it => it.cli(['xrm', 'build', '.'])

describe('build', () => {
  test('takes the 2019 form, and writes both R2RML and RML for it', async () => {
    const it = project({
      'staff.xrm': `source-types { sql referenceFormulation "rr:SQL2008" }
        vocabulary ex { prefix "ex:" "http://example.com/ns#" classes Employee properties name }
        logical-source EMPLOYEE { type sql source "EMP" referenceables EMPNO ENAME }
        map TriplesMap1 from EMPLOYEE {
          subject template "http://data.example.com/employee/{0}" with EMPNO;
          types ex.Employee;
          properties
            ex.name from ENAME;
        }`,
    })
    expect(await build(it)).toMatchObject({ code: 0 })
    expect(it.read('src-gen/staff.r2rml.ttl')).toMatch(
      /rr:tableName "EMP"[\s\S]*employee\/\{EMPNO\}[\s\S]*rr:column "ENAME"/,
    )
    expect(it.read('src-gen/staff.rml.ttl')).toContain('rml:reference "ENAME"')
  })

  test.each([
    [personMap('ex.nmae from name;'), '', /people\.xrm:4:17: .*no property "nmae"\. Did you mean "name"/],
    [personMap('ex.name from naem;'), '', /people\.xrm:4:27: .*naem.*mean.*name/],
    [personMap('ex.name from name'), '', /people\.xrm:4:\d+: expected ";"/],
    [personMap('ex.name;'), '', /people\.xrm:4:\d+: the property has no value/],
    [personMap('ex.name multi-reference from name;'), '', /needs the output carml/],
    [personMap('ex.name template "a/{name}" with name;'), '', /people\.xrm:4:\d+: .*\{name\}/],
    [personMap('ex.name template "a/{1}" with id name;'), '', /people\.xrm:4:\d+: .*\{0\}/],
    [personMap('ex.name from name;', 'carml'), '', /does not take a source of the type csv/],
    [GOOD.replace('output rml', ''), '', /has a map, but no output/],
    [GOOD.replace('with id', 'with id as Literal'), '', /3:\d+: a subject cannot be a Literal/],
    [GOOD.replace('properties', 'propertys'), '', /people\.xrm:4:3: .*properties/],
    [GOOD, PEOPLE, /words\.xrm:\d:\d+: the source "people" is declared twice/],
    [GOOD, 'logical-source a { source "a" referenceables }', /the source a has no type/],
    [GOOD, 'logical-source a { type csv referenceables }', /the source a has no "source"/],
    [GOOD, 'logical-source a { type rdb source "a" null "-" referenceables }', /null.*csv/],
    [GOOD, 'vocabulary a { prefix "a:" "urn:a:" }', /a prefix label has no colon/],
    [GOOD, 'vocabulary a { prefix "a" "urn:a:" classes A { "k": "1", "k": "2" } }', /key "k" twice/],
    [GOOD, 'dialect A { trim true }', /needs a "delimiter"/],
  ])('names the fault %#, and leaves earlier output as it was', async (map, more, message) => {
    const it = xrm(map, more)
    it.write('src-gen/people.rml.ttl', 'earlier')
    expect(await build(it)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) })
    expect(it.read('src-gen/people.rml.ttl')).toBe('earlier')
  })

  test('a warning stops nothing', async () => {
    const it = xrm(personMap('ex.name template "urn:{0}" with id name;'))
    expect(await build(it)).toMatchObject({ code: 0, stderr: expect.stringContaining('but gets 2 fields') })
    expect(it.read('src-gen/people.rml.ttl')).toContain('"urn:{id}"')
  })

  test('refuses two files that would give the same output', async () => {
    const it = xrm(GOOD)
    it.write('people.xrm', GOOD.replace('Person', 'Other'))
    expect(await build(it)).toMatchObject({ code: 2, stderr: expect.stringContaining('people.rml.ttl') })
  })

  test('writes valid Turtle for odd names and for two vocabularies with one label', async () => {
    const more = 'vocabulary other { prefix "ex" "urn:other:" properties odd "a/b." }'
    const it = xrm(personMap('ex.name from name; other.odd from name;'), more)
    it.write('people.csv', 'id,name\n1,A\n')
    await build(it)
    const { stdout } = await it.cli(['map', 'src-gen/people.rml.ttl'])
    expect(triples(stdout)).toEqual(['<person/1> <name> "A" .', '<person/1> <urn:other:a/b.> "A" .'])
  })

  test.each([
    ['a byte order mark and CRLF', text => `\uFEFF${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16', text => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ])('reads a file with %s', async (_, save) => {
    const it = xrm(save(personMap('ex.name constant "é";')))
    expect(await build(it)).toMatchObject({ code: 0 })
    expect(it.read('src-gen/people.rml.ttl')).toContain('"é"')
  })

  test('--watch compiles after each change, also after an error', async () => {
    const it = xrm(GOOD)
    const watcher = it.start(['xrm', 'build', '.', '--watch', '--out', 'made'])
    await watcher.says('watching')
    it.write('maps/people.xrm', personMap('ex.nope from name;'))
    await watcher.says('nothing was written')
    it.write('maps/people.xrm', personMap('ex.tag from name;'))
    expect(await until(() => it.read('made/people.rml.ttl').includes('ex:tag'))).toBe(true)
  })
})

describe('init', () => {
  test('gives a map that runs, whatever the headings are', async () => {
    const it = project({ '2024 list.csv': 'id;type;Größe (m);zip;"say ""hi"""\n1;a;1.5;0123;x\n2;a;2;0456;y\n' })
    it.write('start.xrm', (await it.cli(['xrm', 'init', '2024 list.csv'])).stdout)
    const { code, stdout, stderr } = await it.cli(['map', 'start.xrm'])
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
    expect(triples(stdout)).toHaveLength(12)
    expect(triples(stdout).join('\n')).toMatch(/"1\.5"\^\^<xsd:decimal>[\s\S]*"0123" \./)
  })

  test('writes a vocabulary block that compiles', async () => {
    const it = project({
      'bees.ttl': `@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
        <urn:bee#Hive> a owl:Class ; rdfs:label "A \\"hive\\"" . <urn:bee#kept-by> a owl:ObjectProperty . <urn:bee#type> a owl:DatatypeProperty .`,
    })
    const { stdout } = await it.cli(['xrm', 'init', 'bees.ttl'])
    expect(stdout).toMatch(/classes\s+Hive[\s\S]*properties[\s\S]*"kept-by"[\s\S]*\^type/)
    it.write('bees.xrm', stdout)
    expect(await build(it)).toMatchObject({ code: 0 })
  })
})
