import { describe, expect, test } from 'vitest'
import { project } from './support/project.js'
import {
  fixture,
  hookOn,
  inline,
  inlineHook,
  js,
  linked,
  main,
  op,
  PREFIXES,
  pipeline,
  step,
} from './support/turtle.js'

const tellPath = 'function () { return { start: () => this.logger.warn(this.step.path) } }'
const keepAll = js('() => true')
const nested = main(
  ['<#numbers>', op('base/filter', keepAll), '<#inner>'],
  `<#numbers> ${fixture('count', '3')} .\n${pipeline('<#inner>', [`[ ${linked('node:barnard59-base#filter', keepAll)} ]`, step('slow', '0')])}`,
)
const withOverlay = (definition, overlay, files) =>
  project({ 'main.ttl': definition, 'ops/overlay.ttl': PREFIXES + overlay, ...files }).library({
    sources: ['main.ttl', 'ops/overlay.ttl'],
  })

describe('overlays', () => {
  test.each([
    ['<#numbers>', ['numbers']],
    ['<#inner>', ['inner/filter', 'inner/slow']],
    ['op:base\\/filter', ['filter', 'inner/filter']],
    ['ps:everyStep', ['filter', 'inner/filter', 'inner/slow', 'numbers']],
    ['ps:rootPipeline', ['main']],
  ])('ps:on %s', async (target, paths) => {
    const { log } = await withOverlay(nested, inlineHook(target, tellPath))
    expect(log.replaceAll('warn: ', '').split('\n').sort()).toEqual(paths)
  })

  test("an overlay takes the main file's base, and its links are its own", async () => {
    const hook =
      'export function see() { const all = []; return { data: n => all.push(n), flush: () => this.logger.warn(all.join()) } }'
    const { log } = await withOverlay(
      `@base <http://example.org/x> . ${nested}`,
      `<#inner> p:hook [ ${linked('file:h.mjs#see')} ] .`,
      { 'ops/h.mjs': hook },
    )
    expect(log).toBe('warn: 1,2,3')
  })

  test('blank nodes of two files never meet', async () => {
    const { error } = await withOverlay(main(['_:a'], `_:a ${fixture('count', '1')} .`), `_:a p:hook ${js(tellPath)} .`)
    expect(error.message).toMatch(/overlay.ttl:2: a hook is aimed at/)
  })

  test.each([
    [
      `<#numbrs> p:hook ${js(tellPath)} .`,
      /overlay.ttl:2: <#numbrs> has a hook, but .*main.ttl has no such step. Did you mean <#numbers>\?/,
    ],
    [inlineHook('op:base\\/filtr', tellPath), /Did you mean op:base\/filter\?/],
    [`[] a ps:Hook ; code:implementedBy ${js(tellPath)} .`, /this hook has no target/],
    [inlineHook('<#numbers>', '() => ({ onData() {} })'), /returned an object with onData/],
  ])('%s is refused', async (overlay, message) => {
    expect((await withOverlay(nested, overlay)).error.message).toMatch(message)
  })

  test('pipescope:monitoring fits any pipeline', async () => {
    const { log } = await project(nested).library({ sources: ['main.ttl', 'pipescope:monitoring'] })
    expect(log.match(/chunks: 3/g)).toHaveLength(4)
  })
})

test.each(['start', 'data', 'flush', 'close'])(
  'a hook that throws in %s is reported once, and the data flows on',
  async event => {
    const { chunks, log, error } = await withOverlay(
      nested,
      inlineHook('<#numbers>', `() => ({ async ${event}() { throw new Error("bug") } })`),
    )
    expect({ chunks, error }).toEqual({ chunks: [1, 2, 3], error: undefined })
    expect(log).toMatch(
      new RegExp(`^warn: \\S+overlay.ttl:2: the hook inline on numbers threw in ${event}, and is switched off: bug$`),
    )
  },
)

test.each([3, 0])('inside a forEach of %i iterations, a hook is made once and flushed at the end', async iterations => {
  const hook =
    'function () { let n = 0; this.logger.warn("made"); return { data: () => n++, flush: () => this.logger.warn("saw " + n) } }'
  const definition = main(
    [step('count', `${iterations}`), op('base/forEach', '<#each>')],
    pipeline('<#each>', [step('slow', '0')]),
  )
  expect((await withOverlay(definition, inlineHook('<#each>', hook))).log).toBe(`warn: made\nwarn: saw ${iterations}`)
})

test('p:onFiltered gets each dropped chunk, then its own arguments', async () => {
  const handler = `[ code:implementedBy ${js('function (n, word) { this.logger.warn(word + n) }')} ; code:arguments ( "dropped " ) ]`
  const definition = main([step('count', '3'), '<#odd>'], `<#odd> op:base\\/filter ( ${js('async n => n % 2')} ) .`)
  expect(await withOverlay(definition, `<#odd> p:onFiltered ${handler} .`)).toMatchObject({
    chunks: [1, 3],
    log: 'warn: dropped 2',
  })
})

describe.each([
  ['map', flaky => [op('base/map', js(flaky))]],
  ['filter', flaky => [op('base/filter', js(flaky))]],
  [
    'forEach',
    flaky => [
      op('base/forEach', '<#each>'),
      pipeline('<#each>', [
        inline(
          `(check => () => async function* (source) { for await (const n of source) { yield n; await require("timers/promises").setTimeout(2); check(n) } })(${flaky})`,
        ),
      ]),
    ],
  ],
])('a bad chunk in %s', (name, build) => {
  const [flakyStep, rest] = build(
    'n => { if (n === 2 && this.variables.get("state").failures-- > 0) throw new Error("bad"); return n }',
  )
  const attempt = (failures, verdict) => {
    const hook = inlineHook(
      `op:base\\/${name}`,
      `function () { return { error: async (e, d) => { this.logger.warn([e.message, d.chunk, d.index, d.attempt].join()); return ${verdict} } } }`,
    )
    return project(main([step('count', '3'), flakyStep], (rest ?? '') + hook)).library({
      variables: { state: { failures } },
    })
  }

  test('can be skipped, and leaves no output', async () => {
    expect(await attempt(1, '"skip"')).toMatchObject({
      chunks: [1, 3],
      log: 'warn: bad,2,1,1',
      steps: { [name]: { skipped: 1, result: 'success' } },
    })
  })

  test('can be retried, and its output appears once', async () => {
    expect(await attempt(2, '"retry"')).toMatchObject({
      chunks: [1, 2, 3],
      log: 'warn: bad,2,1,1\nwarn: bad,2,1,2',
      steps: { [name]: { retried: 2 } },
    })
  })

  test('fails the run when the hook gives up', async () => {
    const { summary, log } = await attempt(9, 'd.attempt < 2 ? "retry" : undefined')
    expect(summary).toMatchObject({ result: 'failure', error: { message: 'bad' } })
    expect(log.split('\n')).toHaveLength(2)
  })
})

test('skip is reported as unsupported in a generator', async () => {
  const { error, log } = await withOverlay(
    main([step('count'), step('throwAt', '2')]),
    hookOn('ps:everyStep', `code:implementedBy ${js('() => ({ error: () => "skip" })')}`),
  )
  expect(error.message).toContain('cannot take 2')
  expect(log).toContain('unsupported')
})
