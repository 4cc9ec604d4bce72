// What a forEach offers to whoever runs its iterations elsewhere.
import type { PipelinePlan } from '../definition/plan.js'
import type { ResourceUse } from '../io/resource-use.js'
import type { Verdict } from '../loading/api.js'
import type { Logger } from '../logging/logger.js'
import { type ChunkPosition, StepError } from './errors.js'
import { addTotals, noTotals } from './events.js'
import type { StartIteration } from './iteration.js'
import type { IterationTotals, Journal } from './journal.js'
import type { Node, StepRun } from './step-run.js'
import type { SubPipeline } from './sub-pipeline.js'

/** Runs one iteration. It gives `emit` each chunk of the output, and awaits what that returns. */
export type RemoteStart = (
  item: unknown,
  index: number,
  emit: (chunk: unknown) => Promise<void> | undefined,
  journal: Journal | undefined,
) => Promise<void>

export type Distribute = (delegation: Delegation, variable: string | undefined) => RemoteStart

export class Delegation {
  readonly plan: PipelinePlan
  /** The path of the forEach. */
  readonly owner: string
  readonly variables: Iterable<[string, unknown]>
  readonly signal: AbortSignal
  readonly #run: StepRun
  readonly #nodes: Map<string, Node>

  constructor({ plan, owner, node }: SubPipeline) {
    this.plan = plan
    this.owner = owner.node.label
    this.variables = owner.variables
    this.signal = owner.signal
    this.#run = owner
    this.#nodes = new Map(node.all().map(inner => [inner.plan.path, inner]))
  }

  /** The forEach's trace context, as headers. */
  get carrier(): Record<string, string> {
    return this.#run.scope.instruments.carrierOf(this.#run.record)
  }

  /** What the hooks want to hear of each step inside. */
  get interests(): { path: string; data: boolean; errors: boolean; handlers: string[] }[] {
    return [...this.#nodes].map(([path, { hooks }]) => ({
      path,
      data: hooks.watch('data'),
      errors: hooks.watch('error'),
      handlers: Object.keys(hooks.handlers),
    }))
  }

  loggerOf(step: string | undefined): Logger {
    const { log, instruments } = this.#run.scope
    return log.loggerFor(() => ({ step, ...instruments.idsOf(this.#run.record) }))
  }

  noteQueueWait(seconds: number): void {
    const { node, record, scope } = this.#run
    node.queueWait = (node.queueWait ?? 0) + seconds
    for (const observer of scope.observers) observer.dequeued?.(record, seconds)
  }

  /** For what the steps inside have read or written. */
  noteUse(use: ResourceUse): void {
    this.#run.noteUse(use)
  }

  /** Counts `totals` in place of those that were counted for the same iteration before. */
  count(totals: IterationTotals, before: IterationTotals): void {
    for (const [path, node] of this.#nodes) {
      for (const [counts, sign] of [
        [totals[path], 1],
        [before[path], -1],
      ] as const) {
        if (!counts) continue
        // The thread that the step had was another process's.
        addTotals(node.finished, { ...noTotals(), own: counts.busy ?? 0, ...counts, onThread: 0 }, sign)
        node.starts += sign * counts.starts
        node.emits &&= counts.emits
      }
    }
  }

  tellData(step: string, chunk: unknown): Promise<unknown> | undefined {
    return this.#nodes.get(step)?.hooks.data(chunk)
  }

  tellHandler(step: string, name: string, payload: unknown[]): Promise<void> | undefined {
    return this.#nodes.get(step)?.hooks.handlers[name]?.(...payload)
  }

  /** Asks the error hooks of `watched`, and counts their verdict if it can be followed. */
  async consult(watched: string, failure: StepError, recoverable: boolean): Promise<Verdict | undefined> {
    const node = this.#nodes.get(watched)
    const verdict = await node?.hooks.error(failure, failure.position, recoverable)
    if (verdict && recoverable) this.#run.noteRecovery(failure, verdict, node)
    return verdict
  }

  /** A pipeline that a step created on the worker is unknown here, so that step stands in. Else the forEach does. */
  failureOf(step: string, error: unknown, position: ChunkPosition): StepError {
    const node = [...this.#nodes.values()].findLast(({ plan }) => `${step}/`.startsWith(`${plan.path}/`))
    return new StepError((node ?? this.#run.node).plan, this.#run.record, error, position)
  }

  /** As `this.error` does. */
  failLater(failure: StepError): void {
    this.#run.scope.outcome.fail(failure)
  }
}

export function iterateRemotely({ clock }: StepRun, start: RemoteStart): StartIteration {
  return (item, index, output, journal) => {
    const emit = (chunk: unknown) => (output.push(chunk) ? undefined : output.room())
    clock.elsewhere++
    return {
      done: start(item, index, emit, journal)
        .then(() => output.end())
        .finally(() => clock.elsewhere--),
    }
  }
}
