// What is known, before a run, of what a step takes and gives.
import type { Mode, PipelinePlan, StepPlan, Value } from '../definition/plan.js'
import type { Findings } from './findings.js'

export type Side = 'input' | 'output'

/** `pieces` are bytes, cut anywhere. `records` are quads and all else that a byte stream cannot take. */
type Chunks = 'pieces' | 'text' | 'records'

export interface End {
  /** Undefined if the step takes, or gives, nothing. */
  mode: Mode | undefined
  /** Who says so: a built-in operation, the user in a type or a manifest, or an installed package. */
  by: 'built-in' | 'user' | 'package'
  /** What it gives, or can work with, where that is known. */
  chunks?: Chunks | 'quads' | 'any'
  /** A manifest says "objects", and there is no more to learn. */
  isDescribed?: boolean
}

export const edgeOf = (pipeline: PipelinePlan, side: Side) => pipeline.inner.at(side === 'input' ? 0 : -1)

/** The input of the pipeline's first step, or the output of its last. */
export const innerEnd = (pipeline: PipelinePlan, side: Side, findings: Findings): End | undefined =>
  endAt(pipeline.inner, side === 'input' ? 0 : pipeline.inner.length - 1, side, findings)

const knownOutputs = new WeakMap<StepPlan[], (End | undefined)[]>()

export function endAt(steps: StepPlan[], position: number, side: Side, findings: Findings): End | undefined {
  if (side === 'input') return findEnd(steps, position, side, findings)
  // An output may depend on the one before it, so they are worked out in order, and once.
  const outputs = knownOutputs.get(steps) ?? []
  knownOutputs.set(steps, outputs)
  while (outputs.length <= position) outputs.push(findEnd(steps, outputs.length, side, findings))
  return outputs[position]
}

function findEnd(steps: StepPlan[], position: number, side: Side, findings: Findings): End | undefined {
  const step = steps[position]
  if (step?.kind === 'pipeline') return endOfPipeline(step, side, findings)
  const info = step?.info
  if (!info || info.takesAnything || !(info.input || info.output)) return undefined
  const mode = info[side]
  const isOurs = info.origin === 'pipescope'
  const by = findings.isBuiltIn(info) ? 'built-in' : isOurs || info.isInstalled ? 'package' : 'user'
  const { takes, gives } = info

  if (side === 'input') return { mode, by, chunks: info.needsQuads ? 'quads' : takes }
  if (mode !== 'objects') return { mode, by, chunks: info.input === 'objects' ? 'text' : 'pieces' }
  if (!isOurs) return { mode, by, isDescribed: true }
  if (gives !== 'input' && gives !== 'pipelines')
    return { mode, by, chunks: gives === 'arguments' ? kindOfAll(step.args) : gives }

  const sources =
    gives === 'input'
      ? [endAt(steps, position - 1, 'output', findings)]
      : step.args.flatMap(value => (value.kind === 'pipeline' ? [endOfPipeline(value.pipeline, side, findings)] : []))
  const wrong = sources.find(end => end?.chunks === 'records') ?? sources.find(end => end?.isDescribed)
  if (wrong) return { ...wrong, by: by === 'package' ? by : wrong.by }
  return { mode, by, chunks: sources.every(end => end?.chunks) ? 'text' : undefined }
}

/** The type that a pipeline declares opens or shuts its end. What passes there is up to its steps. */
function endOfPipeline(pipeline: PipelinePlan, side: Side, findings: Findings): End | undefined {
  const inner = innerEnd(pipeline, side, findings)
  if (!pipeline.declared) return inner
  const mode = pipeline.declared[side]
  if (!mode || !inner?.mode) return { mode, by: 'user', chunks: mode === 'bytes' ? 'text' : undefined }
  return { ...inner, by: inner.by === 'built-in' ? 'user' : inner.by }
}

function kindOfAll(args: Value[]): Chunks | undefined {
  const kinds = args.map(kindOfValue)
  return kinds.includes('records') ? 'records' : kinds.includes(undefined) ? undefined : 'text'
}

function kindOfValue(value: Value): Chunks | undefined {
  if (value.kind === 'constant') return typeof value.value === 'string' ? 'text' : 'records'
  if (value.kind === 'code') return undefined
  return ['template', 'fileContents', 'variable'].includes(value.kind) ? 'text' : 'records'
}
