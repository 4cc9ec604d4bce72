import type { Writable } from 'node:stream'
import type { Result } from './api.js'
import type { Definition } from './definition/definition.js'
import { declareSecrets } from './definition/secrets.js'
import { Interruption, StepError, StuckError } from './engine/errors.js'
import { Execution, type Setup } from './engine/execution.js'
import { whenIdle } from './engine/idle.js'
import type { Link } from './engine/link.js'
import type { Observer } from './engine/observer.js'
import { NotTextError, StreamWriter } from './engine/output.js'
import { drain } from './engine/pipeline-stream.js'
import { Variables } from './loading/variables.js'
import type { Log } from './logging/log.js'
import { formatProblem } from './problems.js'
import { createSetup } from './setup.js'
import { NO_TELEMETRY, type Telemetry } from './telemetry/telemetry.js'
import { formatSeconds } from './text/quantities.js'
import { checkPlan } from './validation/checks.js'

/** Where the output of a readable root pipeline goes. */
export interface Output {
  open(): Writable
  /** Called after the last chunk, only if the run has succeeded. */
  commit?(): Promise<void>
}

/** Runs the iterations of some forEach steps elsewhere. */
export interface Distributor {
  open(session: Session): Promise<void>
  distribute: NonNullable<Setup['distribute']>
  close(): Promise<void>
}

export interface SessionOptions {
  distributor?: Distributor
  log: Log
  variables?: Iterable<[string, unknown]>
  output?: Output
  telemetry?: Telemetry
  observers?: Observer[]
  /** Both in milliseconds. */
  timeout?: number
  cleanupTimeout?: number
  installedOperations?: boolean
  /** False to skip the checks that are not needed to load the plan. */
  validate?: boolean
  /** For a writable root pipeline. */
  input?: Link
  /** More, or other, properties for the `this` of steps and hooks. */
  context?: object
}

/** The name under which a run is reported when its main file cannot be read. */
export const UNKNOWN_PIPELINE = '(unknown)'

/** One run from its definition to its outcome: the loading, the engine and the telemetry around both. */
export class Session {
  readonly startedAt = Date.now()
  readonly name: string
  readonly variables: Variables
  readonly telemetry: Telemetry
  /** Undefined until the definition has loaded. */
  execution: Execution | undefined
  /** The start, by `performance.now()`. */
  readonly startMark = performance.now()
  #end: number | undefined
  #earlyFailure: unknown
  #stopLoading: (() => void) | undefined

  constructor(
    readonly definition: Definition,
    readonly options: SessionOptions,
  ) {
    const { secrets } = options.log
    declareSecrets(definition.graph, secrets)
    this.name = definition.name ?? UNKNOWN_PIPELINE
    this.variables = new Variables(secrets, options.variables)
    this.telemetry = options.telemetry ?? NO_TELEMETRY
  }

  get failure(): unknown {
    return this.execution ? this.execution.failure : this.#earlyFailure
  }

  get result(): Result {
    if (this.failure === undefined) return 'success'
    return this.failure instanceof Interruption ? this.failure.result : 'failure'
  }

  get seconds(): number {
    return ((this.#end ?? performance.now()) - this.startMark) / 1000
  }

  /** Never rejects: the outcome is in `result` and `failure`. */
  async run(): Promise<void> {
    const { timeout } = this.options
    const timer = timeout === undefined ? undefined : setTimeout(() => this.#timeOut(timeout), timeout).unref()
    this.telemetry.begin(this)
    const setup = await this.#load()
    if (setup && this.definition.plan) {
      this.execution = new Execution(this.definition.plan, setup)
      await this.execution.run(this.variables, link => this.#consume(link), this.options.input)
    }
    clearTimeout(timer)
    await this.options.distributor?.close()
    this.#end = performance.now()
    this.telemetry.end(this)
  }

  /** Ends the run from outside: a signal, or an exception that no step caught. */
  abort(reason: unknown): void {
    if (this.execution) return this.execution.abort(reason)
    this.#earlyFailure ??= reason
    this.#stopLoading?.()
  }

  /** Words for the end of a message: which steps were at work. */
  get whileBusy(): string {
    const busy = new Set(this.execution?.holdingUp.map(run => run.node.label))
    return busy.size > 0 ? ` while waiting for ${[...busy].slice(0, 5).join(', ')}` : ''
  }

  #timeOut(milliseconds: number): void {
    this.abort(
      new Interruption(
        'TimeoutError',
        'timeout',
        `the run timed out after ${formatSeconds(milliseconds / 1000)}${this.whileBusy}`,
      ),
    )
  }

  async #load(): Promise<Setup | undefined> {
    const stopWatching = whenIdle(() =>
      this.abort(new StuckError('a module never finished loading. Does it await something at its top level?')),
    )
    const stopped = new Promise<void>(resolve => (this.#stopLoading = resolve))
    const setup = createSetup(this.definition, this.options, this.telemetry)
    if (this.#earlyFailure === undefined)
      await Promise.race([stopped, this.#check(setup).catch(error => this.abort(error))])
    stopWatching()
    return this.#earlyFailure === undefined ? setup : undefined
  }

  async #check({ loader }: Setup): Promise<void> {
    const { plan, problems } = this.definition
    if (plan) {
      await loader.load(plan, problems)
      if (this.options.validate !== false) checkPlan(this.definition, plan, this.variables.keys(), 'run')
    }
    const { logger } = this.options.log
    for (const problem of problems.all) {
      if (problem.severity !== 'error') logger[problem.severity === 'warning' ? 'warn' : 'info'](formatProblem(problem))
    }
    problems.throwIfAny()
    await this.options.distributor?.open(this)
  }

  async #consume(link: Link): Promise<void> {
    const execution = this.execution as Execution
    const { output } = this.options
    if (!output) return drain(link)

    const stream = output.open()
    const writer = new StreamWriter(stream)
    link.joinsText = !stream.writableObjectMode
    try {
      for (let batch = await link.receive(); batch; batch = await link.receive()) await writer.write(batch)
      await writer.flush()
    } catch (error) {
      // Nobody reads any more, as after `| head`.
      if (Object(error).code === 'EPIPE') return execution.stopEarly()
      if (!(error instanceof NotTextError)) throw new Error('cannot write the output', { cause: error })
      const last = execution.root.lastStep
      throw new StepError(last, last.currentRun, error)
    }
    if (execution.failure === undefined) await output.commit?.()
  }
}
