// Installs the package as users do, outside the checkout. It needs the npm registry.
import { cpSync, lstatSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { launch, project, ROOT } from '../support/project.js'
import { op, readable } from '../support/turtle.js'

async function sh(cwd, command, ...args) {
  // What `npm run` has set would point the inner npm at this checkout.
  const env = Object.fromEntries(
    Object.keys(process.env)
      .filter(name => /^npm_(config_(local_)?prefix|package|lifecycle)/.test(name))
      .map(name => [name, undefined]),
  )
  const { code, stdout, stderr } = await launch(command, args, { cwd, env }).exited
  expect(code, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0)
  return { stdout, stderr }
}

/** A git repository of the working tree, so that uncommitted changes are tested too. */
async function repository() {
  const { folder } = project()
  const { stdout } = await sh(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard')
  for (const file of stdout.trim().split('\n')) cpSync(join(ROOT, file), join(folder, file))
  await sh(folder, 'git', 'init', '-q')
  await sh(folder, 'git', 'add', '.')
  await sh(folder, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-qm', 'test')
  return `git+${pathToFileURL(folder)}`
}

async function tarball() {
  const { folder } = project()
  await sh(ROOT, 'npm', 'pack', '--ignore-scripts', '--pack-destination', folder)
  return join(folder, readdirSync(folder)[0])
}

const USER_FILES = {
  'package.json': '{ "type": "module" }',
  'main.ttl': readable([
    op('base/streamValues', '"<urn:s> <urn:p> <urn:o> ."'),
    op('base/toString'),
    op('formats/n3/parse'),
    op('rdf/getDataset'),
    op('base/flatten'),
    op('formats/ntriples/serialize'),
  ]),
  'use.ts': `import { type HookFactory, run, type StepFactory } from 'pipescope'
    import { createPipeline } from 'pipescope/barnard59'
    export const step: StepFactory<[], string, unknown> = function () {
      const { env } = this
      return async function* (iris) { for await (const iri of iris) yield env.namedNode(iri) }
    }
    export const hook: HookFactory = function () { return { flush: () => this.span.addEvent(this.step.path), error: () => 'skip' } }
    // @ts-expect-error: the types are not just any
    export const wrong: string = (await run({ sources: ['main.ttl'] })).durationSeconds
    export { createPipeline }`,
}

const megabytesIn = folder =>
  readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + lstatSync(join(folder, name)).size, 0) / 1e6

test.each([
  ['a tarball', tarball, 'locally'],
  ['a tarball', tarball, 'globally'],
  ['a git URL', repository, 'locally'],
  ['a git URL', repository, 'globally'],
])('from %s, %#', async (_, source, how) => {
  const it = project(USER_FILES)
  const prefix = how === 'globally' ? project().folder : undefined
  const install = (...packages) =>
    sh(
      it.folder,
      'npm',
      'install',
      '--prefer-offline',
      ...(prefix ? ['--global', '--install-links', '--prefix', prefix] : []),
      ...packages,
    )
  await install(await source())
  const size = megabytesIn(prefix ?? it.path('node_modules'))
  console.log(`installed size: ${size.toFixed(0)} MB`)
  expect(size).toBeLessThan(140)

  if (!prefix)
    await sh(
      it.folder,
      process.execPath,
      join(ROOT, 'node_modules/typescript/bin/tsc'),
      '--noEmit',
      '--strict',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      'use.ts',
    )
  await install('barnard59-rdf')
  const program = prefix ? join(prefix, 'bin/pipescope') : it.path('node_modules/.bin/pipescope')
  expect(
    await sh(it.folder, program, 'run', 'main.ttl', '--source', 'pipescope:monitoring', '--trace-file', 't.jsonl'),
  ).toMatchObject({
    stdout: '<urn:s> <urn:p> <urn:o> .\n',
    stderr: expect.stringContaining('serialize: chunks: 1'),
  })
})
