import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { csvwContext } from '../dist/src/formats/csvw-context.js'
import { project, ROOT } from './support/project.js'
import { inline, main, op, pipeline, shippedHook, template, variable } from './support/turtle.js'

const COLUMNS = [
  { titles: 'id', suppressOutput: true },
  { titles: 'name', propertyUrl: 'urn:name' },
]
const DEFINITION = main(
  [
    inline('pieces => pieces', variable('pieces')),
    op('formats/csvw/parse', '<#metadata>'),
    op('base/filter', '[ code:link <node:barnard59-csvw/filter.js#excludeCsvwTriples> ]'),
  ],
  pipeline('<#metadata>', [op('base/streamValues', variable('metadata')), op('formats/jsonld/parse/object')]),
)

async function convert(csv, { dialect, columns = COLUMNS, extra = '' } = {}) {
  const metadata = {
    '@context': 'http://www.w3.org/ns/csvw',
    url: 'in.csv',
    dialect,
    tableSchema: { aboutUrl: 'urn:town:{id}', columns },
  }
  const { chunks, ...rest } = await project(DEFINITION + extra).library({
    variables: { metadata, pieces: [csv].flat() },
  })
  return { ...rest, rows: chunks.map(quad => `${quad.subject.value} ${quad.object.value}`) }
}

const CLEAN = 'id,name\n1,Zürich\n2,"a ""b"", c"\n'
const ROWS = ['urn:town:1 Zürich', 'urn:town:2 a "b", c']
const VARIANTS = [
  ['clean', CLEAN, /^$/],
  ['no final line break', CLEAN.trimEnd(), /^$/],
  ['a byte-order mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`, /^$/],
  ['CR', CLEAN.replaceAll('\n', '\r'), /^$/],
  ['mixed line ends', CLEAN.replace('\n', '\r\n'), /^$/],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le'), /UTF-16LE/],
  ['UTF-16BE without a mark', Buffer.from(CLEAN, 'utf16le').swap16(), /UTF-16BE/],
  ['Windows-1252', Buffer.from(CLEAN, 'latin1'), /Windows-1252/],
  ['semicolons', CLEAN.replace(/,(?! )/g, ';'), /delimiter seems to be ";"/],
  ['tabs', CLEAN.replace(/,(?! )/g, '\t'), /delimiter seems to be "\\t"/],
  ['a sep= line', `sep=|\n${CLEAN.replace(/,(?! )/g, '|')}`, /line 1 names the delimiter/],
  ['empty rows', `${CLEAN.replace('\n', '\n\n')},\n \n`, /left out 3 empty rows/],
  ['a title', `Towns, by name\n\n${CLEAN}`, /header seems to be row 3/],
  ['other headings', CLEAN.replace('id,name', ' ID ,Name\u00a0'), /took the heading "ID" for "id", "Name" for "name"/],
]

test.each(VARIANTS)('%s gives the clean result, with one line for a guess', async (_, csv, guess) => {
  const { rows, log } = await convert(csv)
  expect(rows).toEqual(ROWS)
  expect(log).toMatch(guess)
  expect(log).not.toContain('\n')
})

test('it does not matter where the input is split', async () => {
  const property = fc.asyncProperty(
    fc.constantFrom(...VARIANTS),
    fc.integer({ min: 1, max: 9 }),
    async ([, csv], size) => {
      const bytes = Buffer.from(csv)
      const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
        bytes.subarray(n * size, (n + 1) * size),
      )
      expect((await convert(pieces)).rows).toEqual(ROWS)
    },
  )
  await fc.assert(property, { seed: 59, numRuns: 80 })
})

test('values stay whole under any line ends, wherever the input is split', async () => {
  const value = fc.string({ unit: fc.constantFrom(...'a|~\r\n",😀'), minLength: 1, maxLength: 6 })
  const ends = fc.constantFrom(['\n'], ['\r\n'], ['\r\n', '\n'], ['|'], ['||'], ['|\n'], ['|', '~~', '\n'])
  const property = fc.asyncProperty(
    fc.array(value, { maxLength: 5 }),
    ends,
    fc.integer({ min: 1, max: 9 }),
    async (values, lineTerminators, size) => {
      const lines = ['id,name', ...values.map((text, id) => `${id},"${text.replaceAll('"', '""')}"`)]
      const bytes = Buffer.from(lines.map((line, at) => line + lineTerminators[at % lineTerminators.length]).join(''))
      const pieces = Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) =>
        bytes.subarray(n * size, (n + 1) * size),
      )
      const { rows } = await convert(pieces, { dialect: { lineTerminators } })
      expect(rows).toEqual(values.map((text, id) => `urn:town:${id} ${text}`))
    },
  )
  await fc.assert(property, { seed: 59, numRuns: 150 })
})

test("the header of a second file does not hide the first one's rows", async () => {
  const columns = [...COLUMNS, { titles: 'area', propertyUrl: 'urn:area' }]
  const { rows, log } = await convert('id,name,size\n1,Chur,\nid,name,area\n2,Bern,\n', { columns })
  expect(rows).toContain('urn:town:1 Chur')
  expect(log).toContain('"area"')
})

test('a default fills an empty cell, but no column that is missing', async () => {
  const columns = [
    COLUMNS[0],
    { ...COLUMNS[1], default: '', null: 'NA' },
    { titles: 'size', default: 'small' },
    { titles: 'gone', default: 'invented' },
  ]
  expect((await convert('id,name,size\n1,,\n2,NA,big\n', { columns })).rows).toEqual([
    'urn:town:1 ',
    'urn:town:1 small',
    'urn:town:2 big',
  ])
})

test('Windows-1252 may first show late, and has its euro sign', async () => {
  expect((await convert([`id,name\n${'0,a\n'.repeat(30_000)}`, Buffer.from('1,\x80\n', 'latin1')])).rows.at(-1)).toBe(
    'urn:town:1 €',
  )
})

describe('a stray byte', () => {
  const STRAY = Buffer.from('id,name\n1,a\xa0b', 'latin1')
  const FILLER = `\n${'0,a\n'.repeat(9000)}`

  test.each([
    ['in the same line', ' Zürich\n', 2],
    ['in the next line', '\n2,Zürich\n', 3],
    ['far on', `${FILLER}2,Zürich\n`, 9003],
    ['far on, in Czech', `${FILLER}2,řeka\n`, 9003],
    ['far on, in Japanese', `${FILLER}2,東京\n`, 9003],
  ])('does not garble the UTF-8 %s', async (_, rest, line) => {
    const bytes = Buffer.concat([STRAY, Buffer.from(rest)])
    for (const pieces of [[bytes], [bytes.subarray(0, -4), ...[...bytes.subarray(-4)].map(byte => Buffer.of(byte))]]) {
      const { rows, error } = await convert(pieces)
      expect(error.message).toContain(`line 2: the text is not valid UTF-8. Line ${line} has UTF-8`)
      expect(rows.join('')).not.toMatch(/[ÃÅæ]/)
    }
  })

  test('the rows before the UTF-8 come first', async () => {
    expect((await convert(Buffer.concat([STRAY, Buffer.from(`${FILLER}2,ü\n`)]))).rows).toHaveLength(9001)
  })

  test.each([
    ['\xabCAF\xc9\xbb', '«CAFÉ»'],
    ['\x84Fu\xdf\x93', '„Fuß“'],
    ['\xab\xa0\xe9t\xe9\xa0\xbb', '«\u00a0été\u00a0»'],
  ])('Windows-1252 that is UTF-8 by accident is still read: %j', async (bytes, text) => {
    expect((await convert(Buffer.from(`id,name\n1,${bytes}\n`, 'latin1'))).rows).toEqual([`urn:town:1 ${text}`])
  })

  test('one that Windows-1252 lacks is an error', async () => {
    expect((await convert(Buffer.from('id,name\n1,Z\x81rich\n', 'latin1'))).error.message).toMatch(
      /Line 2 is not Windows-1252 either/,
    )
  })
})

test.each([
  [{ encoding: 'iso-8859-2' }, Buffer.from('id,name\n1,\xb3\n', 'latin1'), 'ł'],
  [{ header: false }, '1,name\n', 'name'],
  [{ skipRows: 1 }, 'id,name\nname,id\na,1\n', 'a'],
  [{ commentPrefix: '#', trim: true }, '# note\nid,name\n#2,b\n1, a \n', 'a'],
  [{ quoteChar: "'", lineTerminators: '|' }, "id,name|1,'a,b'|", 'a,b'],
  [{ lineTerminators: '\r\n' }, 'id,name\r\n1,a\nb\r\n', 'a\nb'],
  [{ lineTerminators: '\r\n' }, 'id,name\n1,a\n', 'a'],
  [{ lineTerminators: '|' }, 'id,name|1,"a|b"\n', 'a|b'],
])('what the metadata states wins: %j', async (dialect, csv, name) => {
  expect(await convert(csv, { dialect })).toMatchObject({ rows: [`urn:town:1 ${name}`], log: '' })
})

test.each([
  ['no mapped column', 'code,label\n1,a\n', /none of the mapped columns "id", "name" .* "code", "label"/],
  ['another delimiter than stated', 'id;name\n', /The headings are "id;name"/, { delimiter: ',' }],
  [
    'mixed encodings',
    Buffer.concat([Buffer.from('id,name\n1,ü\n'), Buffer.from('2,ü\n', 'latin1')]),
    /line 3: .*mixes encodings/,
  ],
  [
    'other line ends than stated',
    'id,name\n1,a\n',
    /no line ends as "lineTerminators" states/,
    { lineTerminators: '|' },
  ],
  ['an unclosed quote', 'id,name\n1,a\n2,"b\n3,c\n', /line 3: a quote is never closed/],
  ['a stray quote', 'id,name\n1,"a"b\n2,"c"\n', /line 2: a quoted value goes on/],
  ['a ragged row', 'id,name\n"1\n1",a\n2,b,c\n', /line 4: the row has 3 cells, but the header has 2/],
  [
    'an endless row',
    ['id,name\n1,"', ...Array(17).fill('x'.repeat(2 ** 20))],
    /line 2: the row is longer than the limit/,
  ],
  ['an endless header', Array(17).fill('x'.repeat(2 ** 20)), /line 1: the row is longer than the limit/],
])('%s is an error', async (_, csv, message, dialect) => {
  expect((await convert(csv, { dialect })).error.message).toMatch(message)
})

test('a missing column is a warning that lists the headings', async () => {
  expect((await convert('id,label\n1,a\n')).log).toMatch(
    /^warn: .*column "name" cannot be found. The headings are "id", "label"/,
  )
})

test('a ragged row can be skipped', async () => {
  expect((await convert('id,name\n1\n2,b\n', { extra: shippedHook('ps:everyStep', 'skip') })).rows).toEqual([
    'urn:town:2 b',
  ])
})

describe('values', () => {
  const typed = datatype => ({ columns: [COLUMNS[0], { titles: 'name', datatype }] })

  test.each([
    ['decimal', '1,5'],
    ['date', '31.12.2026'],
    ['date', '2026-02-30'],
    [{ base: 'date', format: 'dd.MM.yyyy' }, '2026-12-31'],
  ])('a %j such as %s is reported once, counted, and kept', async (datatype, value) => {
    const { rows, log } = await convert(`id,name\n${`1,"${value}"\n`.repeat(3)}`, typed(datatype))
    expect(rows).toEqual(Array(3).fill(`urn:town:1 ${value}`))
    expect(log.split('\n')).toEqual([
      expect.stringContaining(`row 2, column "name": "${value}" is not a valid`),
      expect.stringContaining('2 more'),
    ])
  })

  test('a stated format is followed', async () => {
    expect(
      (
        await convert(
          'id,name\n1,"1.234,5"\n',
          typed({ base: 'decimal', format: { decimalChar: ',', groupChar: '.' } }),
        )
      ).rows,
    ).toEqual(['urn:town:1 1234.5'])
  })
})

test('csvw fetch reads the file beside its metadata, with no network', async () => {
  const metadata = '{ "@context": "http://www.w3.org/ns/csvw", "url": "in.csv" }'
  const it = project({
    'main.ttl': main([op('csvw/fetch', '[ arg:csvw "file:data/in.json" ]'), op('base/stdout')]),
    'data/in.json': metadata,
    'data/in.csv': CLEAN,
  })
  expect(await it.run()).toMatchObject({ code: 0, stdout: CLEAN })
})

test("the built-in context is the W3C's", () => {
  expect(csvwContext()).toEqual(
    JSON.parse(readFileSync(`${ROOT}/node_modules/barnard59-csvw/context.jsonld`, 'utf8'))['@context'],
  )
})

test('ps:readCsvw finds the metadata beside a file, and follows the standard', async () => {
  const metadata = {
    url: 'in.csv',
    tableSchema: {
      aboutUrl: 'urn:{day}',
      columns: [
        { name: 'day', titles: 'Day', propertyUrl: 'schema:date', datatype: { base: 'date', format: 'd.M.yyyy' } },
      ],
    },
  }
  const it = project({
    'main.ttl': main([
      `[ ps:readCsvw ( ${template('${folder}/in.csv')} [ arg:minimal true ] ) ]`,
      op('formats/ntriples/serialize'),
    ]),
    'in.csv': 'Day\n 1.2.2026\n',
    'in.csv-metadata.json': JSON.stringify(metadata),
  })
  expect((await it.library()).chunks).toEqual([
    '<urn:2026-02-01> <http://schema.org/date> "2026-02-01"^^<http://www.w3.org/2001/XMLSchema#date> .\n',
  ])
})
