import { describe, expect, test } from 'vitest'
import { serve } from './support/otlp.js'
import { project } from './support/project.js'
import {
  fixture,
  inline,
  js,
  linked,
  main,
  op,
  PREFIXES,
  pipeline,
  step,
  template,
  variable,
} from './support/turtle.js'

const echo = args => `[ code:implementedBy ${js('(...args) => [args]')} ; code:arguments ${args} ]`
const emitted = async (files, options) => {
  const { error, chunks } = await project(files).library(options)
  if (error) throw error
  return chunks
}
const declare = (name, more = '') => `<#main> p:variables [ p:variable [ p:name "${name}" ; ${more} ] ] .\n`

describe('arguments', () => {
  test.each([
    ['typed literals', '( "a" 1 1.5 true "b"@en )', ['a', 1, 1.5, true, 'b']],
    ['nested lists', '( ( 1 ( 2 ) ) () )', [[1, [2]], []]],
    ['pairs', '[ code:name "a" ; code:value 1 ], [ code:name "b" ; code:value ( 2 ) ]', [{ a: 1, b: [2] }]],
    ['nested maps', '( "x" [ arg:a [ arg:b 1 ] ] )', ['x', { a: { b: 1 } }]],
    ['a list with pairs', '( 1 ), [ code:name "a" ; code:value 2 ], [ arg:b 3 ]', [1, { a: 2, b: 3 }]],
    [
      'pairs inside a list',
      '( 1 [ code:name "a" ; code:value 2 ] [ code:name "b" ; code:value 3 ] )',
      [1, { a: 2, b: 3 }],
    ],
    ['templates', `( ${template('${town.toUpperCase()}-${1 + 1}')} )`, ['CHUR-2']],
    [
      'optional and empty variables',
      `( ${variable('none')} ${variable('empty')} ${template('${none ?? 7}')} )`,
      [undefined, '', '7'],
    ],
    ['file contents', '( "note.txt"^^p:FileContents )', ['hello']],
    ['inline code with require', `( ${js('require("./helper.cjs").answer // a comment')} )`, [42]],
  ])('%s', async (_, args, expected) => {
    const rest = declare('none', 'p:required false') + declare('empty', 'p:value ""')
    const files = {
      'main.ttl': main([echo(args)], rest),
      'note.txt': '\ufeffhello',
      'helper.cjs': 'exports.answer = 42',
    }
    expect(await emitted(files, { variables: { town: 'Chur', 'not an identifier': 1 } })).toEqual([expected])
  })

  test('any other node is a pointer into the graph', async () => {
    const read = inline(function (node) {
      return [node.out(this.env.ns.p.name).value]
    }, '[ p:name "inside" ]')
    expect(await emitted(main([read]))).toEqual(['inside'])
  })
})

describe('variables', () => {
  test('a given value beats an outer default, which beats an inner one', async () => {
    const inner = `${pipeline('<#inner>', [step('values', ['a', 'b', 'c'].map(variable).join(' '))])}
      <#inner> p:variables [ p:variable [ p:name "a" ; p:value "inner" ], [ p:name "b" ; p:value "inner" ], [ p:name "c" ; p:value "inner" ] ] .`
    const definition = main(['<#inner>'], declare('a', 'p:value "outer"') + declare('b', 'p:value "outer"') + inner)
    expect(await emitted(definition, { variables: { a: 'given' } })).toEqual(['given', 'outer', 'inner'])
  })

  test('a step can set one, to any value, for the steps after it', async () => {
    const setter = inline(async function () {
      this.variables.set('late', { n: 1 })
      return [1]
    })
    expect(await emitted(main([setter, op('base/map', `${js('(_, late) => late')} ${variable('late')}`)]))).toEqual([
      { n: 1 },
    ])
  })

  test('on the command line', async () => {
    const steps = [step('values', ['url', 'TOWN', 'OTHER'].map(variable).join(' ')), step('print')]
    const flags = ['--variable', 'url=http://example.org/?a=b', '--variable', 'TOWN', '--variable-all']
    const { stdout } = await project(main(steps)).run(flags, { env: { TOWN: 'Chur', OTHER: 'x' } })
    expect(JSON.parse(stdout)).toEqual(['http://example.org/?a=b', 'Chur', 'x'])
  })
})

describe('links', () => {
  test.each([
    ['an ES module', 'file:a.mjs#make', { 'a.mjs': 'export const make = () => [1]' }],
    ['no extension, default export', 'file:lib/a', { 'lib/a.mjs': 'export default () => [1]' }],
    [
      'CommonJS, export path',
      'file:a.cjs#x.y',
      { 'a.cjs': 'module.exports = Object.assign({}, { x: { y: () => [1] } })' },
    ],
    [
      'TypeScript',
      'file:a.ts#make',
      {
        'a.ts': 'import { N } from "./b.js"; export const make = (): number[] => [N.One]',
        'b.ts': 'export enum N { One = 1 }',
      },
    ],
    ['a relative IRI', './my%20steps.mjs#make', { 'my steps.mjs': 'export const make = () => [1]' }],
    [
      'a package of the project',
      'node:mine#make',
      {
        'node_modules/mine/package.json': '{ "type": "module", "exports": { "import": "./i.js" } }',
        'node_modules/mine/i.js': 'export const make = () => [1]',
      },
    ],
  ])('%s', async (_, link, files) => {
    expect(
      await emitted({ 'main.ttl': `@base <http://example.org/> .${main([`[ ${linked(link)} ]`])}`, ...files }),
    ).toEqual([1])
  })

  test('imports and their links resolve against the file that wrote them', async () => {
    const files = {
      'main.ttl': main(['<urn:source>'], '[] code:imports <lib/source> ; code:extension "ttl" .'),
      'lib/source.ttl': `${PREFIXES}<urn:source> ${linked('file:steps.mjs#make')} .`,
      'lib/steps.mjs': 'export const make = () => ["lib"]',
    }
    expect(await emitted(files)).toEqual(['lib'])
  })

  test('an import over HTTP', async () => {
    const { url } = await serve((_, response) =>
      response.end(`${PREFIXES}<urn:source> code:implementedBy ${js('() => [1]')} .`),
    )
    expect(await emitted(main(['<urn:source>'], `[] code:imports <${url}/steps.ttl> .`))).toEqual([1])
  })

  test('an unreachable step is not loaded', async () => {
    expect(await emitted(main([step('count', '1')], `<#unused> a p:Step ; ${linked('file:gone.js')} .`))).toEqual([1])
  })
})

describe('sub-pipelines', () => {
  const double = pipeline('<#double>', [op('base/map', js('n => n * 2'))])
  const create = 'this.createPipeline(this.graph.namedNode("urn:double"))'

  test('as a step, named by path', async () => {
    const { chunks, steps } = await project(main([step('count', '2'), '<#double>', '<#double>'], double)).library()
    expect(chunks).toEqual([4, 8])
    expect(Object.keys(steps)).toEqual(['count', 'double', 'double/map', 'double-2', 'double-2/map'])
  })

  test('as an argument, a stream', async () => {
    const reader = inline('source => async function* () { for await (const n of source) yield -n }', '<#numbers>')
    expect(await emitted(main([reader], pipeline('<#numbers>', [step('count', '3')])))).toEqual([-1, -2, -3])
  })

  test.each([create, `${create}.stream`])('returned by a step as %s', async code => {
    const definition = main(
      [step('count', '2'), inline(`function () { return ${code} }`)],
      double.replace('#double', 'urn:double'),
    )
    expect(await emitted(definition, { pipeline: 'main' })).toEqual([2, 4])
  })

  test('forEach binds its variable anew for each chunk', async () => {
    const each = pipeline('<#each>', [step('count', variable('n'))], 'p:ReadableObjectMode')
    expect(await emitted(main([step('count', '3'), op('base/forEach', '<#each> "n"')], each))).toEqual([
      1, 1, 2, 1, 2, 3,
    ])
  })
})

test('JSON-LD is a definition too, and keeps its lines', async () => {
  const definition = `{
    "@context": { "p": "https://pipeline.described.at/", "code": "https://code.described.at/" },
    "@id": "#main", "@type": "p:Pipeline",
    "p:steps": { "p:stepList": { "@list": [
      { "code:implementedBy": { "code:link": { "@id": "file:s.mjs#make" } }, "code:arguments": { "@list": [1] } },
      { "@id": "#bad", "code:implementedBy": { "@type": "code:EcmaScript", "@value": "() => { throw new Error('no') }" } }
    ] } } }`
  const { error } = await project({ 'main.jsonld': definition, 's.mjs': 'export const make = n => [n]' }).library({
    sources: ['main.jsonld'],
  })
  expect(error.message).toMatch(/main.jsonld:6: step bad failed: no$/)
})

describe('a wrong definition exits with 2, says where and how to mend it, and writes nothing', () => {
  const writing = (steps, rest) => main([...steps, op('core/fs/createWriteStream', '"out.txt"')], rest)
  test.for([
    ['a syntax error', `${PREFIXES}\n<#main> a p:Pipeline ; p:steps [ .`, /main.ttl:3: syntax error/],
    ['an undeclared prefix', '<#main> a p:Pipeline .', /main.ttl:1: .*Add: @prefix p: <https/],
    ['a file that is not UTF-8', Buffer.from(`${PREFIXES}# Zürich`, 'latin1'), /main.ttl:2: .*UTF-8/],
    ['no pipeline', '', /no pipeline is defined/],
    ['an unknown operation', writing([op('base/fliter')]), /main.ttl:3: .*Did you mean op:base\/filter\?/],
    ['a missing file', writing([`[ ${linked('file:step.mjs#a')} ]`]), /main.ttl:3: .*Did you mean steps.mjs\?/],
    ['a missing package', writing([`[ ${linked('node:left-out#a')} ]`]), /main.ttl:3: .*npm install left-out/],
    ['a missing export', writing([step('cuont')]), /main.ttl:3: .*Did you mean "count"\?/],
    [
      'a module that throws',
      writing([`[ ${linked('file:steps.mjs')} ]`]),
      /main.ttl:3: cannot load steps.mjs:1: broken/,
    ],
    ['broken inline code', writing([inline('n => {')]), /main.ttl:3: the inline code/],
    [
      'a missing variable',
      writing([step('values', variable('twon'))], declare('town', 'p:value "x"')),
      /main.ttl:3: .*Did you mean "town"\? Pass --variable twon=/,
    ],
    [
      'a variable that no step set after all',
      writing([step('count', '1'), step('slow', variable('gone'))]),
      /main.ttl:4: the variable "gone"/,
    ],
    [
      'an import cycle',
      writing([step('count')], '[] code:imports <b.ttl> .'),
      /b.ttl:2: .*main.ttl -> b.ttl -> main.ttl/,
    ],
    [
      'a pipeline cycle',
      main(['<#a>'], pipeline('<#a>', ['<#b>']) + pipeline('<#b>', ['<#a>'])),
      /main.ttl:5: .*<#a> -> <#b> -> <#a>/,
    ],
    ['an empty step list', main([]), /main.ttl:2: .*empty step list/],
    [
      'a broken step list',
      `${PREFIXES}<#main> p:steps [ p:stepList [ <http://www.w3.org/1999/02/22-rdf-syntax-ns#first> <#a> ] ] .`,
      /main.ttl:2: .*broken list/,
    ],
    [
      'an undescribed step',
      writing(['<#raed>'], `<#read> ${fixture('count')} .`),
      /main.ttl:3: .*Did you mean <#read>\?/,
    ],
    [
      'several roots',
      main([step('count')], pipeline('<#other>', [step('count')])),
      /--pipeline main .*\n.*--pipeline other/,
    ],
    ['a factory that returns nothing', writing([inline('() => {}')]), /main.ttl:3: .*returned undefined/],
    [
      'a wrong argument',
      writing([step('count'), op('base/limit', '"ten"')]),
      /main.ttl:4: .* of limit must be a number/,
    ],
  ])('%s', async ([, definition, message]) => {
    const it = project({
      'main.ttl': definition,
      'steps.mjs': 'throw new Error("broken")',
      'b.ttl': `${PREFIXES}[] code:imports <main.ttl> .`,
    })
    const { code, stdout, stderr } = await it.run()
    expect(stderr).toMatch(message)
    expect({ code, stdout, wrote: it.has('out.txt') }).toEqual({ code: 2, stdout: '', wrote: false })
  })
})
