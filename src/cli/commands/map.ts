import { join, resolve } from 'node:path'
import type { Command } from 'commander'
import { readDefinition } from '../../definition/definition.js'
import { walk } from '../../definition/plan.js'
import { isHttp } from '../../io/http/request.js'
import { builtInOperations } from '../../operations/catalogue.js'
import { packageRoot } from '../../support/package.js'
import { repeated } from '../options.js'
import { addRunOptions, execute, type RunFlags } from '../running/execute.js'

export function addMapCommand(program: Command): void {
  const command = program
    .command('map')
    .description('run an XRM project, R2RML or RML, and print N-Quads')
    .argument('<mapping>', 'a folder of .xrm files, one of them, or an RDF file')
    .option('--database <url>', 'postgres://… or sqlite:FILE')
    .option('--base <iri>', "for IRIs that come out relative (the mapping's @base)")
    .option('--strict', 'fail if a whole JSON or XML file lacks a reference')
    .option('--distinct', 'print each quad once; all of them are remembered')
    .option('--source <file>', 'an overlay; may be repeated', repeated)
  addRunOptions(command).action(async (mapping: string) => {
    const {
      database,
      base,
      strict,
      distinct,
      source = [],
      variable = [],
      ...flags
    } = command.optsWithGlobals<RunFlags & { database?: string; base?: string; strict?: true; distinct?: true }>()
    const given = Object.entries({ mapping, database, base, strict }).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${value}`,
    )
    const shipped = join(packageRoot, 'pipelines', distinct ? 'map-distinct.ttl' : 'map.ttl')
    const definition = await readDefinition([shipped, ...source], undefined, builtInOperations)
    // The user has written the mapping, and has never seen the pipeline around it.
    for (const step of definition.plan ? walk(definition.plan) : [])
      if (step.place.file === shipped) step.place = { file: isHttp(mapping) ? mapping : resolve(mapping) }
    await execute('map', definition, { ...flags, mapping, variable: [...variable, ...given] })
  })
}
