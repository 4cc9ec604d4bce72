import { Command, CommanderError } from 'commander'
import { version } from '../support/package.js'
import { printable } from '../text/printable.js'
import { DefinitionError, formatProblem } from '../text/problems.js'
import { addGraphCommand } from './commands/graph.js'
import { addMapCommand } from './commands/map.js'
import { addOperationsCommand } from './commands/operations.js'
import { addRunCommand } from './commands/run.js'
import { addRunsCommand } from './commands/runs.js'
import { addValidateCommand } from './commands/validate.js'
import { addWatchCommands } from './commands/watch.js'
import { addWorkerCommand } from './commands/worker.js'
import { addXrmCommand } from './commands/xrm.js'
import { EXIT, exit } from './exit.js'
import { addGlobalOptions, commandWords } from './options.js'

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
      await (await import('./commands/packages.js')).addPackageCommands(program, name, subcommand)
    }
    await program.parseAsync()
  } catch (error) {
    if (error instanceof CommanderError) await exit(error.exitCode === 0 ? EXIT.success : EXIT.usage)
    if (!(error instanceof DefinitionError)) throw error
    for (const problem of error.problems) console.error(`error: ${printable(formatProblem(problem))}`)
    await exit(EXIT.usage)
  }
}
