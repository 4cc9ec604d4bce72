import { inspect, isDeepStrictEqual } from 'node:util'
import type { DefinitionGraph } from '../definition/graph.js'
import { flattenValues, type PipelinePlan, walk } from '../definition/plan.js'
import { encodeChunk } from '../formats/chunk-codec.js'
import { digestCode } from '../loading/code-files.js'
import { fingerprintOf } from '../loading/fingerprint.js'
import { attempt } from '../support/attempt.js'
import { digestOf } from '../support/digest.js'
import { version } from '../support/package.js'
import type { Conditions } from './entry.js'

/** Changes with the steps of a sub-pipeline and their code, but not with the rest of the definition: mending that is a reason to resume. */
export async function digestSteps(
  plan: PipelinePlan,
  graph: DefinitionGraph,
  installedOperations: boolean,
): Promise<string> {
  const operations = walk(plan).filter(step => step.kind === 'operation')
  const files = await digestCode(operations, graph.basePath)
  // A step can get from such an argument to anything in the definition.
  const seesGraph = operations.some(step =>
    flattenValues(step.args).some(it => it.kind === 'node' && graph.about(it.term).length > 0),
  )
  const statements = seesGraph
    ? [...graph.dataset].map(it => [it.predicate.value, it.object.termType === 'BlankNode' || it.object.value])
    : []
  const prefixes = operations.map(step => [...(step.prefixes ?? [])])
  const parts = [
    version,
    installedOperations,
    process.cwd(),
    await fingerprintOf(plan, graph.basePath),
    [...files],
    statements,
    prefixes,
  ]
  return digestOf(JSON.stringify(parts))
}

/** Undefined for a value that cannot be recognised in another run. */
export function digestValue(value: unknown): string | undefined {
  const encoded = attempt(() => JSON.stringify(encodeChunk(value)))
  // A blank node is another one in each run.
  if (encoded) return encoded.includes('{"blank":') ? undefined : digestOf(encoded)
  const isPlainData = attempt(() => isDeepStrictEqual(structuredClone(value), value)) || value instanceof URL
  return isPlainData
    ? digestOf(inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null }))
    : undefined
}

export function differenceOf(then: Conditions, now: Conditions): string | undefined {
  if (then.code !== now.code) return 'the steps, their code or the working directory have changed'
  const changed = Object.keys({ ...then.variables, ...now.variables }).find(
    name => then.variables[name] !== now.variables[name],
  )
  return changed === undefined ? undefined : `the variable ${changed} has changed`
}
