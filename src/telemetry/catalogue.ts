// Every name that pipescope exports. The code, the contract test and the tables in the docs all read it.
import { ITEM_FIELD } from '../logging/log.js'

export const SCOPE = 'pipescope'

const attribute = (key: string, about: string) => ({ key, about })

export const ATTRIBUTES = {
  pipeline: attribute('pipescope.pipeline.name', 'The name of the root pipeline'),
  partition: attribute('pipescope.partition', 'On all metrics and spans of a run with `--partition`: that name'),
  failedStep: attribute('pipescope.run.failed_step', 'On the root span: the path of the step that is the cause'),
  failedItem: attribute(
    'pipescope.run.failed_item',
    'On the root span, with `--export-items`: the item that it was at',
  ),
  bottleneck: attribute('pipescope.run.bottleneck', 'On the root span: what the run waited for most'),
  variable: attribute('pipescope.variable', 'On the root span, followed by `.` and its name: a masked variable'),
  runResult: attribute('pipescope.run.result', '`success`, `failure`, `timeout` or `cancellation`'),
  name: attribute('pipescope.step.name', "The step's name"),
  path: attribute('pipescope.step.path', 'The names of the steps around it and its own, joined by `/`'),
  operation: attribute('pipescope.step.operation', "The operation's IRI, or else the step's link"),
  implementation: attribute('pipescope.step.implementation', '`built-in`, `installed` (a package) or `user`'),
  result: attribute('pipescope.step.result', '`success`, `failure`, `timeout` or `cancellation`'),
  consumed: attribute('pipescope.step.consumed', 'Chunks taken in'),
  produced: attribute('pipescope.step.produced', 'Chunks emitted'),
  bytes: attribute(
    'pipescope.step.bytes',
    'Bytes of the text and bytes emitted, or taken in by a step that emits nothing',
  ),
  busy: attribute('pipescope.step.busy_seconds', 'Time spent working, or awaiting its own I/O'),
  starved: attribute('pipescope.step.starved_seconds', 'Time spent waiting for input'),
  blocked: attribute('pipescope.step.blocked_seconds', 'Time spent waiting for the next step'),
  state: attribute('pipescope.step.state', '`busy`, `starved` or `blocked`'),
  iteration: attribute('pipescope.iteration.index', "An iteration's position, from 0"),
  item: attribute(ITEM_FIELD, "With `--export-items`: an iteration's item, masked and shortened"),
  iterations: attribute('pipescope.iterations.count', 'On a forEach: how often it ran its sub-pipeline'),
  untraced: attribute('pipescope.iterations.untraced', 'On a forEach: the iterations that have no spans'),
  untracedSeconds: attribute('pipescope.iterations.untraced_seconds', 'Their summed duration'),
  worker: attribute('pipescope.worker.name', 'On a distributed iteration: the worker that ran it'),
  queueWait: attribute(
    'pipescope.queue.wait_seconds',
    "On a distributed forEach: its iterations' summed time in the queue",
  ),
  map: attribute('pipescope.map.name', 'On the span of a triples map: its name'),
  rows: attribute('pipescope.map.rows', 'The rows that it mapped'),
  quads: attribute('pipescope.map.quads', 'The quads that it made'),
  chunkIndex: attribute('pipescope.chunk.index', 'The position of the chunk that a step failed on, from 0'),
  outcome: attribute('pipescope.error.outcome', '`failed`, `retried` or `skipped`'),
  errorType: attribute('error.type', "The error's class, or a system error's code such as `ENOENT`"),
  file: attribute('code.file.path', 'The file that defines the step'),
  line: attribute('code.line.number', 'The line in that file'),
}

type AttributeName = keyof typeof ATTRIBUTES

export const KEY = Object.fromEntries(Object.entries(ATTRIBUTES).map(([name, { key }]) => [name, key])) as Record<
  AttributeName,
  string
>

export interface MetricInfo {
  name: string
  kind: 'counter' | 'histogram' | 'gauge'
  unit: string
  /** Besides the pipeline's name and the partition. */
  attributes: AttributeName[]
  about: string
}

const metric = (
  name: string,
  kind: MetricInfo['kind'],
  unit: string,
  attributes: AttributeName[],
  about: string,
): MetricInfo => ({ name: `pipescope.${name}`, kind, unit, attributes, about })

// biome-ignore format: a table
export const METRICS = {
  consumed: metric('step.consumed', 'counter', '{chunk}', ['path'], 'Chunks taken in'),
  produced: metric('step.produced', 'counter', '{chunk}', ['path'], 'Chunks emitted'),
  io: metric('step.io', 'counter', 'By', ['path'], 'Text and bytes emitted, or taken in by a step that emits nothing'),
  time: metric('step.time', 'counter', 's', ['path', 'state'], 'Wall time, split by state'),
  errors: metric('step.errors', 'counter', '{error}', ['path', 'errorType', 'outcome'], 'Errors, by what came of them'),
  hookErrors: metric('hook.errors', 'counter', '{error}', ['path'], 'Hooks that threw and were switched off'),
  stepDuration: metric('step.duration', 'histogram', 's', ['path', 'result'], 'From the factory call to the end of the cleanup'),
  runDuration: metric('run.duration', 'histogram', 's', ['runResult'], 'The whole run'),
  queueWait: metric('queue.wait', 'histogram', 's', ['path'], "A distributed iteration's time in the queue, until a worker took it"),
  lastStart: metric('run.last_start.timestamp', 'gauge', 's', [], 'When a run last started'),
  lastHeartbeat: metric('run.last_heartbeat.timestamp', 'gauge', 's', [], 'When a run was last known to be alive'),
  lastEnd: metric('run.last_end.timestamp', 'gauge', 's', [], 'When a run last ended, in any way'),
  lastEndStarted: metric('run.last_end.started', 'gauge', 's', [], 'When the run that ended last had started'),
  lastSuccess: metric('run.last_success.timestamp', 'gauge', 's', [], 'When a run last succeeded'),
  lastFailure: metric('run.last_failure.timestamp', 'gauge', 's', [], 'When a run last failed, timed out or was cancelled'),
  expectedInterval: metric('run.expected_interval', 'gauge', 's', [], 'With `--every`: the time from one run to the next'),
  origin: metric('run.origin', 'gauge', '{hash}', [], "A hash of the root pipeline's IRI and its file's path, which tells projects apart"),
  stepVolume: metric('step.last_success.volume', 'gauge', '{unit}', ['path'], 'What the step moved in the last run that succeeded: bytes, or else chunks'),
  stepLastFailure: metric('step.last_failure.timestamp', 'gauge', 's', ['path', 'errorType'], 'When the step last made a run fail'),
  stepLastProgress: metric('step.last_progress.timestamp', 'gauge', 's', ['path'], 'When the step last moved a chunk, or was not the one being waited for'),
  stepLastSkip: metric('step.last_skip.timestamp', 'gauge', 's', ['path'], 'When a hook last skipped a chunk of the step'),
}

/** Seconds, from one fast iteration to a job that takes a day. */
export const DURATION_BUCKETS = [
  0.01, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 28_800, 86_400,
]

export const OUTCOME_OF = { retry: 'retried', skip: 'skipped' } as const
