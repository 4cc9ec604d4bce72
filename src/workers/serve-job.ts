import type { Hook } from '../api.js'
import { attempt } from '../attempt.js'
import { type PipelinePlan, type StepPlan, walk } from '../definition/plan.js'
import { type ChunkPosition, Interruption, StepError, thrownValue } from '../engine/errors.js'
import { Execution, type Setup } from '../engine/execution.js'
import { type Batch, Link } from '../engine/link.js'
import type { StepNode } from '../engine/step-node.js'
import { decodeChunk, encodeChunk } from '../formats/chunk-codec.js'
import { Variables } from '../loading/variables.js'
import { Log } from '../logging/log.js'
import { LEVELS } from '../logging/logger.js'
import type { JobTelemetry } from '../telemetry/job-telemetry.js'
import { labelFromRun } from './blank-nodes.js'
import type { Outbox } from './outbox.js'
import { HEARTBEAT, type Interest, JOB_VERSION, type Job, type RemoteError, type StepTotals } from './protocol.js'
import { flattenError } from './remote-error.js'

/** What a worker was started with. */
export interface Workshop {
  name: string
  plan: PipelinePlan
  setup: Setup
  variables: Map<string, unknown>
  traceJob: ((job: Job, log: Log) => JobTelemetry) | undefined
}

const MOST_LOG_RECORDS = 100

/** Runs one iteration, and reports it to the run. A failure of the iteration is a report too, not a rejection. */
export async function serveJob(
  workshop: Workshop,
  job: Job,
  outbox: Outbox,
  abandoned: AbortSignal,
  crashed: AbortSignal,
): Promise<void> {
  const { mask } = workshop.setup.log.secrets
  void outbox.send({ kind: 'start', worker: workshop.name })
  let execution: Execution
  let variables: Variables
  let chunk: unknown
  const log = forwardingLog(workshop.setup.log, outbox)
  try {
    const { around, pipeline } = findIteration(workshop.plan, job)
    chunk = decodeChunk(job.chunk, labelFromRun)
    variables = variablesFor(job, chunk, around, workshop)
    const telemetry = workshop.traceJob?.(job, log)
    execution = new Execution(pipeline, { ...workshop.setup, log, ...telemetry })
  } catch (error) {
    return void (await outbox.finish({
      kind: 'end',
      totals: {},

      error: { chain: flattenError(error, mask), step: job.path },
    }))
  }

  const nodes = execution.root.all()
  for (const node of nodes) relayHooks(node, job.interests[node.plan.path], outbox)
  const totals = (): StepTotals =>
    Object.fromEntries(nodes.map(node => [node.plan.path, { ...node.totals, starts: node.starts, emits: node.emits }]))
  let reporting: Promise<unknown> | undefined
  const timer = setInterval(() => {
    reporting ??= outbox.send({ kind: 'progress', totals: totals() }).then(() => (reporting = undefined))
  }, HEARTBEAT)
  abandoned.onabort = () =>
    execution.abort(new Interruption('AbortError', 'cancellation', 'the run no longer wants this iteration'))
  crashed.onabort = () => execution.abort(crashed.reason)

  const sendOutput = async (output: Link) => {
    for (let batch = await output.receive(); batch; batch = await output.receive())
      await outbox.write({ output: encodeResults(batch, execution.root) })
  }
  const { declared } = execution.root.plan as PipelinePlan
  await execution.run(variables, sendOutput, !declared || declared.input ? Link.of(chunk) : undefined)
  clearInterval(timer)

  const describe = (failure: unknown): RemoteError | undefined => {
    if (failure === undefined) return undefined
    const { index, attempt } = failure instanceof StepError ? failure.position : ({} as ChunkPosition)
    const step = failure instanceof StepError ? failure.node.plan.path : job.path
    return { chain: flattenError(thrownValue(failure), mask), step, index, attempt }
  }
  const run = execution.root.soleRun
  const fatal = run?.stopped && run.stopped !== 'early' ? (run.failure ?? execution.failure) : undefined
  const flagged = execution.failure === fatal ? undefined : execution.failure
  await outbox.finish({ kind: 'end', totals: totals(), error: describe(fatal), flagged: describe(flagged) })
}

/** A job can only name a sub-pipeline of one of this definition's forEach steps. */
function findIteration(root: PipelinePlan, { version, path }: Job): { around: StepPlan[]; pipeline: PipelinePlan } {
  if (version !== JOB_VERSION)
    throw new Error(`the job has version ${version}, and this worker reads version ${JOB_VERSION}`)
  const steps = walk(root)
  const pipeline = steps
    .flatMap(step => (step.kind === 'operation' && step.info?.iterates ? step.inner : []))
    .find(inner => inner.path === path)
  if (!pipeline) throw new Error(`this worker's definition has no forEach with the sub-pipeline ${path}`)
  return { pipeline, around: steps.filter(step => step === root || path.startsWith(`${step.path}/`)) }
}

function variablesFor(job: Job, chunk: unknown, around: StepPlan[], workshop: Workshop): Variables {
  const { secrets } = workshop.setup.log
  const own = (name: string) => workshop.variables.get(name) ?? process.env[name]
  const sent = Object.entries(job.variables).map(
    ([name, value]) => [name, decodeChunk(value, labelFromRun)] as [string, unknown],
  )
  const given = new Variables(secrets, [
    ...workshop.variables,
    ...sent,
    ...job.withheld.map(name => [name, own(name)] as [string, unknown]),
  ])
  const variables = around.reduce(
    (outer, step) => (step.kind === 'pipeline' ? outer.within(step.variables) : outer),
    given,
  )
  for (const name of job.withheld.filter(withheld => own(withheld) === undefined)) {
    variables.forbid(
      name,
      `the variable "${name}" is sensitive or cannot be sent, so the worker needs its own. Set it in the worker's environment, or pass it --variable ${name}=VALUE.`,
    )
  }
  return job.binds ? variables.set(job.binds, chunk) : variables
}

function encodeResults(batch: Batch, root: StepNode) {
  try {
    return batch.map(chunk => encodeChunk(chunk))
  } catch (error) {
    throw new StepError(root.lastStep, root.lastStep.currentRun, error)
  }
}

/** Hooks run where the run does. In their place, a worker has stand-ins that pass the events on. */
function relayHooks(node: StepNode, interest: Interest | undefined, outbox: Outbox): void {
  if (!interest) return
  const step = node.plan.path
  const { mask } = node.execution.setup.log.secrets
  const error: Hook['error'] = async (thrown, { chunk, index, attempt: tries, step: culprit, recoverable }) => {
    const described = {
      chain: flattenError(thrown, mask),
      step: culprit,
      index,
      attempt: tries,
      chunk: attempt(() => encodeChunk(chunk)),
    }
    const answer = await outbox.ask({ kind: 'ask', watched: step, recoverable, error: described })
    return answer === 'none' ? undefined : answer
  }
  const handlers = interest.handlers.map(handler => [
    handler,
    (...payload: unknown[]) => outbox.write({ step, handler, payload: payload.map(item => encodeChunk(item)) }),
  ])
  node.hooks.standIn(
    {
      data: interest.data ? chunk => outbox.write({ step, data: [encodeChunk(chunk)] }) : undefined,
      error: interest.errors ? error : undefined,
    },
    Object.fromEntries(handlers),
  )
}

/** What steps say is printed by the worker, and by the run too if it is meant to be seen. */
function forwardingLog({ level, sinks, secrets }: Log, outbox: Outbox): Log {
  let forwarded = 0
  const forward: Log['sinks'][0] = ({ level, message, step }) => {
    if (LEVELS[level] <= LEVELS.notice && ++forwarded <= MOST_LOG_RECORDS)
      void outbox.send({ kind: 'log', record: { level, message, step } })
  }
  const print: typeof forward = record => {
    if (LEVELS[record.level] <= LEVELS[level]) for (const sink of sinks) sink(record)
  }
  return new Log(LEVELS[level] > LEVELS.notice ? level : 'notice', [print, forward], secrets)
}
