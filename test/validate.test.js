import { describe, expect, test } from 'vitest'
import { project } from './support/project.js'
import {
  inline,
  inlineHook,
  js,
  linked,
  main,
  op,
  PREFIXES,
  pipeline,
  readable,
  step,
  variable,
} from './support/turtle.js'

const read = op('core/fs/createReadStream', '"in.ttl"')
const write = op('core/fs/createWriteStream', '"out.nt"')
const [parse, serialize] = [op('formats/n3/parse'), op('formats/ntriples/serialize')]
const TRIPLE = '<urn:s> <urn:p> <urn:o> .\n'

async function validate(files, flags = []) {
  const { code, stdout } = await project(files).cli(['validate', 'main.ttl', '--format', 'json', ...flags])
  return {
    code,
    findings: JSON.parse(stdout).findings.map(
      ({ severity, file, line, message }) => `${severity} ${file}:${line} ${message}`,
    ),
  }
}

test('a sound pipeline has no findings, and needs no data', async () => {
  const definition = readable(
    ['<#load>', serialize],
    `${pipeline('<#load>', [op('core/fs/createReadStream', variable('file')), parse])}<#main> p:variables [ p:variable [ p:name "file" ] ] .`,
  )
  expect(await validate(definition, ['--strict'])).toEqual({ code: 0, findings: [] })
})

test.each([
  ['bytes into objects', readable([read, serialize]), /^error main.ttl:4 serialize takes objects .* Put a parser/],
  [
    'objects into bytes',
    main([read, parse, write]),
    /^error main.ttl:5 createWriteStream takes bytes .* Put a serializer/,
  ],
  [
    'by link, into a sub-pipeline',
    main([`[ ${linked('node:fs#createReadStream', '"a"')} ]`, '<#in>'], pipeline('<#in>', [serialize, write])),
    /^error .* in takes objects/,
  ],
  ['a source in the middle', readable([read, read]), /^error main.ttl:4 createReadStream-2 takes no input/],
  ['a sink in the middle', main([read, write, write]), /^error main.ttl:4 createWriteStream gives no output/],
  ['a first step that needs input', main([write]), /^error main.ttl:3 the first step, createWriteStream, needs input/],
  [
    'a declared output that does not fit',
    readable([read, parse]),
    /^error main.ttl:2 .* Declare it p:ReadableObjectMode/,
  ],
  [
    'a declared input that does not fit',
    main([write], '', 'p:WritableObjectMode'),
    /^error main.ttl:2 .* Declare it p:Writable\./,
  ],
  ['a misspelt term', main([read, write], '[] p:sensitiv true .'), /^error main.ttl:6 .*Did you mean p:sensitive\?/],
  ['a term with the wrong prefix', main([read, write], '[] p:link <a> .'), /Did you mean code:link\?/],
  [
    'a misspelt datatype',
    main([op('core/fs/createReadStream', '"a"^^p:Variablename'), write]),
    /^error main.ttl:3 .*Did you mean p:VariableName\?/,
  ],
  [
    'a misspelt named argument',
    readable([read, op('formats/n3/parse', '[ arg:baseIri "a" ]'), serialize]),
    /^error main.ttl:4 .*Did you mean "baseIRI"\?/,
  ],
  ['a missing argument', readable([op('core/fs/createReadStream')]), /needs the argument "path"/],
  [
    'an undeclared variable',
    readable([op('core/fs/createReadStream', variable('file'))]),
    /^error main.ttl:3 the variable "file"/,
  ],
])('%s', async (_, definition, finding) => {
  expect(await validate(definition)).toEqual({ code: 2, findings: [expect.stringMatching(finding)] })
})

test.each([
  [op('base/map', '"n => n"'), 'needs its datatype'],
  [op('base/limit', '"ten"'), 'must be a number'],
  [op('base/forEach', '<#nope>'), '#nope> is not described'],
  [op('base/glob', '"*.nt"'), 'Write [ arg:pattern'],
  [op('core/fs/createReadStream', '<a.nt>'), 'as a string'],
  [op('core/fs/createReadStream', `"$\{dir}/a.nt"`), 'looks like a template'],
])('finds the wrong argument of %s', async (wrong, message) => {
  expect((await validate(main([wrong]))).findings.join('\n')).toContain(message)
})

test('all findings come at once, for every root, and no step is called', async () => {
  const steps = [op('base/golb'), step('gone'), inline('() => process.exit(9)'), parse, write]
  const { code, findings } = await validate(
    main(steps, inlineHook('<#nowhere>', '() => ({})') + pipeline('<#other>', [write])),
  )
  expect([code, ...findings.map(finding => finding.split(' ', 2).join(' '))]).toEqual([
    2,
    'error main.ttl:3',
    'error main.ttl:4',
    'note main.ttl:4',
    'note main.ttl:5',
    'error main.ttl:7',
    'error main.ttl:9',
    'error main.ttl:11',
  ])
})

test('--strict fails on a warning', async () => {
  const dropping = main([read, parse, serialize])
  expect(await validate(dropping)).toEqual({ code: 0, findings: [expect.stringMatching(/^warning .* is dropped/)] })
  expect((await validate(dropping, ['--strict'])).code).toBe(2)
})

test.each(['manifest.ttl', 'operations.ttl'])("a project's %s describes its own operations", async name => {
  const files = {
    [name]: `${PREFIXES}<urn:mine> a p:Operation, p:ReadableObjectMode ; code:implementedBy [ code:link <file:lib/s.mjs#make> ] .`,
    'lib/s.mjs': 'export const make = () => [1]',
  }
  for (const source of ['[ <urn:mine> () ]', `[ ${linked('file:lib/s#make')} ]`]) {
    expect((await validate({ ...files, 'main.ttl': main([source, write]) })).findings).toEqual([
      expect.stringContaining('mine gives objects'),
    ])
  }
})

describe('the check before a run', () => {
  test('stops what cannot work, unless --no-validate', async () => {
    const it = project({ 'main.ttl': readable([read, serialize]), 'in.ttl': TRIPLE })
    expect((await it.run()).code).toBe(2)
    expect(await it.run(['--no-validate'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('the chunk is bytes, not a quad'),
    })
  })

  test('only warns of what may work', async () => {
    const definition = readable([
      op('base/streamValues', JSON.stringify(TRIPLE)),
      parse,
      serialize,
      op('base/map', js('line => line')),
    ])
    expect(await project(definition).run()).toMatchObject({
      code: 0,
      stdout: TRIPLE,
      stderr: expect.stringMatching(/^warn: main.ttl:4: parse takes bytes/),
    })
  })
})

test('pipescope operations lists built-in and installed ones', async () => {
  const { stdout } = await project().withPackages().cli(['operations'])
  expect(stdout).toMatch(
    /op:base\/filter {2}\(objects -> objects; built in\)\n.*\n.*function: .*\n.*hook: p:onFiltered/,
  )
  expect(stdout).toContain('op:sparql/select  (nothing -> objects; barnard59-sparql)')
})
