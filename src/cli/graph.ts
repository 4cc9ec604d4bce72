import { type Command, Option } from 'commander'
import { readDefinition } from '../definition/definition.js'
import type { PipelinePlan } from '../definition/plan.js'
import { builtInOperations } from '../operations/catalogue.js'
import { addSourceOptions, type SourceFlags, sourcesFrom } from './options.js'

export function addGraphCommand(program: Command): void {
  addSourceOptions(program.command('graph').description('print the merged pipeline, with its hooks'))
    .addOption(new Option('--format <format>').choices(['tree', 'mermaid', 'dot']).default('tree'))
    .action(async (file: string | undefined, flags: SourceFlags & { format: 'tree' | 'mermaid' | 'dot' }) => {
      const { plan, problems } = await readDefinition(
        sourcesFrom(file, flags, 'graph'),
        flags.pipeline,
        builtInOperations,
      )
      problems.throwIfAny()
      const { GRAPH_FORMATS } = await import('../views/graph.js')
      process.stdout.on('error', () => {})
      console.log(GRAPH_FORMATS[flags.format](plan as PipelinePlan).join('\n'))
    })
}
