// For operations that are made of the pipelines among their arguments.
import { Duplex } from 'node:stream'
import type { OperationPlan } from '../definition/plan.js'
import type { StepContext } from '../loading/api.js'
import type { Concurrency } from './chunkwise.js'
import { runOf } from './context.js'
import { iterateLocally, iterationStage } from './iteration.js'
import { Delegation, type Distribute, iterateRemotely } from './remote.js'
import { type Resume, resuming } from './resuming.js'
import { Stage } from './stage.js'
import { chainStage } from './stages/chain.js'
import { streamStage } from './stages/stream.js'
import type { Scope, StepRun } from './step-run.js'
import { SubPipeline } from './sub-pipeline.js'

export const isPipeline = (argument: unknown): boolean => SubPipeline.behind(argument) !== undefined

/** The plan of the step that is being made. */
export const planOf = (context: StepContext): OperationPlan => runOf(context).node.plan as OperationPlan

interface IterationOptions {
  /** The name of a variable that holds the chunk. */
  variable: string | undefined
  /** Use the workers, if the run has any. */
  distribute: boolean
  concurrency(isRemote: boolean): Concurrency
}

/** A step that runs a pipeline once for each chunk, and emits what that emits. */
export function iterating(argument: unknown, { variable, distribute, concurrency }: IterationOptions): Stage {
  const pipeline = SubPipeline.behind(argument) as SubPipeline
  const scope: Scope & { distribute?: Distribute; resume?: Resume } = pipeline.owner.scope
  const { owner } = pipeline
  const remote = distribute ? scope.distribute?.(new Delegation(pipeline), variable) : undefined
  let start = remote ? iterateRemotely(owner, remote) : iterateLocally(pipeline, variable)
  if (scope.resume && !owner.node.repeats) {
    const forEach = new Delegation(pipeline)
    start = resuming(owner, forEach, scope.resume(forEach, variable), start)
  }
  return iterationStage(start, concurrency(remote !== undefined))
}

/** A step that is several pipelines or streams, each feeding the next. */
export async function chaining(context: StepContext, parts: Duplex[]): Promise<Stage> {
  const run = runOf(context)
  if (parts.every(isPipeline)) {
    const steps: StepRun[] = []
    for (const part of parts) steps.push(await (SubPipeline.behind(part) as SubPipeline).prepareAsPartOf(run))
    return new Stage(chainStage(run, steps))
  }
  const last = parts.map(part => part.on('error', error => run.fail(error))).reduce((from, to) => from.pipe(to))
  const whole = parts.length > 1 ? Duplex.from({ writable: parts[0], readable: last } as never) : last
  return new Stage(streamStage(run, whole as never))
}
