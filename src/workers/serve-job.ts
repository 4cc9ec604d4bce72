import { type PipelinePlan, type StepPlan, walk } from '../definition/plan.js'
import {
  type ExecuteOptions,
  type Execution,
  execute,
  Input,
  Interruption,
  type IterationTotals,
  type Output,
  type StandIn,
  StepError,
  stepsIn,
  thrownValue,
} from '../engine/index.js'
import { decodeChunk, encodeChunk } from '../formats/chunks/codec.js'
import type { ResourceUse } from '../io/resource-use.js'
import type { Hook } from '../loading/api.js'
import { Variables } from '../loading/variables.js'
import { Log } from '../logging/log.js'
import { LEVELS } from '../logging/logger.js'
import { attempt } from '../support/attempt.js'
import { labelFromRun } from './blank-nodes.js'
import type { Outbox } from './outbox.js'
import { HEARTBEAT, type Interest, JOB_VERSION, type Job, type RemoteError } from './protocol.js'
import { flattenError } from './remote-error.js'

export type JobTelemetry = Pick<ExecuteOptions, 'instruments' | 'observers'>

/** What a worker was started with. */
export interface Workshop {
  name: string
  plan: PipelinePlan
  options: Pick<ExecuteOptions, 'program' | 'log' | 'cleanupTimeout'> & JobTelemetry
  variables: Map<string, unknown>
  traceJob: ((job: Job, log: Log) => JobTelemetry) | undefined
}

const MOST_LOG_RECORDS = 100
const MOST_USES = 10_000

/** Runs one iteration, and reports it to the run. A failure of the iteration is a report too, not a rejection. */
export async function serveJob(
  workshop: Workshop,
  job: Job,
  outbox: Outbox,
  abandoned: AbortSignal,
  crashed: AbortSignal,
): Promise<void> {
  const { mask } = workshop.options.log.secrets
  void outbox.send({ kind: 'start', worker: workshop.name })
  const uses: ResourceUse[] = []
  let execution: Execution
  try {
    execution = startIteration(workshop, job, outbox, use => uses.push({ ...use, name: mask(use.name) }))
  } catch (error) {
    const described = { chain: flattenError(error, mask), step: job.path }
    return void (await outbox.finish({ kind: 'end', totals: {}, error: described }))
  }

  let reporting: Promise<unknown> | undefined
  const timer = setInterval(() => {
    reporting ??= outbox.send({ kind: 'progress', totals: totalsOf(execution) }).then(() => (reporting = undefined))
  }, HEARTBEAT)
  abandoned.onabort = () =>
    execution.abort(new Interruption('AbortError', 'cancellation', 'the run no longer wants this iteration'))
  crashed.onabort = () => execution.abort(crashed.reason)
  await execution.done
  clearInterval(timer)

  const describe = (failure: unknown): RemoteError | undefined => {
    if (failure === undefined) return undefined
    const blamed = failure instanceof StepError ? failure : undefined
    const { index, attempt } = blamed?.position ?? {}
    return { chain: flattenError(thrownValue(failure), mask), step: blamed?.step.path ?? job.path, index, attempt }
  }
  const { failure, stoppedBy } = execution
  const flagged = describe(failure === stoppedBy ? undefined : failure)
  await outbox.finish({
    kind: 'end',
    totals: totalsOf(execution),
    error: describe(stoppedBy),
    flagged,
    uses: uses.length > MOST_USES ? undefined : uses,
  })
}

function startIteration(workshop: Workshop, job: Job, outbox: Outbox, onUse: (use: ResourceUse) => void): Execution {
  const log = forwardingLog(workshop.options.log, outbox)
  const { around, pipeline } = findIteration(workshop.plan, job)
  const chunk = decodeChunk(job.chunk, labelFromRun)
  const input = !pipeline.declared || pipeline.declared.input ? new Input() : undefined
  void input?.write(chunk)
  input?.end()
  const options = { ...workshop.options, ...workshop.traceJob?.(job, log) }
  return execute(pipeline, {
    ...options,
    observers: [...options.observers, { used: (_, use) => onUse(use) }],
    log,
    input,
    variables: variablesFor(job, chunk, around, workshop),
    standIn: ({ path }) => relayHooks(path, job.interests[path], outbox, log.secrets.mask),
    openOutput: () => outputTo(outbox),
  })
}

function totalsOf(execution: Execution): IterationTotals {
  const { root } = execution.snapshot()
  const steps = root ? [root, ...stepsIn(root)] : []
  return Object.fromEntries(
    steps.map(({ path, consumed, produced, bytes, busy, starved, blocked, own, starts, emits }) => [
      path,
      { consumed, produced, bytes, busy, starved, blocked, own, starts, emits },
    ]),
  )
}

const outputTo = (outbox: Outbox): Output => ({ write: chunk => outbox.write({ output: [encodeChunk(chunk)] }) })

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
  const { secrets } = workshop.options.log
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

/** Hooks run where the run does. In their place, a worker has stand-ins that pass the events on. */
function relayHooks(
  step: string,
  interest: Interest | undefined,
  outbox: Outbox,
  mask: (text: string) => string,
): StandIn | undefined {
  if (!interest) return undefined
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
  return {
    hook: {
      data: interest.data ? chunk => outbox.write({ step, data: [encodeChunk(chunk)] }) : undefined,
      error: interest.errors ? error : undefined,
    },
    handlers: Object.fromEntries(handlers),
  }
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
