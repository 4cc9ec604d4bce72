import { truncateSync } from 'node:fs'
import fc from 'fast-check'
import { query } from 'json-p3'
import { describe, expect, test } from 'vitest'
import { staysInRecord } from '../dist/src/mapping/sources/xml/plain-path.js'
import { coreSource, mappingProject, ref, runMaps, source, triplesMap } from './support/rml.js'

const json = (text, iterator, ...objects) =>
  runMaps({ 'in.json': text }, triplesMap('ex:m', source('in.json', iterator), '{id}', ...objects))
const xml = (text, iterator, ...objects) =>
  runMaps({ 'in.xml': text }, triplesMap('ex:m', source('in.xml', iterator), '{@id}', ...objects))
const objectsOf = ({ lines, error }) => error ?? lines.map(line => line.replace(/^\S+ /, '')).join(' ')

describe('JSON', () => {
  const BOATS = `{ "id": "all", "kind": "fleet", "boat-list": [
    { "id": "a", "kind": "sail", "x": 1, "open": true, "tags": ["old"], "share": 0.30000000000000004 },
    { "id": "b", "kind": "sailing", "x": 1, "open": false, "tags": [], "share": 0.10 } ] }`

  test.each([
    ['$.boat-list', '"a" "b"'],
    ['$.boat-list.[*]', '"a" "b"'],
    ['$.boat-list[?@.x == 1 && @.share > 0 && @.open == true]', '"a"'],
    ["$.boat-list[?(@.tags[0] == 'old')]", '"a"'],
    ['$.boat-list[?@.share == 0.1]', '"b"'],
    ['$.boat-list[?@.x == $["boat-list"][0].x]', '"a" "b"'],
    ['$.boat-list[-1]', '"b"'],
    ['$.boat-list[?(@.kind =~ /SAIL/i)]', '"a"'],
    ['$.boat-list[?(@.x == 1 && !(@.tags =~ /o.d/))]', '"b"'],
    ['$..[?(@.kind =~ /sail|fleet/)]', '"a" "all"'],
    ['$[?(@.kind =~ /fleet/)]', '"all"'],
  ])('the iterator %s selects %s', async (iterator, ids) => {
    expect(objectsOf(await json(BOATS, iterator, ref('id')))).toBe(ids)
  })

  test.each([
    ['"n": 99999999999999.99', ref('n'), '"99999999999999.99"'],
    ['"n": [1.50, 9007199254740993, 1e400]', ref('n'), '"1.50" "1e400" "9007199254740993"'],
    ['"n": [{ "m": 2.50 }]', ref('n[?@.m > 2].m'), '"2.50"'],
    ['"n": 5.0', ref('n', 'rr:datatype xsd:integer'), '"5"^^<xsd:integer>'],
    ['"n": 1.25e-7', ref('n', 'rr:datatype xsd:decimal'), '"0.000000125"^^<xsd:decimal>'],
    ['"@type": "a", "type": "b"', ref('@type'), '"a"'],
    ['"@graph": [{ "dc:title": "a" }]', ref('$.@graph[*].dc:title'), '"a"'],
    ['"weight [kg]": 1, "a.b": 2', ref('weight [kg]'), '"1"'],
    ['"__proto__": "a"', ref('__proto__'), '"a"'],
    ['"n": "\ufeffa\\ud83d\\ude00"', ref('n'), '"\ufeffa😀"'],
    [
      '"l": [{ "t": "a" }, { "t": null, "g": "fr" }, { "t": "c", "g": "de" }]',
      ref('l[*].t', `rml:languageMap [ ${ref('l[*].g')} ]`),
      '"a" "c"@de',
    ],
    ['"t": ["a", "b"], "g": ["de", "fr"]', ref('t', `rml:languageMap [ ${ref('g')} ]`), '"a"@de "b"@fr'],
    ['"t": ["a", null, "c"], "g": ["en", "de", null]', ref('t[*]', `rml:languageMap [ ${ref('g[*]')} ]`), '"a"@en "c"'],
    [
      '"n": { "x": { "t": "a", "g": "en" }, "y": { "t": "b" } }',
      ref('n..t', `rml:languageMap [ ${ref('n..g')} ]`),
      '"a"@en "b"',
    ],
    [
      '"l": [{ "t": "a", "g": "en" }, { "t": "b" }]',
      `rr:template "{l[*].t}{id}" ; rml:languageMap [ ${ref('l[*].g')} ]`,
      '"a1"@en "b1"',
    ],
    ['"t": ["a", "b"], "g": "de"', ref('t', `rml:languageMap [ ${ref('g')} ]`), '"a"@de "b"@de'],
  ])('{ %s } with %s', async (members, object, expected) => {
    expect(objectsOf(await json(`[{ "id": 1, ${members} }]`, '$[*]', object))).toBe(expected)
  })

  test('rows may be arrays, and lines', async () => {
    const rows = triplesMap('ex:m', source('in.json', '$.rows[*]'), '{$[0]}', ref('$[1]'))
    expect((await runMaps({ 'in.json': '{"rows":[["a",1.0],["b",2]]}' }, rows)).lines).toEqual(['<a> "1.0"', '<b> "2"'])
    const lines = triplesMap('ex:m', source('in.jsonl', '$'), '{id}', ref('id'))
    expect((await runMaps({ 'in.jsonl': '{"id":1}\r\n{"id":2}\r\n' }, lines)).lines).toHaveLength(2)
  })

  test("values have natural datatypes in today's namespace only", async () => {
    const map = triplesMap('ex:m', coreSource('in.json', '$', 'w:null "-"'), 'a', ref('$.v[*]'))
    expect(objectsOf(await runMaps({ 'in.json': '{"v":[1,1.50,true,"x","-",null]}' }, map))).toBe(
      '"1"^^<xsd:integer> "1.50"^^<xsd:double> "true"^^<xsd:boolean> "x"',
    )
  })

  test('numbers join as numbers', async () => {
    const link = 'rr:parentTriplesMap ex:m ; rr:joinCondition [ rr:child "to" ; rr:parent "n" ]'
    expect((await json('[{"id":"a","n":7.0,"to":7.0},{"id":"b","n":"07","to":7}]', '$[*]', link)).lines).toEqual([
      '<a> <a>',
      '<b> <a>',
    ])
  })

  test.each([
    [`[${'{"id":1},\n'.repeat(5000)}{"id":},\n{"id":2}]`, '$[*]', /in\.json, line 5001: not valid JSON/],
    ['[{"id":1},\n{"id"', '$[*]', /in\.json, line 2: .*cut short/],
    ['', '$[*]', /in\.json.*empty/],
    ['['.repeat(1100), '$..id', /deeper than 1000/],
    ['[]', '$[?(@.a =~ /\\Qa/)]', /map\.ttl:5: .*Java only/],
    ['[]', '$[?(@.a =~ /[a[b]]/)]', /Java only/],
    ['[{"id":{}}]', '$[*]', /in\.json, row 1.*"id" leads to an object/],
  ])('bad input is named: %#', async (text, iterator, error) => {
    expect((await json(text, iterator, ref('id'))).error).toMatch(error)
  })

  test('a repeated key, and an iterator that selects nothing, are warned of', async () => {
    expect((await json('[{"id":1,"id":2}]', '$[*]', ref('id'))).log).toContain('the key "id" twice')
    expect((await json('{"boats":[]}', '$.bots[*]', ref('id'))).log).toContain(
      'selects nothing. The document has "boats".',
    )
  })
})

describe('XML', () => {
  const language = ref('k', `rml:languageMap [ ${ref('k/@xml:lang')} ]`)
  test.each([
    ['<k>a</k><k xml:lang="de">b</k><k xml:lang="fr">c</k>', language, '"a" "b"@de "c"@fr'],
    ['<k>a</k><k xml:lang="de">b</k>', language, '"a" "b"@de'],
    ['<k xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/><k/>', ref('k'), '""'],
    ['<k xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="1"/>', ref('k[1]'), ''],
    ['<k>a <![CDATA[&]]> b</k>', ref('k/text()'), '"a & b"'],
    ['<k><n:l xmlns:n="urn:n">a</n:l></k>', ref('k/n:l'), '"a"'],
    ['<k><n:l xmlns:n="urn:n">a</n:l></k>', ref('upper-case(.//n:l)'), '"A"'],
    ['<k>1</k><k>2</k>', ref('sum(k) * ../@factor'), '"6"'],
    ['<k xml:lang="en">a</k><l>b</l>', ref('*', `rml:languageMap [ ${ref('*/@xml:lang')} ]`), '"a"@en "b"'],
    [
      '<l xml:lang="fr"><k xml:lang="en">a</k><k>b</k></l>',
      ref('l/k', `rml:languageMap [ ${ref('l/k/ancestor-or-self::*[@xml:lang][1]/@xml:lang')} ]`),
      '"a"@en "b"@fr',
    ],
    ['<k>a</k><k>de</k>', ref('k[1]', `rml:languageMap [ ${ref('k[2]')} ]`), '"a"@de'],
    ['', ref('../title'), '"t"'],
    ['', ref('count(following-sibling::*)'), '"1"'],
  ])('%s with %s', async (content, object, expected) => {
    expect(
      objectsOf(await xml(`<all factor="2"><b id="1">${content}</b><title>t</title></all>`, '/all/b', object)),
    ).toBe(expected)
  })

  test.each([
    ['<!DOCTYPE b [<!ENTITY u "&#252;"><!ENTITY z "Z&u;rich">]><b id="1"><k>&z;</k></b>'],
    ['<!DOCTYPE b [<!ENTITY z "<k>Zürich</k>"><!ATTLIST b id CDATA "1">]><b>&z;</b>'],
    [Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><b id="1"><k>Zürich</k></b>', 'latin1')],
    [Buffer.from('\ufeff<?xml version="1.0" encoding="UTF-16"?><b id="1"><k>Zürich</k></b>', 'utf16le')],
    ['<?xml version="1.0" encoding="utf-16"?><b xmlns="urn:b" id="1"><k>Zürich</k></b>'],
  ])('reads DTDs and encodings: %#', async text => {
    expect((await xml(text, '/b', ref('k'))).lines).toEqual(['<1> "Zürich"'])
  })

  test.each([
    ['<k xmlns="urn:k"/></b><b id="2"><k/>', 'k', '<k> is left out where it is in urn:k'],
    ['<n:k xmlns:n="urn:1"/><n:k xmlns:n="urn:2"/>', './/n:k', 'the prefix n stands for several'],
    ['<name/>', 'normalize-space(nmae)', 'has no "nmae"'],
    ['', 'position()', 'always 1'],
  ])('%s with %s is warned of', async (content, reference, warning) => {
    expect((await xml(`<all><b id="1">${content}</b></all>`, '/all/b', ref(reference))).log).toContain(warning)
  })

  test('a fault and a bad row have their line, and a miss has its likely cause', async () => {
    expect((await xml('<all>\n<b id="1">\n</c></all>', '//b', ref('@id'))).error).toMatch(
      /in\.xml, line 3: not valid XML/,
    )
    expect((await xml('<all>\n\n<b id="a b"/></all>', '//b', ref('@id', 'rr:termType rr:IRI'))).error).toContain(
      'in.xml, row 1 (line 3)',
    )
    expect((await xml('<all><b xmlns="urn:b"/></all>', '/all/b', ref('@id'))).log).toContain('write *:name')
  })

  test.each([
    [true, ['a/b', './/b', '../../@id', 'ancestor::a/@id', '/all/@id', 'concat(../@id, "/..", a)', 'a[b = 1]/*/c']],
    [
      false,
      [
        '..',
        '../a',
        '//a',
        '/all/a',
        'a[. = /all/b]',
        'ancestor::a',
        '../@id/..',
        'root()/a',
        'preceding::a',
        'a or/all',
        'a*/all/b',
      ],
    ],
  ])('staying in the record: %s', (expected, references) => {
    expect(references.filter(reference => staysInRecord(reference) !== expected)).toEqual([])
  })
})

describe('a document that must be held', () => {
  test.each([
    ['in.json', '$..a', 'id', /in\.json: .*limit of 256 MB.*the iterator \$\.\.a of m is no plain path/],
    ['in.xml', '/a/b', '../c', /in\.xml: .*limit of 128 MB.*the reference \.\.\/c of m/],
  ])('is refused at once if it is too large: %s', async (file, iterator, reference, error) => {
    const it = mappingProject({ [file]: '' }, triplesMap('ex:m', source(file, iterator), 'a', ref(reference)))
    truncateSync(it.path(file), 300e6)
    expect((await it.library()).error.message).toMatch(error)
  })

  test('is refused before the heap is full, while the same document streams', async () => {
    const text = `<a>${'<b><c/><c/><c/><c/></b>'.repeat(300_000)}<d id="1"/></a>`
    const map = iterator =>
      mappingProject({ 'in.xml': text }, triplesMap('ex:m', source('in.xml', iterator), 'a', ref('@id'))).cli(
        ['map', 'map.ttl'],
        {
          env: { NODE_OPTIONS: '--max-old-space-size=100' },
        },
      )
    expect(await map('(/a/d)')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: in\.xml: .*Node's heap/),
    })
    expect(await map('/a/d')).toMatchObject({ code: 0, stdout: expect.stringContaining('"1"') })
  })
})

describe('streamed and whole-document reading give the same quads', () => {
  const OPTIONS = { seed: 14, numRuns: 60 }
  // Padding moves the borders between the pieces that are read.
  const padding = fc.integer({ min: 16_100, max: 16_384 }).map(length => ' '.repeat(length))
  const quads = async (file, text, iterator, references) => {
    const objects = references.map(
      (reference, at) => `rr:predicateObjectMap [ rr:predicate ex:p${at} ; rr:objectMap [ ${ref(reference)} ] ]`,
    )
    const map = `ex:m ${source(file, iterator)} ; rr:subjectMap [ rr:termType rr:BlankNode ; rr:class ex:Row ] ; ${objects.join(' ; ')} .`
    const { lines, error } = await runMaps({ [file]: text }, map)
    expect(error).toBeUndefined()
    return lines.map(line => line.replace(/^_:\S*_/, '')).sort()
  }

  test('JSON', async () => {
    const scalar = fc.oneof(
      fc.string({ unit: 'grapheme', maxLength: 5 }),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.boolean(),
      fc.constant(null),
    )
    const { record } = fc.letrec(tie => ({
      record: fc.record(
        {
          v: scalar,
          list: fc.array(scalar, { maxLength: 3 }),
          a: fc.array(tie('inner'), { maxLength: 3 }),
          b: tie('inner'),
        },
        { requiredKeys: ['v'] },
      ),
      inner: fc.oneof({ maxDepth: 3, depthIdentifier: 'json' }, fc.record({ v: scalar }), tie('record')),
    }))
    const iterators = fc.constantFrom(
      '$',
      '$.a',
      '$.a[*]',
      '$.a[1]',
      '$.*',
      '$.b.a[*]',
      '$.a[*].a[*]',
      '$.a[?@.v > 0]',
      '$.*.b',
      '$.a[*]..b',
    )
    await fc.assert(
      fc.asyncProperty(record, iterators, padding, async (document, iterator, pad) => {
        const references = ['v', 'list', 'b.v', 'a[*].v', 'a[0].list[1]']
        const streamed = await quads('in.json', pad + JSON.stringify(document), iterator, references)
        // The records as json-p3 finds them in the parsed document, read by an iterator and references that are not plain.
        const records = query(iterator, document).values().flat()
        const general = ['$["v","v2"]', '$["list","l2"]', '$["b","b2"].v', '$.a[0:].v', '$.a[0:1].list[1]']
        expect(streamed).toEqual(await quads('in.json', JSON.stringify(records), '$[0:]', general))
      }),
      OPTIONS,
    )
  })

  test('XML', async () => {
    const text = fc.constantFrom('x', ' ', 'é😀', '&amp;', '<![CDATA[<]]>', '<!--c-->', '\r\n')
    const { element } = fc.letrec(tie => ({
      element: fc
        .tuple(
          fc.constantFrom('a', 'a', 'b', 'b', 'n:b'),
          fc.constantFrom('', ' id="1"', ' id="2" n:id="3"', ' xsi:nil="true"'),
          fc.array(fc.oneof({ maxDepth: 3, depthIdentifier: 'xml' }, text, tie('element'), tie('element')), {
            maxLength: 3,
          }),
        )
        .map(([name, attributes, children]) => `<${name}${attributes}>${children.join('')}</${name}>`),
    }))
    const iterators = fc.constantFrom(
      '/r/a',
      '//a',
      '//b',
      '/r/*/b',
      "//*[@id='1']",
      '//a//n:b',
      'r/*',
      '/r',
      '//*:b[@id]',
    )
    const references = [
      '.',
      'b',
      'text()',
      '@id',
      '@n:id',
      '../@id',
      '../../@*',
      'n:b/text()',
      "*[@id='2']/a",
      '*:b',
      './/b',
      'ancestor::*/@id',
      '/r/@id',
      'b[last()]',
    ]
    await fc.assert(
      fc.asyncProperty(
        fc.array(element, { minLength: 2, maxLength: 5 }),
        iterators,
        padding,
        async (elements, iterator, pad) => {
          const document = `<r id="0" xmlns:n="urn:n" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">${pad}${elements.join('')}</r>`
          // In brackets, nothing is a plain path, and fontoxpath does all the work.
          const whole = await quads(
            'in.xml',
            document,
            `(${iterator})`,
            references.map(it => `(${it})`),
          )
          expect(await quads('in.xml', document, iterator, references)).toEqual(whole)
        },
      ),
      OPTIONS,
    )
  })
})
