import { Command, CommanderError } from 'commander'
import { version } from '../support/package.js'
import { printable } from '../text/printable.js'
import { DefinitionError, formatProblem } from '../text/problems.js'
import { EXIT, exit } from './exit.js'
import { addGraphCommand } from './graph.js'
import { addMapCommand } from './map.js'
import { addOperationsCommand } from './operations.js'
import { addGlobalOptions, commandWords } from './options.js'
import { addRunCommand } from './run.js'
import { addRunsCommand } from './runs.js'
import { addValidateCommand } from './validate.js'
import { addWatchCommands } from './watch/commands.js'
import { addWorkerCommand } from './worker.js'
import { addXrmCommand } from './xrm.js'

const program = new Command('pipescope')
  .description('Runs streaming pipelines described in RDF, and observes every step.')
  .version(version)
  .exitOverride()
  .configureHelp({ showGlobalOptions: true })
addGlobalOptions(program)
addRunCommand(program)
addRunsCommand(program)
addWatchCommands(program)
addValidateCommand(program)
addGraphCommand(program)
addWorkerCommand(program)
addOperationsCommand(program)
addMapCommand(program)
addXrmCommand(program)

export async function main(): Promise<void> {
  try {
    // Manifests are read only for a command that is not our own, so `run` does not pay for them.
    const [name, subcommand] = commandWords()
    if (!program.commands.some(command => command.name() === name)) {
      await (await import('./package-commands.js')).addPackageCommands(program, name, subcommand)
    }
    await program.parseAsync()
  } catch (error) {
    if (error instanceof CommanderError) await exit(error.exitCode === 0 ? EXIT.success : EXIT.usage)
    if (!(error instanceof DefinitionError)) throw error
    for (const problem of error.problems) console.error(`error: ${printable(formatProblem(problem))}`)
    await exit(EXIT.usage)
  }
}
