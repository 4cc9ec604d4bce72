import { existsSync, readFileSync, symlinkSync } from 'node:fs'
import { expect, test } from 'vitest'
import { secondsByNode } from '../dist/src/profiling/split.js'
import { mergeProfiles } from '../dist/src/profiling/whole-run.js'
import { withHome } from './support/history.js'
import { running, untilStopped } from './support/running.js'
import { inline, js, linked, main, op, step } from './support/turtle.js'

const STEPS = `// One of these is slow.
export const tidy = () => async function* (source) { yield* source }

function crawl(n) {
  for (let left = 5e6; left > 0; left--) n = (n * 31 + left) % 1000003
  return n
}

export const enrich = () =>
  async function* (source) {
    for await (const n of source) yield crawl(n)
  }
`
const planted = source => ({
  'steps.mjs': STEPS,
  'main.ttl': main([source, `[ ${linked('file:steps.mjs#tidy')} ]`, `[ ${linked('file:steps.mjs#enrich')} ]`]),
})
const CULPRIT = /^step and function.*\nenrich .*\n {2}crawl .* steps\.mjs:4\n/m
const fileIn = text => /For other viewers: (.*)/.exec(text)[1]

test('run --profile names the step and the line, draws it, and keeps the .cpuprofile', async () => {
  const it = withHome(planted(step('count', '30')))
  const { code, stderr } = await it.run(['--profile', '--report', 'run.html'])
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringMatching(CULPRIT) })
  expect(stderr).toMatch(/The thread worked for .*: your code \d+%/)
  const { nodes } = JSON.parse(readFileSync(fileIn(stderr), 'utf8'))
  expect(nodes.map(node => node.callFrame.functionName)).toContain('crawl')
  await it.cli(['runs', 'show', '--report', 'later.html'])
  for (const page of ['run.html', 'later.html']) expect(it.read(page)).toMatch(/<b>enrich<.*class="flames".*>crawl</s)
})

test('inline code is found at its line in the definition, and no secret is in the file', async () => {
  const slow = js(
    'n => { const end = Date.now() + 20; while (Date.now() < end) for (let i = 0; i < 1e5; i++) n += i % 3; this.logger.notice("x"); return n }',
  )
  const it = withHome(main([step('count', '40'), op('base/map', js('n => n')), `[ op:base\\/filter ( ${slow} ) ]`]))
  const { stderr } = await it.run(['--profile', '--variable', 'token=opensesame'])
  expect(stderr).toMatch(/^step and function.*\nfilter .*\n .* main\.ttl:5\n/m)
  expect(readFileSync(fileIn(stderr), 'utf8')).not.toContain('opensesame')
})

test('a project that is reached through a link has its steps too', async () => {
  const it = withHome(planted(step('count', '30')))
  symlinkSync('.', it.path('current'))
  expect((await it.cli(['run', 'current/main.ttl', '--profile'])).stderr).toMatch(CULPRIT)
})

test('a failed run has its profile too', async () => {
  const it = withHome(
    planted(inline('() => async function* () { for (let n = 0; n < 30; n++) yield n; throw new Error("late") }')),
  )
  expect(await it.run(['--profile'])).toMatchObject({ code: 1, stderr: expect.stringMatching(CULPRIT) })
})

test('profile looks into a running job, one client at a time', async () => {
  const it = await running(planted(untilStopped()))
  const { code, stdout } = await it.cli(['profile', '--for', '1s', '--report', 'now.html'])
  expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringMatching(CULPRIT) })
  expect(it.read('now.html')).toContain('class="flames"')
  expect(existsSync(fileIn(stdout))).toBe(true)

  const both = [1, 2].map(() => it.cli(['profile', '--for', '5m']))
  expect(await Promise.race(both)).toMatchObject({ code: 1, stderr: expect.stringContaining('another profile') })
  // The run ends meanwhile, and the profile is shorter.
  expect(await it.finish()).toMatchObject({ code: 0, stderr: '' })
  expect((await Promise.all(both)).find(({ code }) => code === 0).stdout).toContain('The thread worked')
})

test('profile works while a step holds the thread', async () => {
  const spin = inline(
    '() => async function* () { for (let n = 0; !require("fs").existsSync("stop"); ) for (let i = 0; i < 1e7; i++) n = (n + i) % 7 }',
  )
  const it = await running(main([spin]))
  expect((await it.cli(['profile', '--for', '500ms'])).stdout).toMatch(
    /^step and function.*\ninline .*\n .* main\.ttl:3\n/,
  )
  expect((await it.finish()).code).toBe(0)
})

test('the stretches of a long run are summed up by stack', () => {
  const frame = functionName => ({ functionName, url: '', lineNumber: 0 })
  const stretch = (inner, time) => ({
    nodes: [
      { id: 1, callFrame: frame('(root)'), children: [7] },
      { id: 7, callFrame: frame('a'), children: [3] },
      { id: 3, callFrame: frame(inner) },
    ],
    samples: [7, 3, 3],
    timeDeltas: [time, time, time],
  })
  const merged = mergeProfiles([stretch('b', 1e6), stretch('b', 2e6), stretch('c', 4e6)])
  const seconds = secondsByNode(merged)
  expect(merged.nodes.map(({ id, callFrame }) => [callFrame.functionName, seconds.get(id)])).toEqual([
    ['(root)', undefined],
    ['a', 7],
    ['b', 6],
    ['c', 8],
  ])
})
