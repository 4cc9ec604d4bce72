#!/usr/bin/env node
import { Command, CommanderError } from 'commander'
import { version } from '../package.js'
import { DefinitionError, formatProblem } from '../problems.js'
import { printable } from '../text/printable.js'
import { EXIT, exit } from './exit.js'
import { addGlobalOptions } from './options.js'
import { addRunCommand } from './run.js'

const program = new Command('pipescope')
  .description('Runs streaming pipelines described in RDF, and observes every step.')
  .version(version)
  .exitOverride()
  .configureHelp({ showGlobalOptions: true })
addGlobalOptions(program)
addRunCommand(program)

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) await exit(error.exitCode === 0 ? EXIT.success : EXIT.usage)
  if (!(error instanceof DefinitionError)) throw error
  for (const problem of error.problems) console.error(`error: ${printable(formatProblem(problem))}`)
  await exit(EXIT.usage)
}
