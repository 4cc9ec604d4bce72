import type { Definition } from '../definition/definition.js'
import { type Code, callsOf, flattenValues, labelOf, type StepPlan, walk } from '../definition/plan.js'
import { builtInOperations } from '../operations/catalogue.js'
import { prefixed } from '../rdf/namespaces.js'

/** Inline code by its lines; a link, with the file that it was written in; or a built-in operation. */
export type CodeRef =
  { file: string; from: number; to: number } | { file: string; link: string } | { operation: string }

/** Plain data, so that another process can tell whose code a function is. */
export interface CodeMap {
  basePath: string
  /** By the step's path. A step's hooks are its code too. */
  steps: Record<string, CodeRef[]>
}

export function codeMapOf({ plan, graph }: Definition, installedOperations = false): CodeMap {
  function refOf(code: Code): CodeRef {
    if (code.kind === 'inline') {
      const { file, line = 0 } = code.start ?? code.place
      return { file, from: line, to: line + code.source.split('\n').length - 1 }
    }
    const builtIn = builtInOperations.byLink(code.link)
    return builtIn && (!installedOperations || code.link.startsWith('node:pipescope'))
      ? { operation: prefixed(builtIn.iri) }
      : { file: code.place.file, link: code.link }
  }
  const refsOf = (step: StepPlan) =>
    callsOf(step)
      .flatMap(({ code, args }) => [code, ...flattenValues(args).flatMap(it => (it.kind === 'code' ? it.code : []))])
      .map(refOf)
  return {
    basePath: graph.basePath,
    steps: Object.fromEntries((plan ? walk(plan) : []).map(step => [labelOf(step), refsOf(step)])),
  }
}
