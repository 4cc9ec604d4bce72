import { scryptSync } from 'node:crypto'
import { inspect, isDeepStrictEqual } from 'node:util'
import type { Term } from '@rdfjs/types'
import type { DefinitionGraph } from '../definition/graph.js'
import { flattenValues, type PipelinePlan, walk } from '../definition/plan.js'
import { encodeChunk } from '../formats/chunks/codec.js'
import { digestCode } from '../loading/code-files.js'
import { fingerprintOf } from '../loading/fingerprint.js'
import type { Secrets } from '../logging/secrets.js'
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
  const nodes = operations.flatMap(step => flattenValues(step.args).flatMap(it => (it.kind === 'node' ? it.term : [])))
  // A step can get from such an argument to anything in the definition.
  const statements = nodes.some(node => graph.about(node).length > 0) ? [...graph.dataset] : []
  const prefixes = operations.map(step => [...(step.prefixes ?? [])])
  const parts = [
    version,
    installedOperations,
    process.cwd(),
    await fingerprintOf(plan, graph.basePath),
    [...files],
    withoutLabels([...nodes, ...statements]),
    prefixes,
  ]
  return digestOf(JSON.stringify(parts))
}

/** Blank nodes are numbered as they come, since their labels differ from run to run. */
function withoutLabels(terms: Term[]): string {
  const numbers = new Map<string, number>()
  return JSON.stringify(encodeChunk(terms), (key, value) => {
    if (key !== 'blank') return value
    if (!numbers.has(value)) numbers.set(value, numbers.size)
    return numbers.get(value)
  })
}

/** Digests the values of one job. Undefined for a value that cannot be recognised in another run. */
export function valueDigester(secrets: Secrets, salt: string): (value: unknown, name?: string) => string | undefined {
  const hardened = new Map<string, string>()
  return (value, name = '') => {
    const digest = digestValue(value)
    const hasSecret = secrets.isSensitive(name) || (typeof value === 'string' && secrets.mask(value) !== value)
    if (!digest || !hasSecret) return digest
    // A quick digest would let whoever reads it try passwords.
    if (!hardened.has(digest)) hardened.set(digest, scryptSync(digest, salt, 16).toString('hex'))
    return hardened.get(digest)
  }
}

function digestValue(value: unknown): string | undefined {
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
