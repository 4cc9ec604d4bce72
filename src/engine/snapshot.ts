import { operationOf } from '../definition/plan.js'
import type { FailureInfo, Result, Verdict } from '../loading/api.js'
import type { Marks, Totals } from './events.js'
import { describeItem } from './items.js'
import type { Node } from './step-run.js'

/** A step at one moment, summed over its runs. */
export interface StepSnapshot extends Totals {
  name: string
  /** Empty for the root pipeline. */
  path: string
  operation: string
  isPipeline: boolean
  iterates: boolean
  repeats: boolean
  emits: boolean
  /** The chunks that it has emitted or, if it emits none, taken in. For a pipeline, those of its last step. */
  count: number
  /** Its chunks are pieces of a file or of an answer, whose number says little. */
  readsBytes: boolean
  starts: number
  result: Result
  /** Errors that a hook dealt with, by verdict and then by error type. */
  recovered: Record<Verdict, Record<string, number>>
  hookErrors: number
  stalledSeconds: number
  /** The chunks that a concurrent step is still working on. */
  tasks: number
  /** For a forEach: the oldest iteration under way. */
  item?: { index: number; text: string }
  queueWait?: number
  progress?: { done: number; total: number }
  /** Of a step that does not repeat. */
  marks?: Marks
  steps: StepSnapshot[]
}

/** A run at one moment, as plain data that can be sent as JSON. All text is masked. */
export interface Snapshot {
  pipeline: string
  partition?: string
  /** The seconds from one run to the next. */
  every?: number
  result: Result
  error?: FailureInfo
  traceId?: string
  /** Milliseconds since 1970, and the same moment by `performance.now()`. */
  startedAt: number
  startMark: number
  seconds: number
  /** Absent until the definition has loaded. */
  root?: StepSnapshot
  /** Seconds spent writing the output, or waiting for its reader. */
  output: number
}

/** The steps inside, at any depth, each before those inside it. */
export const stepsIn = (step: StepSnapshot | undefined): StepSnapshot[] =>
  step?.steps.flatMap(inner => [inner, ...stepsIn(inner)]) ?? []

export function snapshotOf(node: Node, failure: unknown, mask: (text: string) => string): StepSnapshot {
  const { plan, soleRun, recovered } = node
  const [iteration] = [...node.live][0]?.iterations ?? []
  return {
    name: plan.name,
    path: plan.path,
    operation: mask(operationOf(plan)),
    isPipeline: plan.kind === 'pipeline',
    iterates: plan.kind === 'operation' && plan.info?.iterates === true,
    repeats: node.repeats,
    emits: node.emits,
    count: node.count,
    readsBytes: plan.kind === 'operation' && plan.info?.output === 'bytes' && !plan.info.input,
    starts: node.starts,
    result: node.resultAfter(failure),
    ...node.totals,
    recovered: { retry: Object.fromEntries(recovered.retry), skip: Object.fromEntries(recovered.skip) },
    hookErrors: node.hooks.faults,
    stalledSeconds: node.stalledSeconds,
    tasks: soleRun?.tasks ?? 0,
    item: iteration && { index: iteration.index, text: describeItem(iteration.item, mask) },
    queueWait: node.queueWait,
    progress: soleRun?.progress,
    marks: soleRun && { ...soleRun.record.marks },
    steps: node.children.map(child => snapshotOf(child, failure, mask)),
  }
}
