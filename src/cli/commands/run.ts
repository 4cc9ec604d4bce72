import type { Command } from 'commander'
import { readDefinition } from '../../definition/definition.js'
import { builtInOperations } from '../../operations/catalogue.js'
import { addSourceOptions, sourcesFrom } from '../options.js'
import { addRunOptions, execute, type RunFlags } from '../running/execute.js'

export function addRunCommand(program: Command): void {
  const command = addSourceOptions(program.command('run').description('run a pipeline'))
  addRunOptions(command).action(async () => {
    const flags = command.optsWithGlobals<RunFlags>()
    await execute('run', await readDefinition(sourcesFrom(command), flags.pipeline, builtInOperations), flags)
  })
}
