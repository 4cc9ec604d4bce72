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
  ['a password', () => {}, ['--variable', 'password=another'], 'c', 'reused 2'],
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
})

describe('an iteration is not kept', () => {
  const emitting = source => op('base/map', js(source))
  test.each([
    ['has a secret', [emitting('quad => `${this.variables.get("token")} ${quad.object.value}`')], ''],
    ['has a secret', [emitting('quad => Buffer.from(this.variables.get("token"))')], ''],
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
