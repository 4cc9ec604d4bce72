import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { CourseLog } from '../dist/src/history/course.js'
import { project } from './support/project.js'
import { HOSTILE } from './support/reports.js'
import { inline, inlineHook, js, linked, main, op, PREFIXES, pipeline, shippedHook, step } from './support/turtle.js'

const REPORT = ['--report', 'run.html']

describe('the report', () => {
  test.each([
    [
      'a syntax error',
      `${PREFIXES}[] p:name "password" ; p:value "hush-hush" ;; <#main>`,
      /has a mistake[\s\S]*main.ttl:2/,
    ],
    ['a timeout', main([step('count'), step('hang', 'true')]), /timed out after[\s\S]*while waiting for hang/],
    ['process.exit in a step', main([inline('() => process.exit(0)')]), /exited with code 0 before the run had ended/],
  ])('is written after %s', async (_, definition, words) => {
    const it = project(definition)
    expect((await it.run([...REPORT, '--timeout', '1s'])).code).not.toBe(0)
    expect(it.read('run.html')).toMatch(words)
    expect(it.read('run.html')).not.toContain('hush-hush')
  })

  test('masks variables, leaves the environment out, and shows chunks only on request', async () => {
    const rest = `${shippedHook('ps:everyStep', 'skip')}<#main> p:variables [ p:variable [ p:name "pin" ; p:sensitive true ; p:value "default-pin" ] ] .`
    const it = project(
      main([step('values', '"a private row"'), op('base/map', js('() => { throw new Error("no") }'))], rest),
    )
    const flags = [...REPORT, '--variable-all', '--variable', 'pin=given-pin', '--variable', 'town=Chur']
    await it.run(flags, { env: { UNRELATED: 'from the environment' } })
    expect(it.read('run.html')).toMatch(/town<\/dt><dd><code>Chur/)
    expect(it.read('run.html')).not.toMatch(/-pin|from the environment|a private row/)
    await it.run([...flags, '--report-chunks'])
    expect(it.read('run.html')).toContain('a private row')
  })

  test('stays small after 100,000 iterations that talk and fail, in a definition of 2,000 steps', async () => {
    const noisy = op(
      'base/map',
      js('n => { if (n % 20 === 0) { this.logger.notice("<".repeat(700)); throw new Error("<".repeat(700)) } }'),
    )
    const definition = main(
      [step('count', '100000'), op('base/forEach', '<#each>'), ...Array(2000).fill(op('base/offset', '0'))],
      pipeline('<#each>', [noisy]) + shippedHook('op:base\\/map', 'skip', 'arg:budget 1e9'),
    )
    const it = project(definition)
    expect((await it.run([...REPORT, '--report-chunks'])).code).toBe(0)
    expect(Buffer.byteLength(it.read('run.html'))).toBeLessThan(2e6)
  })

  test('keeps a bounded history that spans the whole run', () => {
    vi.useFakeTimers({ now: 0 })
    onTestFinished(() => vi.useRealTimers())
    const course = new CourseLog(false, text => text)
    const snapshot = () => ({ seconds: Date.now() / 1000 })
    course.start(snapshot)
    vi.advanceTimersByTime(49_999_000)
    const { samples } = course.until(snapshot())
    expect(samples.length).toBeLessThanOrEqual(300)
    expect([samples[0].seconds, samples.at(-1).seconds]).toEqual([0, 49_999])
  })
})

test('without a terminal, -v logs plain progress, which allows for read-ahead', async () => {
  const list = op('base/streamValues', Array(200).fill(1).join(' '))
  const running = project(
    main([list, op('base/forEach', '<#each>')], pipeline('<#each>', [step('slow', '500')])),
  ).start(['run', 'main.ttl', '-v'])
  await running.says('waiting for')
  running.child.kill()
  expect((await running.exited).stderr).toMatch(
    /^info: after [\d.]+ s: \d%, .*\d+ chunks at forEach .*waiting for forEach\/each\/slow\n/,
  )
})

describe('pipescope graph', () => {
  const files = {
    'main.ttl': main(
      [`[ ${linked('file:gone.js#a%22b')} ]`, op('base/forEach', '<#each>')],
      pipeline('<#each>', [op('base/filter', js('Boolean'))]),
    ),
    [`${HOSTILE.replaceAll('/', '')}".ttl`]: PREFIXES + inlineHook('op:base\\/filter', '() => ({})'),
  }
  const graph = async format =>
    (await project(files).cli(['graph', ...Object.keys(files).flatMap(file => ['--source', file]), '--format', format]))
      .stdout

  test('as a tree, with the overlay of each hook', async () => {
    expect(await graph('tree')).toMatch(
      /└─ forEach {2}op:base\/forEach {2}main.ttl:4\n {3}└─ each .*\n {6}└─ filter .*\n +◦ hook inline \(<dd>.*\\u001b\[31m".ttl:2\)\n$/,
    )
  })

  test('as Mermaid, with no markup from the definition', async () => {
    const text = await graph('mermaid')
    expect(text).toMatch(/^flowchart TB\n[\s\S]*subgraph n3 \["each"\][\s\S]*n1 --> n2\n/)
    expect(text).toContain('hook inline (#60;dd#62;#60;img')
  })

  test('as DOT, with quotes escaped', async () => {
    expect(await graph('dot')).toMatch(/^digraph \{[\s\S]*\\\\u001b\[31m\\".ttl:2\)"[\s\S]*n1 -> n2/)
  })
})
