import type { Definition } from '../definition/definition.js'
import { labelOf, type PipelinePlan } from '../definition/plan.js'
import { declareSecrets } from '../definition/secrets.js'
import {
  type Distribute,
  describeFailure,
  type Execution,
  execute,
  type Input,
  Interruption,
  resultOf,
  type Snapshot,
  StuckError,
  whenIdle,
} from '../engine/index.js'
import type { Recording } from '../history/recording.js'
import type { Job } from '../io/home.js'
import { isHttp } from '../io/http/request.js'
import { realPathOf } from '../io/reserved.js'
import { Program } from '../loading/program.js'
import { Variables } from '../loading/variables.js'
import type { Log } from '../logging/log.js'
import { builtInCode } from '../operations/catalogue.js'
import type { Resumer } from '../resume/resumer.js'
import { NO_TELEMETRY, type Telemetry } from '../telemetry/telemetry.js'
import { formatProblem } from '../text/problems.js'
import { formatSeconds } from '../text/quantities.js'
import { checkPlan } from '../validation/checks.js'
import { type Destination, writeTo } from './output.js'
import { type ScheduleSettings, scheduleOf } from './schedule.js'
import { watchStrayVariables } from './stray-variables.js'

export const CLEANUP_TIMEOUT = 5000

/** The name under which a run is reported when its main file cannot be read. */
const UNKNOWN_PIPELINE = '(unknown)'

/** Runs the iterations of some forEach steps elsewhere. */
export interface Distributor {
  open(abort: (error: Error) => void): Promise<void>
  distribute: Distribute
  close(): Promise<void>
}

export interface RunSettings extends ScheduleSettings {
  log: Log
  variables?: Iterable<[string, unknown]>
  /** The `--variable` flags among them, as `NAME` or `NAME=VALUE`. One that has no effect is warned of. */
  variable?: string[]
  /** The whole environment is among them. */
  variableAll?: boolean
  exportItems?: boolean
  /** Is called when the run has begun. No step starts before it resolves. */
  announce?(run: Run): Promise<void>
  output?: Destination
  /** For a writable root pipeline. */
  input?: Input
  telemetry?: Telemetry
  recording?: Recording
  resumer?: Resumer
  /** For `pipescope map`: the mapping, which stands in for the main file. */
  mapping?: string
  distributor?: Distributor
  /** Both in milliseconds. */
  timeout?: number
  cleanupTimeout?: number
  installedOperations?: boolean
  /** False to skip the checks that are not needed to load the plan. */
  validate?: boolean
  /** More, or other, properties for the `this` of steps and hooks. */
  context?: object
}

/** One run, from its definition to its outcome: it loads the code, checks the plan and has the engine execute it. */
export class Run {
  readonly name: string
  readonly log: Log
  /** Undefined until the definition has loaded. */
  execution: Execution | undefined
  /** Nobody has read its output to the end. */
  wasCutShort = false
  readonly #variables: Variables
  readonly #telemetry: Telemetry
  readonly #schedule: ReturnType<typeof scheduleOf>
  readonly #startedAt = Date.now()
  readonly #startMark = performance.now()
  readonly #program: Program
  #endMark: number | undefined
  #earlyFailure: unknown
  #stopLoading: (() => void) | undefined

  constructor(
    readonly definition: Definition,
    readonly settings: RunSettings,
  ) {
    this.name = definition.name ?? UNKNOWN_PIPELINE
    this.log = settings.log
    declareSecrets(definition.graph, this.log.secrets)
    this.#variables = new Variables(this.log.secrets, settings.variables)
    const { partition, every } = scheduleOf(definition, settings, this.#variables)
    this.#schedule = { every, partition: partition && this.log.secrets.mask(partition) }
    this.#program = new Program(definition, builtInCode(settings.installedOperations ?? false), this.log.secrets)
    this.#telemetry = settings.telemetry ?? NO_TELEMETRY
  }

  get failure(): unknown {
    return this.execution ? this.execution.failure : this.#earlyFailure
  }

  get variables(): Map<string, unknown> {
    return this.execution?.variables ?? this.#variables
  }

  get job(): Job {
    const file = this.settings.mapping ?? this.definition.graph.mainFile
    const mainFile = this.log.secrets.mask(isHttp(file) ? file : realPathOf(file))
    return { mainFile, pipeline: this.name, partition: this.#schedule.partition }
  }

  get shownVariables(): [string, unknown][] {
    return this.#shown(this.variables)
  }

  /** What every view of the run starts from. */
  readonly snapshot = (): Snapshot => {
    const { failure } = this
    return {
      pipeline: this.name,
      ...this.#schedule,
      result: resultOf(failure),
      error: failure === undefined ? undefined : describeFailure(failure, this.log.secrets.mask),
      traceId: this.#telemetry.traceId,
      startedAt: this.#startedAt,
      startMark: this.#startMark,
      seconds: ((this.#endMark ?? performance.now()) - this.#startMark) / 1000,
      output: 0,
      ...this.execution?.snapshot(),
    }
  }

  /** Of these variables, those that may be shown: `--variable-all` must not pass the whole environment around. */
  #shown(variables: Iterable<[string, unknown]>): [string, unknown][] {
    const { variable = [], variableAll } = this.settings
    const declared = this.definition.plan?.variables ?? []
    const named = [...declared.map(({ name }) => name), ...variable.map(setting => setting.split('=')[0])]
    return [...variables].filter(([name]) => !variableAll || !(name in process.env) || named.includes(name))
  }

  /** Never rejects: the outcome is in `failure`. */
  async perform(): Promise<void> {
    await this.performSteps()
    this.end()
    await this.report()
  }

  /** For a caller that lets later failures count. It must go on to `end` and `report`. */
  async performSteps(): Promise<void> {
    const { timeout, distributor, announce, recording, resumer } = this.settings
    const timer = timeout === undefined ? undefined : setTimeout(() => this.timeOut(), timeout).unref()
    const defaults = this.definition.plan?.variables.map(({ name, value }): [string, unknown] => [name, value])
    this.#telemetry.begin(this.snapshot, this.#shown(new Map([...(defaults ?? []), ...this.#variables])))
    resumer?.open(this.job)
    await Promise.all([recording?.begin(this), announce?.(this), this.#load()])
    if (this.#earlyFailure === undefined) {
      const warnOfUnread = watchStrayVariables(this.definition, this.#variables, this.settings)
      this.execution = this.#execute()
      await this.execution.done
      // Code on a worker, or code that a failure kept from its turn, may want a variable that was not read.
      warnOfUnread?.(this.failure === undefined && !distributor)
    }
    clearTimeout(timer)
    await distributor?.close()
    this.#endMark ??= performance.now()
  }

  /** Gives the outcome to the telemetry and the history. Call it again only if a success has turned into a failure. */
  end(): void {
    this.#endMark ??= performance.now()
    this.settings.resumer?.conclude(this.failure === undefined && !this.wasCutShort)
    this.#telemetry.end(this.failure)
    this.settings.recording?.end()
  }

  /** Gives the outcome to the hooks that report it. If no step has run, they are made now. */
  async report(): Promise<void> {
    if (this.execution) return this.execution.report()
    const { plan } = this.definition
    const hooks = plan?.hooks.filter(hook => this.#program.reportsOutcome(hook)) ?? []
    if (!plan || hooks.length === 0) return
    const execution = execute({ ...plan, inner: [], hooks }, { ...this.#options(), observers: [] })
    execution.abort(this.failure)
    await execution.done
    await execution.report()
  }

  /** Ends the run from outside: a signal, or an exception that no step caught. */
  abort(reason: unknown): void {
    // A signal after the last step finds nothing to cancel, unless some code still holds the thread.
    if (this.#endMark !== undefined && reason instanceof Interruption && !reason.culprit) return
    if (this.execution) return this.execution.abort(reason)
    this.#earlyFailure ??= reason
    this.#stopLoading?.()
  }

  stopEarly(): void {
    this.wasCutShort = true
    this.execution?.stopEarly()
  }

  timeOut(circumstances = this.whileBusy, culprit?: Interruption['culprit']): void {
    const limit = formatSeconds((this.settings.timeout ?? 0) / 1000)
    this.abort(new Interruption('TimeoutError', 'timeout', `the run timed out after ${limit}${circumstances}`, culprit))
  }

  /** Words for the end of a message: what the run is waiting for. */
  get whileBusy(): string {
    const { steps = [], output } = this.execution?.waitsFor ?? {}
    const names = new Set([...steps.map(({ plan }) => labelOf(plan)), ...(output ? ['its output to be read'] : [])])
    return names.size > 0 ? ` while waiting for ${[...names].slice(0, 5).join(', ')}` : ''
  }

  async #load(): Promise<void> {
    const stopWatching = whenIdle(() =>
      this.abort(new StuckError('a module never finished loading. Does it await something at its top level?')),
    )
    const stopped = new Promise<void>(resolve => (this.#stopLoading = resolve))
    if (this.#earlyFailure === undefined) await Promise.race([stopped, this.#check().catch(error => this.abort(error))])
    stopWatching()
  }

  async #check(): Promise<void> {
    const { plan, problems } = this.definition
    if (plan) {
      await this.#program.loader.load(plan, problems)
      const { validate, installedOperations } = this.settings
      if (validate !== false)
        checkPlan(this.definition, plan, this.#variables.keys(), { purpose: 'run', installedOperations })
    }
    const { logger } = this.log
    for (const problem of problems.all) {
      if (problem.severity !== 'error') logger[problem.severity === 'warning' ? 'warn' : 'info'](formatProblem(problem))
    }
    problems.throwIfAny()
    await this.settings.distributor?.open(error => this.abort(error))
  }

  #options() {
    const { log, context, exportItems, cleanupTimeout = CLEANUP_TIMEOUT } = this.settings
    return {
      program: this.#program,
      variables: this.#variables,
      instruments: this.#telemetry.instruments,
      partition: this.#schedule.partition,
      log,
      context,
      cleanupTimeout,
      exportItems,
    }
  }

  #execute(): Execution {
    const { input, output, distributor, recording, resumer } = this.settings
    return execute(this.definition.plan as PipelinePlan, {
      ...this.#options(),
      input,
      observers: [...this.#telemetry.observers, ...[recording, resumer].filter(observer => observer !== undefined)],
      distribute: distributor?.distribute,
      resume: resumer?.resume,
      historyOf: recording?.historyOf,
      openOutput: output && (async signal => writeTo(await output(signal), signal, this)),
    })
  }
}
