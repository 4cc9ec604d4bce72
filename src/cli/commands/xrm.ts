import { type FSWatcher, mkdirSync, readdirSync, readFileSync, renameSync, watch, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Command, Option } from 'commander'
import type { Logger } from '../../logging/logger.js'
import { attempt } from '../../support/attempt.js'
import { describeChain } from '../../text/error-text.js'
import { DefinitionError, formatProblem, shortPath } from '../../text/problems.js'
import { plural } from '../../text/quantities.js'
import { EXIT, exit } from '../exit.js'
import { type GlobalFlags, logFrom } from '../options.js'

/** Editors save a file in several steps. */
const SETTLING_TIME = 100

export function addXrmCommand(program: Command): void {
  const xrm = program.command('xrm').description('compile, start and edit XRM mappings')
  const loggerOf = () => logFrom(program.opts<GlobalFlags>()).logger

  xrm
    .command('build')
    .description('compile a project to R2RML, RML, CARML or CSVW')
    .argument('<folder>')
    .option('--out <folder>', 'where to write (src-gen, in the project)')
    .option('--watch', 'compile again after each change')
    .action(async (folder: string, { out = join(folder, 'src-gen'), watch: watches }) => {
      const compile = () => build(folder, out, loggerOf())
      const isBuilt = await compile()
      if (!watches) return exit(isBuilt ? EXIT.success : EXIT.usage)
      watchProject(folder, () => compile().catch(error => loggerOf().error(describeChain(error))))
      loggerOf().notice(`watching ${folder}`)
    })

  xrm
    .command('init')
    .description('print sources and a starter map, or a vocabulary block')
    .argument('<source>', 'a CSV file, a database URL, or an RDF vocabulary')
    .action(async (source: string) => {
      const { introspect } = await import('../../mapping/xrm/introspect.js')
      const logger = loggerOf()
      try {
        process.stdout.write(await introspect(source, logger.notice))
      } catch (error) {
        logger.error(describeChain(error))
        await exit(error instanceof DefinitionError ? EXIT.usage : EXIT.failure)
      }
    })

  xrm
    .command('lsp')
    .description('serve an editor over stdio')
    // Editors add these by themselves.
    .addOption(new Option('--stdio').hideHelp())
    .addOption(new Option('--clientProcessId <id>').hideHelp())
    .action(async () => (await import('../../mapping/xrm/language-server.js')).serveLanguage())
}

async function build(folder: string, out: string, logger: Logger): Promise<boolean> {
  const { outputs, problems } = await (await import('../../mapping/xrm/compile.js')).compileProject(folder)
  for (const problem of problems.all) logger[problem.severity === 'error' ? 'error' : 'warn'](formatProblem(problem))
  if (problems.errors.length > 0) {
    logger.notice(`${plural(problems.errors.length, 'error')}, so nothing was written.`)
    return false
  }
  try {
    if (outputs.size > 0) mkdirSync(out, { recursive: true })
    for (const [name, text] of outputs) {
      const file = join(out, name)
      if (attempt(() => readFileSync(file, 'utf8')) === text) continue
      writeFileSync(`${file}.part`, text)
      renameSync(`${file}.part`, file)
    }
  } catch (error) {
    throw new DefinitionError(`cannot write to ${out}: ${describeChain(error)}`)
  }
  logger.notice(
    outputs.size > 0
      ? `${shortPath(out)} has ${[...outputs.keys()].join(', ')}`
      : 'no file has an "output" line, so nothing was written.',
  )
  return true
}

function watchProject(folder: string, compile: () => Promise<unknown>): void {
  let timer: NodeJS.Timeout | undefined
  let latest: Promise<unknown> = Promise.resolve()
  const watchers = new Map<string, FSWatcher>()
  // Folder by folder: Node's recursive watch on Linux loses a file that an editor replaces.
  const follow = () => {
    for (const watcher of watchers.values()) watcher.close()
    for (const path of attempt(() => foldersBelow(folder)) ?? [])
      watchers.set(
        path,
        watch(path, onChange).on('error', () => {}),
      )
  }
  function onChange(_event: string, name: string | null): void {
    if (name && /\.(ttl|json|part)$/.test(name)) return
    clearTimeout(timer)
    timer = setTimeout(() => {
      follow()
      latest = latest.then(compile)
    }, SETTLING_TIME)
  }
  follow()
}

function foldersBelow(folder: string): string[] {
  const inner = readdirSync(folder, { withFileTypes: true }).filter(
    entry => entry.isDirectory() && !/^\.|^node_modules$/.test(entry.name),
  )
  return [folder, ...inner.flatMap(entry => foldersBelow(join(folder, entry.name)))]
}
