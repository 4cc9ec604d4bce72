import { readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { resolve } from 'node:path'
import type { AnyPointer } from 'clownface'
import type { Call, PipelinePlan, Value } from '../definition/plan.js'
import { fileUse, type ResourceUse } from '../io/resource-use.js'
import type { Secrets } from '../logging/secrets.js'
import { literal, terms } from '../rdf/terms.js'
import { decodeUtf8 } from '../text/decode.js'
import { shortPath } from '../text/problems.js'
import { fillTemplate } from './inline.js'
import type { CodeLoader } from './loader.js'
import type { Variables } from './variables.js'

export interface ArgumentScope {
  context: { basePath: string; graph: AnyPointer }
  variables: Variables
  loader: CodeLoader
  secrets: Secrets
  openPipeline(plan: PipelinePlan): unknown
  onUse?(use: ResourceUse): void
}

/** The values of a call's arguments, as they are now: an earlier step may have set a variable. */
export function evaluateArguments({ args, place }: Call, scope: ArgumentScope): unknown[] {
  const { context, variables } = scope

  function evaluate(value: Value): unknown {
    switch (value.kind) {
      case 'constant':
        return value.value
      case 'variable':
        if (!variables.knows(value.name)) throw variables.missing(value.name, place)
        return variables.get(value.name)
      case 'variableTerm': {
        const term = variables.has(value.name) ? literal(variables.get(value.name) as string) : value.fallback
        return term && Object.assign(terms.fromTerm(term as never) as object, { name: value.name })
      }
      case 'template':
        return fillTemplate(value.source, context, variables, place)
      case 'fileContents':
        return readText(
          String(variables.get(value.pathOrVariable, { allowMissing: true }) || value.pathOrVariable),
          scope,
        )
      case 'code':
        return scope.loader.valueOf(value.code, context)
      case 'list':
        return value.items.map(evaluate)
      case 'map':
        return Object.fromEntries(value.entries.map(([name, item]) => [name, noticed(name, evaluate(item))]))
      case 'pipeline':
        return scope.openPipeline(value.pipeline)
      case 'node':
        return context.graph.node(value.term)
    }
  }

  function noticed(name: string, value: unknown): unknown {
    scope.secrets.notice(name, value)
    return value
  }

  return args.map(evaluate)
}

function readText(path: string, { context, onUse }: ArgumentScope): string {
  const file = resolve(context.basePath, path.replace(/^~(?=$|[/\\])/, homedir()))
  onUse?.(fileUse(file, 'read'))
  try {
    return decodeUtf8(readFileSync(file))
  } catch (cause) {
    throw new Error(`cannot read the p:FileContents of ${shortPath(file)}`, { cause })
  }
}
