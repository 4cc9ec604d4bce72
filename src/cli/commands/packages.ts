import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import type { Term } from '@rdfjs/types'
import { type Command, Option } from 'commander'
import { readDefinition } from '../../definition/definition.js'
import { type Manifest, Manifests } from '../../definition/manifests.js'
import { builtInOperations } from '../../operations/catalogue.js'
import { PREFIXES, rdf, rdfs, vocabulary } from '../../rdf/namespaces.js'
import { didYouMean } from '../../text/nearest.js'
import { printableLine } from '../../text/printable.js'
import { DefinitionError } from '../../text/problems.js'
import { repeated } from '../options.js'
import { addRunOptions, execute, type RunFlags } from '../running/execute.js'

const b59 = vocabulary(PREFIXES.b59, ['CliCommand', 'command', 'source', 'pipeline'])

/** Adds the `b59:CliCommand`s of installed packages. Only the definition of the wanted one is read. */
export async function addPackageCommands(program: Command, wantedGroup?: string, wanted?: string): Promise<void> {
  const has = (name?: string) => program.commands.some(command => command.name() === name)
  for (const manifest of new Manifests(process.cwd()).all()) {
    const { graph } = manifest
    const groupName = manifest.name.replace(/^(@[^/]+\/)?(barnard59-)?/, '')
    const described = graph
      .subjects(rdf.type, b59.CliCommand)
      .filter(term => graph.text(term, b59.command) && graph.text(term, b59.source))
    if (described.length === 0 || has(groupName)) continue

    const group = program.command(groupName).description(`commands of ${printableLine(manifest.name)}`)
    for (const term of described) {
      const command = group
        .command(graph.text(term, b59.command) as string)
        .description(printableLine(graph.text(term, rdfs.label) ?? ''))
      if (groupName === wantedGroup && command.name() === wanted)
        await define(command, `${groupName} ${wanted}`, manifest, term)
    }
  }

  if (wantedGroup === undefined || wantedGroup === 'help' || has(wantedGroup)) return
  const mend = /\.\w+$/.test(wantedGroup)
    ? ` Try: pipescope run ${wantedGroup}`
    : ` If it belongs to a package, run: npm install barnard59-${wantedGroup}`
  throw new DefinitionError(
    `there is no command "${wantedGroup}".${
      didYouMean(
        wantedGroup,
        program.commands.map(command => command.name()),
      ) || mend
    }`,
  )
}

async function define(command: Command, name: string, manifest: Manifest, term: Term): Promise<void> {
  const source = locate(manifest.graph.text(term, b59.source) as string, manifest)
  const pipeline = manifest.graph.text(term, b59.pipeline)
  const variables = (await readDefinition([source], pipeline, builtInOperations)).plan?.variables ?? []

  const byVariable = new Map(
    variables.map(({ name, label = '', value, required }) => {
      const about = value === undefined ? (required ? ' (required)' : '') : ` (${value})`
      return [name, new Option(`--${name} <${name}>`, printableLine(label + about).trim())]
    }),
  )
  // A variable may have the name of one of our flags, as `source` does in graph-store put. The variable wins.
  const ours = addRunOptions(command.createCommand())
    .option('--source <file>', 'an overlay; may be repeated', repeated)
    .option('--overlay <file>', 'the same as --source', repeated).options
  for (const option of [...byVariable.values(), ...ours.filter(option => !byVariable.has(option.name()))])
    command.addOption(option)

  command.action(async () => {
    const all = command.optsWithGlobals()
    const given = [...byVariable].flatMap(([variable, option]) => {
      const value = all[option.attributeName()]
      delete all[option.attributeName()]
      return value === undefined ? [] : `${variable}=${value}`
    })
    // The package's own definition is not the user's to mend, so it is not checked for style.
    const flags: RunFlags = { ...all, validate: false, variable: [...(all.variable ?? []), ...given] }
    const missing = variables.find(
      ({ name, required, value }) =>
        required &&
        value === undefined &&
        !all.variableAll &&
        !flags.variable?.some(setting => setting.split('=')[0] === name),
    )
    if (missing) throw new DefinitionError(`${name} needs --${missing.name}.`)
    await execute(
      name,
      await readDefinition([source, ...(all.source ?? []), ...(all.overlay ?? [])], pipeline, builtInOperations),
      flags,
    )
  })
}

function locate(source: string, { name, folder }: Manifest): string {
  const own = resolve(folder, source.startsWith(`${name}/`) ? source.slice(name.length + 1) : source)
  try {
    return existsSync(own) ? own : createRequire(join(folder, 'manifest')).resolve(source)
  } catch {
    return own
  }
}
