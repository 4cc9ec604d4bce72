import type { Term } from '@rdfjs/types'
import { p } from '../rdf/namespaces.js'
import type { Place } from '../text/problems.js'

// A plan is what the RDF says, checked and typed. Nothing after it queries the graph.

export type Code =
  | { kind: 'link'; link: string; place: Place }
  | { kind: 'inline'; source: string; place: Place /** Where the text begins. */; start?: Place }

export type Value =
  | { kind: 'constant'; value: unknown }
  | { kind: 'variable'; name: string }
  | { kind: 'variableTerm'; name: string; fallback?: Term }
  | { kind: 'template'; source: string }
  | { kind: 'fileContents'; pathOrVariable: string }
  | { kind: 'code'; code: Code }
  | { kind: 'list'; items: Value[] }
  | { kind: 'map'; entries: [name: string, value: Value][] }
  | { kind: 'pipeline'; pipeline: PipelinePlan }
  | { kind: 'node'; term: Term }

/** A function and what to call it with. */
export interface Call {
  code: Code
  args: Value[]
  place: Place
}

export interface HookPlan extends Call {
  name: string
}

/** What travels between two steps: `bytes` includes text. */
export type Mode = 'bytes' | 'objects'

export interface StreamTypes {
  input?: Mode
  output?: Mode
}

export interface ParameterInfo {
  name: string
  about: string
  /** Given by name, in an options object, and not by position. */
  named?: boolean
  required?: boolean
  /** For arguments that many operations share, and that are described once: a link to that. */
  group?: string
  /** Stated where a wrong literal or node is a common mistake. */
  type?: 'function' | 'count' | 'pipeline' | 'path'
}

/** What is known of an operation without loading it: from its declaration, or from a manifest. */
export interface OperationInfo extends StreamTypes {
  iri: string
  label: string
  code: Code
  /** `pipescope`, or the package or project whose manifest describes it. */
  origin: string
  /** The manifest is an installed package's, which the user cannot mend. */
  isInstalled?: boolean
  parameters?: ParameterInfo[]
  /** In a stream of objects: `records` are those that are no text, and `input` and `pipelines` say whose chunks it passes on. */
  takes?: 'records' | 'any'
  gives?: 'records' | 'text' | 'arguments' | 'input' | 'pipelines'
  /** It hands on named arguments that are not listed. */
  openOptions?: boolean
  /** Local names in `p:` of the hooks that it offers. */
  offers?: string[]
  /** Its input must be quads, so bytes cannot work. */
  needsQuads?: boolean
  /** Its stream types follow from its arguments, whatever it declares. */
  takesAnything?: boolean
  /** It needs no chunks, so it may follow a step without output, and a step without input may follow it. */
  isAction?: boolean
  /** It runs its sub-pipeline once for each chunk. */
  iterates?: boolean
}

interface StepBase {
  term: Term
  name: string
  /** Empty for the root pipeline. */
  path: string
  place: Place
  hooks: HookPlan[]
}

export interface OperationPlan extends StepBase, Call {
  kind: 'operation'
  /** The operation's IRI if it has one, else its link. */
  operation: string
  info?: OperationInfo
  /** The prefixes that the definition has where the step is written. */
  prefixes?: Map<string, string>
  /** Handlers for the operation's own hooks, such as `onFiltered`. */
  handlers: Record<string, HookPlan[]>
  /** For a forEach. Each value is a constant or a variable. */
  iteration?: { concurrency?: Value; ordered?: Value; distribute?: Value }
  /** The pipelines among its arguments. */
  inner: PipelinePlan[]
}

export interface VariablePlan {
  name: string
  value?: string
  required: boolean
  label?: string
  place: Place
}

export interface PipelinePlan extends StepBase {
  kind: 'pipeline'
  /** Absent when the pipeline states no stream type, so that both sides are inferred. */
  declared?: StreamTypes
  variables: VariablePlan[]
  inner: StepPlan[]
}

export type StepPlan = OperationPlan | PipelinePlan

/** The step's path or, for the root pipeline, its name. */
export const labelOf = ({ path, name }: { path: string; name: string }): string => path || name

export const operationOf = (step: StepPlan): string => (step.kind === 'operation' ? step.operation : p.Pipeline.value)

/** The step and all that is inside it, in written order. */
export function walk(step: StepPlan): StepPlan[] {
  return [step, ...step.inner.flatMap(walk)]
}

export function callsOf(step: StepPlan): Call[] {
  return step.kind === 'pipeline' ? step.hooks : [step, ...step.hooks, ...Object.values(step.handlers).flat()]
}

/** The values and all that they hold, down to but not into pipelines. */
export function flattenValues(values: Value[]): Value[] {
  return values.flatMap(value => {
    if (value.kind === 'list') return [value, ...flattenValues(value.items)]
    if (value.kind === 'map') return [value, ...flattenValues(value.entries.map(([, item]) => item))]
    return [value]
  })
}
