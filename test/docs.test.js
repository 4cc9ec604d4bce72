// Runs the examples in the docs. A code block with a title is a file; a console block is a command and its whole output.
import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { pathOf, regenerate, SECTIONS } from '../scripts/generated-docs.js'
import { serve } from './support/otlp.js'
import { CLI, launch, project, ROOT } from './support/project.js'
import { PREFIXES } from './support/turtle.js'

const EXAMPLE_LANGUAGES = ['js', 'ts', 'turtle', 'xrm']

/** Without what differs from run to run: ids, dates, times and memory, and the padding that follows from them. */
const steady = text =>
  text.replace(/\b[0-9a-f]{8}\b|\d{4}-\d\d-\d\d \d\d:[\d:]+|\b[\d.]+ (ms|s|MB)\b/g, '…').replace(/ +/g, ' ')

const linesOf = text => steady(text).split('\n').filter(Boolean).sort()

const pages = readdirSync(join(ROOT, 'docs'))
  .filter(name => name.endsWith('.md'))
  .map(name => {
    const text = readFileSync(join(ROOT, 'docs', name), 'utf8')
    const blocks = [...text.matchAll(/^```(\w+)(?: title="(.+)")?\n([\s\S]*?)^```/gm)]
    return { name, blocks: blocks.map(([, language, title, body]) => ({ language, title, body })) }
  })

test.each(
  pages.filter(({ blocks }) => blocks.some(({ language }) => [...EXAMPLE_LANGUAGES, 'console'].includes(language))),
)('the examples of $name', async ({ blocks }) => {
  const it = project({ 'package.json': '{ "type": "module" }' })
  it.link('node_modules/pipescope', ROOT)
  it.link('node_modules/@zazuko', join(ROOT, 'node_modules/@zazuko'))
  if (blocks.some(({ body }) => body.includes('examples/')))
    cpSync(join(ROOT, 'examples'), it.path('examples'), { recursive: true })
  const { url } = await serve((_, response) => response.end('ok'))
  let unused = []
  for (const { language, title, body } of blocks) {
    if (EXAMPLE_LANGUAGES.includes(language))
      expect(title, `an example needs a title to be run:\n${body}`).toBeDefined()
    if (title) {
      it.write(title, language === 'turtle' ? PREFIXES.trimEnd() + body : body)
      unused.push(title)
    }
    if (language !== 'console') continue
    unused = []
    for (const session of body.split(/^\$ /m).slice(1)) {
      const [line, ...expected] = session.trimEnd().split('\n')
      const [program, ...args] = line.split(' ')
      const { code, stdout, stderr } = await launch(process.execPath, program === 'pipescope' ? [CLI, ...args] : args, {
        cwd: it.folder,
        env: { WEBHOOK_URL: url, PIPESCOPE_HOME: it.path('.home') },
      }).exited
      // The two streams mix in any order.
      expect(linesOf(`${stdout}\n${stderr}`), line).toEqual(linesOf(expected.join('\n')))
      expect(code !== 0, `${line}\n${stderr}`).toBe(expected.some(text => text.startsWith('error')))
    }
  }
  expect(unused, 'examples that no command follows').toEqual([])
})

test.each(Object.entries(SECTIONS))('the generated tables of %s are current (npm run docs)', (page, sections) => {
  expect(readFileSync(pathOf(page), 'utf8')).toBe(regenerate(page, sections))
})

test('npm start transforms schema.org, shows the table and leaves a trace', async () => {
  const it = project().withPackages()
  it.link('examples', join(ROOT, 'examples'))
  const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  const { code, stderr } = await it.cli(scripts.start.split(' ').slice(2))
  expect({ code, stderr }).toEqual({
    code: 0,
    stderr: expect.stringMatching(/busy +starved +blocked[\s\S]*(The bottleneck is|No step dominates)/),
  })
  expect(it.read('out/glossary.nt')).toContain(
    '<http://schema.org/Person> <http://www.w3.org/2004/02/skos/core#prefLabel> "Person"@en .',
  )
  expect(it.read('out/trace.jsonl')).toContain('"toSkos"')

  const failing = await it.cli(['run', 'examples/failing/main.ttl'])
  expect(failing).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('main.ttl:14: step checkLabel failed at chunk index 30'),
  })
})
