import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import type { Definition } from '../definition/definition.js'
import { callsOf, type StepPlan, walk } from '../definition/plan.js'
import type { IterationAttempt, IterationEnding, Observer, Snapshot, StepError, StepRecord } from '../engine/index.js'
import { type Job, jobKey } from '../io/home.js'
import type { ResourceUse } from '../io/resource-use.js'
import type { StepHistory, Verdict } from '../loading/api.js'
import { digestCode } from '../loading/code-files.js'
import type { Log } from '../logging/log.js'
import { MASK } from '../logging/secrets.js'
import { codeMapOf } from '../profiling/code-map.js'
import { attempt } from '../support/attempt.js'
import { digestOf } from '../support/digest.js'
import { kindOf, messageOf, shorten } from '../text/printable.js'
import { CourseLog } from './course.js'
import { detailsOf } from './failure.js'
import { ItemLog } from './item-log.js'
import { thisProcess } from './liveness.js'
import { prune } from './prune.js'
import { RECORD_VERSION, type Resource, type RunRecord } from './record.js'
import { RunStore } from './store.js'
import { usualOf } from './usual.js'

const MOST_VARIABLES = 100
const MOST_RESOURCES = 1000
/** A killed run's record is at most so many milliseconds old. */
const LONGEST_PAUSE = 5000

/** What a recording asks of its run. */
export interface Recorded {
  readonly job: Job
  readonly definition: Definition
  readonly failure: unknown
  readonly wasCutShort: boolean
  readonly shownVariables: [string, unknown][]
  snapshot(): Snapshot
}

export interface RecordingOptions {
  log: Log
  /** False for a run that needs its record only for a report. */
  isKept: boolean
  acceptChanges?: boolean
  /** Keep the contents of skipped chunks. */
  reportChunks?: boolean
  installedOperations?: boolean
}

/** Follows one run, and keeps its record up to date. Nothing that goes wrong in it fails the run. */
export class Recording implements Observer {
  readonly id = randomBytes(4).toString('hex')
  socket: string | undefined
  profile: RunRecord['profile']
  readonly #process = thisProcess()
  readonly #store: RunStore | undefined
  readonly #course: CourseLog
  readonly #resources = new Map<string, Resource>()
  readonly #items = new Map<string, ItemLog>()
  readonly #groups: RunRecord['groups'] = []
  readonly #sources: RunRecord['sources'] = {}
  #run!: Recorded
  #startMark = 0
  #code: RunRecord['code']
  #usual: RunRecord[] | undefined
  #timer: NodeJS.Timeout | undefined
  #hasEnded = false
  #isWritable = true

  constructor(private readonly options: RecordingOptions) {
    const { log, isKept, reportChunks = false } = options
    this.#store = isKept ? attempt(() => new RunStore(log.logger.warn)) : undefined
    this.#course = new CourseLog(reportChunks, log.secrets.mask)
    log.sinks.push(this.#course.log)
  }

  /** It is, or will be, found by `pipescope runs`. */
  get isKept(): boolean {
    return this.#store !== undefined && this.#isWritable
  }

  async begin(run: Recorded): Promise<void> {
    this.#run = run
    this.#startMark = run.snapshot().startMark
    this.#course.start(run.snapshot)
    if (!this.#store) return
    const { graph, plan } = run.definition
    this.#code = this.options.log.secrets.maskDeep(codeMapOf(run.definition, this.options.installedOperations))
    const digests = await digestCode(plan ? walk(plan).flatMap(callsOf) : [], graph.basePath).catch(() => [])
    for (const { file, quads } of graph.documents)
      this.#sources[this.options.log.secrets.mask(file)] = digestOf(
        attempt(() => readFileSync(file)) ?? quads.map(it => it.object.value).join(),
      )
    Object.assign(this.#sources, Object.fromEntries(digests))
    this.#keepSaving(250)
  }

  /** Synchronous, so that it also works while the process exits. Call it again if a success has turned into a failure. */
  end(): void {
    this.#hasEnded = true
    clearTimeout(this.#timer)
    this.#course.stop()
    if (!this.#save() || !this.#store) return
    const store = this.#store
    attempt(() => prune(store, jobKey(this.#run.job)))
  }

  /** The earlier runs that this one is compared with. */
  get usual(): RunRecord[] {
    const { job, snapshot } = this.#run
    this.#usual ??= this.#store?.usualFor({ ...job, startedAt: new Date(snapshot().startedAt).toISOString() }) ?? []
    return this.#usual
  }

  /** As the run stands now. */
  record(withCourse = true): RunRecord {
    const { job, failure, wasCutShort } = this.#run
    const snapshot = this.#run.snapshot()
    const hasEnded = this.#hasEnded
    return {
      head: {
        version: RECORD_VERSION,
        id: this.id,
        ...job,
        result: hasEnded ? snapshot.result : 'running',
        startedAt: new Date(snapshot.startedAt).toISOString(),
        durationSeconds: Math.round(snapshot.seconds * 1000) / 1000,
        chunks: snapshot.root?.count ?? 0,
        failedStep: snapshot.error?.step,
        acceptedChanges: this.options.acceptChanges || undefined,
        wasCutShort: wasCutShort || undefined,
        socket: hasEnded ? undefined : this.socket,
        process: this.#process,
      },
      snapshot,
      // Until the steps have their arguments, it is not known which values are secret.
      variables: hasEnded || snapshot.root?.marks?.prepared ? this.#variables() : {},
      sources: this.#sources,
      resources: [...this.#resources.values()],
      peakMemory: process.resourceUsage().maxRSS * 1024,
      items: Object.fromEntries([...this.#items].map(([path, log]) => [path, log.items])),
      groups: this.#groups,
      code: hasEnded ? undefined : this.#code,
      profile: this.profile,
      failure: failure === undefined ? undefined : detailsOf(failure, this.options.log.secrets.mask),
      course: withCourse ? this.#course.until(snapshot) : undefined,
    }
  }

  readonly historyOf = ({ path }: StepPlan): StepHistory | undefined =>
    this.#store && {
      acceptsChanges: this.options.acceptChanges ?? false,
      usualCount: () => attempt(() => usualOf(this.usual, path, step => step.count)?.median),
      noteGroups: (kind, counts) => {
        const masked = [...counts].map(([name, count]) => [shorten(this.options.log.secrets.mask(name), 200), count])
        this.#groups.push({ step: path, kind, counts: Object.fromEntries(masked) })
      },
    }

  used(_step: StepRecord | undefined, { kind, use, name: whole, bytes, stamp }: ResourceUse): void {
    if (kind !== 'url' && !(kind === 'file' && stamp)) return
    const name = shorten(this.options.log.secrets.mask(whole), 300)
    const known = this.#resources.get(`${use} ${name}`)
    // A file is as large however often it is read, but a URL is asked again and again for more.
    const before = kind === 'url' ? (known?.bytes ?? 0) : 0
    if (known || this.#resources.size < MOST_RESOURCES)
      this.#resources.set(`${use} ${name}`, { use, name, bytes: bytes && before + bytes })
  }

  iterationStarted(forEach: StepRecord, attempt: IterationAttempt): void {
    const { path } = forEach.plan
    if (!this.#items.has(path)) this.#items.set(path, new ItemLog(this.#startMark, this.options.log.secrets.mask))
    this.#items.get(path)?.started(forEach, attempt)
  }

  iterationEnded(forEach: StepRecord, attempt: IterationAttempt, ending: IterationEnding): void {
    this.#items.get(forEach.plan.path)?.ended(forEach, attempt, ending)
  }

  recovered(_step: StepRecord, failure: StepError, verdict: Verdict, watched: StepPlan): void {
    if (verdict === 'skip') this.#course.skipped(failure, watched)
  }

  #variables(): RunRecord['variables'] {
    const { secrets } = this.options.log
    const text = (value: unknown) =>
      typeof value === 'object' || typeof value === 'function'
        ? kindOf(value)
        : shorten(secrets.mask(String(value)), 300)
    const shown = this.#run.shownVariables.slice(0, MOST_VARIABLES)
    return Object.fromEntries(
      shown.map(([name, value]) => [shorten(name, 100), secrets.isSensitive(name) ? MASK : text(value)]),
    )
  }

  #keepSaving(pause: number): void {
    if (this.#hasEnded) return
    this.#save()
    this.#timer = setTimeout(() => this.#keepSaving(Math.min(2 * pause, LONGEST_PAUSE)), pause).unref()
  }

  #save(): boolean {
    try {
      this.#store?.write(this.record(this.#hasEnded))
      this.#isWritable = true
    } catch (error) {
      if (this.#isWritable)
        this.options.log.logger.warn(
          `this run is not recorded: ${messageOf(error)}. Set PIPESCOPE_HOME to a folder that can be written, or give --no-history.`,
        )
      this.#isWritable = false
    }
    return this.#isWritable
  }
}
