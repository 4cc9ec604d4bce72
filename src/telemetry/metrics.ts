import type { Attributes, Counter, Gauge, Histogram, Meter } from '@opentelemetry/api'
import type { Verdict } from '../api.js'
import { STATES } from '../engine/clock.js'
import { errorType, StepError } from '../engine/errors.js'
import type { Observer } from '../engine/observer.js'
import type { StepNode } from '../engine/step-node.js'
import type { StepRun } from '../engine/step-run.js'
import type { Session } from '../session.js'
import { DURATION_BUCKETS, KEY, METRICS, type MetricInfo, OUTCOME_OF } from './catalogue.js'

type MetricName = keyof typeof METRICS
type Recorder = (value: number, attributes?: Attributes) => void

const nowInSeconds = () => Date.now() / 1000

function createRecorder(meter: Meter, { name, kind, unit, about: description }: MetricInfo): Recorder {
  const options = { unit, description }
  if (kind === 'counter') {
    const counter: Counter = meter.createCounter(name, options)
    return counter.add.bind(counter)
  }
  const advice = { explicitBucketBoundaries: DURATION_BUCKETS }
  const instrument: Gauge | Histogram =
    kind === 'gauge' ? meter.createGauge(name, options) : meter.createHistogram(name, { ...options, advice })
  return instrument.record.bind(instrument)
}

/**
 * Copies the engine's counts into instruments once a second, so the data path never touches one. They are
 * synchronous instruments: what was recorded outlives the run, and adds up in a program that runs many.
 */
export class RunMetrics implements Observer {
  readonly #recorders: Record<MetricName, Recorder>
  readonly #reported = new Map<StepNode, Map<string, number>>()
  #session!: Session

  constructor(meter: Meter) {
    const recorders = Object.entries(METRICS).map(([name, info]) => [name, createRecorder(meter, info)])
    this.#recorders = Object.fromEntries(recorders)
  }

  begin(session: Session): void {
    this.#session = session
    this.#record('lastStart', session.startedAt / 1000)
    this.sample()
  }

  stepStarted(run: StepRun): void {
    if (!run.parent) this.sample()
  }

  stepEnded({ parent, marks, node, result }: StepRun): void {
    if (!parent) return
    const seconds = ((marks.end ?? 0) - (marks.prepare ?? 0)) / 1000
    this.#record('stepDuration', seconds, { [KEY.path]: node.label, [KEY.result]: result })
  }

  dequeued({ node }: StepRun, seconds: number): void {
    this.#record('queueWait', seconds, { [KEY.path]: node.label })
  }

  sample(now = nowInSeconds()): void {
    this.#record('lastHeartbeat', now)
    const [root, ...steps] = this.#session.execution?.root.all() ?? []
    if (root) this.#raise(root, 'hookErrors', root.hookErrors)
    for (const node of steps) this.#sampleStep(node, now)
  }

  end(): void {
    const { result, failure, seconds } = this.#session
    // One moment for all: the rules tell a step's failure from any other by comparing the two timestamps.
    const now = nowInSeconds()
    this.sample(now)
    this.#record('runDuration', seconds, { [KEY.runResult]: result })
    this.#record('lastEnd', now)
    this.#record(result === 'success' ? 'lastSuccess' : 'lastFailure', now)
    if (!(failure instanceof StepError) || !failure.node.parent) return
    const attributes = { [KEY.path]: failure.node.label, [KEY.errorType]: errorType(failure) }
    this.#record('errors', 1, { ...attributes, [KEY.outcome]: 'failed' })
    this.#record('stepLastFailure', now, attributes)
  }

  #sampleStep(node: StepNode, now: number): void {
    const { totals } = node
    const path = { [KEY.path]: node.label }
    this.#raise(node, 'consumed', totals.consumed)
    this.#raise(node, 'produced', totals.produced)
    this.#raise(node, 'io', totals.bytes)
    this.#raise(node, 'hookErrors', node.hookErrors)
    for (const state of STATES) this.#raise(node, 'time', totals[state], { [KEY.state]: state })
    for (const outcome of ['failed', 'retried', 'skipped']) this.#raise(node, 'errors', 0, { [KEY.outcome]: outcome })
    for (const verdict of ['retry', 'skip'] satisfies Verdict[]) {
      for (const [type, count] of node.recovered[verdict]) {
        const rose = this.#raise(node, 'errors', count, { [KEY.errorType]: type, [KEY.outcome]: OUTCOME_OF[verdict] })
        if (rose && verdict === 'skip') this.#record('stepLastSkip', now, path)
      }
    }
    this.#record('stepLastProgress', now - node.stalledSeconds, path)
  }

  /** Brings a counter up to `total`, starting it at zero. Returns whether it rose. */
  #raise(node: StepNode, name: MetricName, total: number, attributes: Attributes = {}): boolean {
    const reported = this.#reported.get(node) ?? new Map<string, number>()
    const key = [name, ...Object.values(attributes)].join()
    const before = reported.get(key)
    if (before !== undefined && total <= before) return false
    this.#reported.set(node, reported.set(key, total))
    this.#record(name, total - (before ?? 0), { [KEY.path]: node.label, ...attributes })
    return total > 0
  }

  #record(name: MetricName, value: number, attributes?: Attributes): void {
    this.#recorders[name](value, { [KEY.pipeline]: this.#session.name, ...attributes })
  }
}
