import { cpSync, rmSync, utimesSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { difference, parse as parseTurtle } from '../scripts/conformance/harness.js'
import { withHome } from './support/history.js'
import { serve } from './support/otlp.js'
import { ROOT, until } from './support/project.js'
import { inline, js, op, pipeline, readable, shippedHook, template, variable } from './support/turtle.js'

const [parse, serialize] = [op('formats/n3/parse'), op('formats/ntriples/serialize')]
const read = op('core/fs/createReadStream', variable('file'))
const note = op('base/map', '[ code:link <file:steps.mjs#note> ]')
const XRM = `output rml
vocabulary ex { prefix "ex" "http://example.org/" properties name }
logical-source towns { type csv source "towns.csv" referenceables name }
map Town from towns { subject template "http://example.org/{0}" with name; properties ex.name from name; }`
const about = value => `<urn:s> <urn:p> "${value}" .\n`

/** A forEach over a, b and c, of which c is broken at first. `worked` tells which have been read. */
function job({ inner = [read, parse, note], after = [serialize], before = [], rest = '', files } = {}) {
  const it = withHome({
    'a.nt': about('a'),
    'b.nt': about('b'),
    'c.nt': 'broken',
    'steps.mjs': 'export { note } from "./note.mjs"',
    'note.mjs':
      'import { appendFileSync } from "node:fs"\nexport const note = quad => appendFileSync("worked.txt", quad.object.value) ?? quad',
    'main.ttl': readable(
      [...before, op('base/streamValues', '"a.nt" "b.nt" "c.nt"'), '<#all>', ...after],
      `<#all> op:base\\/forEach ( <#each> "file" ) .\n${pipeline('<#each>', inner, 'p:ReadableObjectMode')}${rest}`,
    ),
    ...files,
  })
  return {
    ...it,
    async resume(change = () => {}, flags = [], firstFlags = []) {
      const first = await it.run(['--resume', ...firstFlags])
      expect(first.code, first.stderr).toBe(1)
      it.write('worked.txt', '')
      it.write('c.nt', about('c'))
      await change(it)
      const second = await it.run(['--resume', ...flags])
      expect(second.code, second.stderr).toBe(0)
      return { ...second, first, worked: it.read('worked.txt') }
    },
  }
}

test('replays what is done, in order and with its counts, and keeps nothing after a success', async () => {
  const it = job({ rest: shippedHook('op:formats\\/n3\\/parse', 'expect', 'arg:least 3') })
  const mendLaterStep = () =>
    it.write('main.ttl', it.read('main.ttl').replace(serialize, `${op('base/limit', '9')} ${serialize}`))
  expect(await it.resume(mendLaterStep, ['--summary-file', 'run.json'])).toMatchObject({
    worked: 'c',
    stdout: ['a', 'b', 'c'].map(about).join(''),
    stderr: 'notice: all reused 2 of 3 iterations. It ran 1 because no earlier run has finished them.\n',
  })
  expect(it.json('run.json').steps.find(({ name }) => name === 'parse')).toMatchObject({ produced: 3 })
  expect(it.kept('resume')).toEqual([])
})

test.each([
  ['a file, to the same size', it => it.write('a.nt', about('x')), [], 'xc', 'a.nt has changed'],
  ['only the time of a file', it => utimesSync(it.path('a.nt'), 1, 1), [], 'c', 'reused 2'],
  ['a file that the code imports', it => it.write('note.mjs', `${it.read('note.mjs')}\n`), [], 'abc', 'their code'],
  ['a variable', () => {}, ['--variable', 'town=Chur'], 'abc', 'the variable town has changed'],
  ['the age', () => {}, ['1ms'], 'abc', 'older than 1 ms'],
  ['the partition', () => {}, ['--partition', 'east'], 'abc', 'reused 0'],
  [
    'what was kept',
    it => it.kept('resume').map(file => file.endsWith('l') && it.write(file, '[]\n')),
    [],
    'abc',
    'damaged',
  ],
])('after a change of %s', async (_, change, flags, worked, words) => {
  expect(await job().resume(change, flags)).toMatchObject({ worked, stderr: expect.stringContaining(words) })
})

test.each([
  ['sortKey=population', 'sortKey=townname'],
  ['url=https://example.org/?key=dataset01', 'url=https://example.org/?key=dataset02'],
  ['database=postgres://alice:opensesame@db', 'database=postgres://bob:opensesame@db'],
])('a variable that is masked counts too: %s', async (before, after) => {
  expect((await job().resume(undefined, ['--variable', after], ['--variable', before])).worked).toBe('abc')
  expect((await job().resume(undefined, ['--variable', before], ['--variable', before])).worked).toBe('c')
})

test.each([
  ['an IRI of the definition', '<#g1>', '', ['<#g1>', '<#g2>']],
  ['a language at a node', '<#g1>', '<#g1> <urn:label> "Gift"@en .', ['@en', '@de']],
  ['nothing, with blank nodes about', '[ <urn:label> [] ]', '', ['', '']],
])('after a change of %s', async (_, argument, rest, [from, to]) => {
  const passing = `[ code:implementedBy [ a code:EcmaScriptModule ; code:link <file:pass.mjs> ] ; code:arguments ( ${argument} ) ]`
  const files = { 'pass.mjs': 'export default () => async function* (quads) { yield* quads }' }
  const it = job({ inner: [read, parse, note, passing], rest, files })
  const { worked } = await it.resume(() => it.write('main.ttl', it.read('main.ttl').replaceAll(from, to)))
  expect(worked).toBe(from ? 'abc' : 'c')
})

test.each([
  ['rate', 'node_modules/rate/package.json'],
  ['#rate', 'rate.js'],
])('code that is imported as %s counts', async (name, file) => {
  const it = job({
    files: {
      'steps.mjs': `import "${name}"\nexport { note } from "./note.mjs"`,
      'package.json': '{ "imports": { "#rate": "./rate.js" } }',
      'rate.js': '',
      'node_modules/rate/package.json': '{}',
      'node_modules/rate/index.js': '',
    },
  })
  expect((await it.resume(() => it.write(file, `${it.read(file)}\n`))).worked).toBe('abc')
})

test('a row that has a subject, a predicate and an object keeps its other columns', async () => {
  const toRow = op('base/map', js('({ subject, predicate, object }) => ({ subject, predicate, object, g: object })'))
  const it = job({ inner: [read, parse, note, toRow], after: [op('base/map', js('row => row.g.value'))] })
  expect(await it.resume()).toMatchObject({ worked: 'c', stdout: expect.stringMatching(/^a\n?b\n?c/) })
})

test('a new file in an XRM project is noticed', async () => {
  const failAtEnd = inline(
    '() => async function* (quads) { yield* quads; if (require("fs").readFileSync("c.nt", "utf8") === "broken") throw new Error("late") }',
  )
  const mapping = () =>
    job({
      inner: ['[ ps:runMapping ( "xrm" ) ]'],
      after: [failAtEnd, serialize],
      files: { 'xrm/a.xrm': XRM, 'xrm/towns.csv': 'name\nChur\n' },
    })
  expect((await mapping().resume()).stderr).toContain('reused 2')
  expect((await mapping().resume(it => it.write('xrm/b.xrm', ''))).stderr).toMatch(/reused 0 .*matches other files/)
})

test('a glob inside that finds other files, and a written file that is gone, are noticed', async () => {
  const globbing = job({
    inner: [op('base/glob', `[ arg:pattern ${template('${file}*')} ]`), op('base/forEach', '<#one> "file"')],
    rest: pipeline('<#one>', [read, parse, note], 'p:ReadableObjectMode'),
  })
  expect((await globbing.resume(it => it.write('b.nt2', about('d')))).worked).toBe('bdc')
  const writing = job({
    inner: [read, parse, note, serialize, op('core/fs/createWriteStream', template('${file}.out'))],
  })
  writing.write('main.ttl', writing.read('main.ttl').replace(', p:ReadableObjectMode', ', p:Readable'))
  expect((await writing.resume(it => rmSync(it.path('a.nt.out')))).worked).toBe('ac')
})

test('an upload is repeated if an earlier step has changed the server again', async () => {
  const { url } = await serve((_, response) => response.writeHead(204).end())
  const inner = [read, parse, note, op('graph-store/post', `[ arg:endpoint "${url}" ; arg:graph "urn:g" ]`)]
  const clear = `[ ps:sparqlUpdate ( [ arg:endpoint "${url}" ; arg:query "CLEAR ALL" ] ) ]`
  expect((await job({ inner }).resume()).worked).toBe('c')
  expect((await job({ inner, before: [clear] }).resume()).worked).toBe('abc')

  const put = op('graph-store/put', `[ arg:endpoint "${url}" ; arg:graph "urn:g" ]`)
  const twice = () => {
    const it = job({
      inner,
      files: { 'base.nt': about('base') },
      rest:
        pipeline('<#base>', [read, parse, put], 'p:ReadableObjectMode') +
        pipeline(
          '<#first>',
          [op('base/streamValues', '"base.nt"'), op('base/forEach', '<#base> "file"')],
          'p:ReadableObjectMode',
        ) +
        pipeline('<#names>', [op('base/streamValues', '"a.nt" "b.nt" "c.nt"')], 'p:ReadableObjectMode'),
    })
    it.write(
      'main.ttl',
      it
        .read('main.ttl')
        .replace(op('base/streamValues', '"a.nt" "b.nt" "c.nt"'), op('base/concat/object', '<#first> <#names>')),
    )
    return it
  }
  expect((await twice().resume()).worked).toBe('c')
  expect((await twice().resume(it => it.write('base.nt', about('new')))).worked).toBe('abc')
})

describe('an iteration is not kept', () => {
  const emitting = source => op('base/map', js(source))
  test.each([
    ['has a secret', [emitting('quad => `${this.variables.get("token")} ${quad.object.value}`')], ''],
    ['has a secret', [emitting('quad => Buffer.from(this.variables.get("token"))')], ''],
    ['has a secret', [emitting('quad => ({ body: Buffer.from(this.variables.get("token")) })')], ''],
    ['is compressed', [serialize, '[ ps:gzip () ]'], ''],
    ['writes to standard output', [serialize, op('base/stdout')], ''],
    ['writes to a part of log', [serialize, op('core/fs/createWriteStream', '"log" [ arg:flags "a" ]')], ''],
    ['cannot be stored', [emitting('() => new Date()')], ''],
    ['blank nodes of another library', [emitting('() => "_:b1 <urn:p> _:b2 .\\n"')], ''],
    ['were skipped', [emitting('() => { throw new Error("odd") }')], shippedHook('op:base\\/map', 'skip')],
  ])('if its output %s', async (words, steps, rest) => {
    const it = job({ inner: [read, parse, note, ...steps], after: [op('base/toString')], rest })
    const flags = ['--variable', 'token=opensesame']
    const assertNone = () => expect(it.has('.home/resume') ? it.kept('resume') : []).toEqual([])
    expect(await it.resume(assertNone, flags, flags)).toMatchObject({
      worked: 'abc',
      first: { stderr: expect.stringContaining(words) },
    })
  })
})

test.each([
  ['quads', [], [serialize]],
  ['text', [serialize], []],
  [
    "another library's quads",
    [
      op(
        'base/map',
        js(
          '({ predicate, object }) => this.env.quad(this.env.blankNode(`b${globalThis.n = (globalThis.n ?? 0) + 1}`), predicate, object)',
        ),
      ),
    ],
    [serialize],
  ],
])('blank nodes stay apart in %s', async (_, inner, after) => {
  const it = job({
    inner: [read, parse, note, ...inner],
    after,
    files: { 'a.nt': '_:x <urn:p> "a" .', 'b.nt': '_:x <urn:p> "b" .' },
  })
  const { stdout, worked } = await it.resume(() => it.write('c.nt', '_:x <urn:p> "c" .'))
  expect([worked, new Set(stdout.match(/_:\S+/g)).size]).toEqual(['c', 3])
})

test('an entry of version 1 is read', async () => {
  const it = job()
  const { stdout } = await it.resume(() => {
    for (const file of it.kept('resume').filter(name => name.endsWith('.json'))) {
      // The sample, under the conditions of this checkout.
      const { code, startedAt } = it.json(file)
      cpSync(`${ROOT}/test/fixtures/resume-1`, it.path(file.replace(/[^/]*$/, '')), { recursive: true })
      it.write(file, JSON.stringify({ ...it.json(file.replace(/[^/]*$/, 'entry.json')), code, startedAt, uses: [] }))
    }
  })
  expect(stdout).toBe(['kept', 'kept', 'c'].map(about).join(''))
})

test('a run that is killed at random moments, and resumed until it ends, gives the graph of an unbroken one', async () => {
  const files = Object.fromEntries(
    Array.from({ length: 12 }, (_, n) => [
      `in/${n}.ttl`,
      `[] <urn:file> ${n} ; <urn:part> ${Array.from({ length: 8 }, (_, at) => `[ <urn:at> "${n} ${at} ${'x'.repeat(9000)}" ]`)} .`,
    ]),
  )
  const slowly = inline(
    '() => async function* (quads) { console.error("at work"); for await (const quad of quads) yield await require("timers/promises").setTimeout(4, quad) }',
  )
  const it = withHome({
    ...files,
    'main.ttl': readable(
      [op('base/glob', '[ arg:pattern "in/*" ]'), '<#all>', serialize],
      `<#all> op:base\\/forEach ( <#each> "file" ) ; ps:concurrency 2 .\n${pipeline('<#each>', [read, parse, slowly], 'p:ReadableObjectMode')}`,
    ),
  })
  const unbroken = parseTurtle((await it.run()).stdout)
  let kills = 0
  let last
  for (const delay of fc.sample(fc.noBias(fc.integer({ min: 0, max: 220 })), { seed: 16, numRuns: 60 })) {
    const { child, exited } = it.start(['run', 'main.ttl', '--resume', '--output', 'out.nt'])
    let hasBegun = false
    child.stderr.once('data', () => (hasBegun = true))
    await until(() => hasBegun)
    await sleep(delay)
    child.kill('SIGKILL')
    last = await exited
    if (it.has('out.nt')) break
    kills++
  }
  expect(kills).toBeGreaterThan(1)
  expect(last.stderr.match(/at work/g)?.length ?? 0).toBeLessThan(12)
  const resumed = parseTurtle(it.read('out.nt'))
  expect([resumed.length, difference(resumed, unbroken)]).toEqual([unbroken.length, undefined])
})
