import type { FailureInfo, Result } from '../api.js'
import { describeFailure, StepError } from '../engine/errors.js'
import type { StepNode } from '../engine/step-node.js'
import type { Session } from '../session.js'

export interface StepSummary {
  name: string
  path: string
  operation: string
  result: Result
  consumed: number
  produced: number
  /** Of the text and bytes that it emitted or, if it emits nothing, took in. */
  bytes: number
  busySeconds: number
  starvedSeconds: number
  blockedSeconds: number
  retried: number
  skipped: number
  /** On a distributed forEach: how long its iterations waited for a worker, summed. */
  queueWaitSeconds?: number
  /** Only on the step that is the cause. */
  error?: FailureInfo
}

export interface Summary {
  version: 1
  pipeline: string
  result: Result
  /** Null when the run was not traced. */
  traceId: string | null
  startedAt: string
  durationSeconds: number
  /** A step's path. Null when no step ran. */
  bottleneck: string | null
  error?: FailureInfo
  /** Sub-pipelines included, each before the steps inside it. */
  steps: StepSummary[]
}

const rounded = (seconds: number) => Math.round(seconds * 1e6) / 1e6
const sum = (counts: Map<string, number>) => [...counts.values()].reduce((total, count) => total + count, 0)

/** The state of a run, at its end or while it is under way. */
export function summarize(session: Session): Summary {
  const { execution, failure } = session
  const { mask } = session.options.log.secrets
  const error = failure === undefined ? undefined : describeFailure(failure, mask)
  const nodes = execution?.root.all().slice(1) ?? []
  return {
    version: 1,
    pipeline: session.name,
    result: session.result,
    traceId: session.telemetry.traceId ?? null,
    startedAt: new Date(session.startedAt).toISOString(),
    durationSeconds: rounded(session.seconds),
    bottleneck: findBottleneck(nodes)?.plan.path ?? null,
    error,
    steps: nodes.map(node => {
      const { consumed, produced, bytes, busy, starved, blocked } = node.totals
      return {
        name: node.plan.name,
        path: node.plan.path,
        operation: mask(node.operation),
        result: node.result,
        consumed,
        produced,
        bytes,
        busySeconds: rounded(busy),
        starvedSeconds: rounded(starved),
        blockedSeconds: rounded(blocked),
        retried: sum(node.recovered.retry),
        skipped: sum(node.recovered.skip),
        queueWaitSeconds: node.queueWait && rounded(node.queueWait),
        error: failure instanceof StepError && failure.node === node ? error : undefined,
      }
    }),
  }
}

/** The step with the most busy time of its own. A forEach is busy while its iterations are, which is not its doing. */
export function findBottleneck(nodes: StepNode[], busyOf = (node: StepNode) => node.totals.busy): StepNode | undefined {
  let bottleneck: StepNode | undefined
  let most = 0
  for (const node of nodes) {
    if (node.plan.kind === 'pipeline' || (node.plan.info?.iterates && node.children.some(child => busyOf(child) > 0)))
      continue
    const own = node.children.reduce((busy, child) => busy - busyOf(child), busyOf(node))
    if (own > most) [bottleneck, most] = [node, own]
  }
  return bottleneck
}
