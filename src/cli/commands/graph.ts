import { type Command, Option } from 'commander'
import { readDefinition } from '../../definition/definition.js'
import type { PipelinePlan } from '../../definition/plan.js'
import { builtInOperations } from '../../operations/catalogue.js'
import { addSourceOptions, type SourceFlags, sourcesFrom } from '../options.js'

export function addGraphCommand(program: Command): void {
  addSourceOptions(program.command('graph').description('print the merged pipeline, with its hooks'))
    .addOption(new Option('--format <format>').choices(['tree', 'mermaid', 'dot']).default('tree'))
    .action(async (_file, _overlays, flags: SourceFlags & { format: 'tree' | 'mermaid' | 'dot' }, command: Command) => {
      const { plan, problems } = await readDefinition(sourcesFrom(command), flags.pipeline, builtInOperations)
      problems.throwIfAny()
      const { GRAPH_FORMATS } = await import('../../views/graph.js')
      process.stdout.on('error', () => {})
      console.log(GRAPH_FORMATS[flags.format](plan as PipelinePlan).join('\n'))
    })
}
