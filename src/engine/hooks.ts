import { type HookPlan, labelOf, type StepPlan } from '../definition/plan.js'
import type { ErrorDetails, FailureInfo, Hook, HookContext, Result, StepContext, Verdict } from '../loading/api.js'
import type { Variables } from '../loading/variables.js'
import { describeChain, stackTraces } from '../text/error-text.js'
import { kindOf, messageOf } from '../text/printable.js'
import { DefinitionError, formatPlace } from '../text/problems.js'
import type { ChunkPosition, StepError } from './errors.js'
import { describeItems } from './items.js'
import type { Options } from './options.js'
import { isThenable } from './stage.js'

const EVENTS = ['start', 'data', 'complete', 'flush', 'error', 'stalled', 'held', 'close'] as const
const SWITCHED_OFF: Hook = {}

interface LiveHook {
  plan: HookPlan
  hook: Hook
  closedWith?: Result
}

/** The hooks of one step. They are made once for the whole run, and none of their faults reaches the data. */
export class HookSet {
  readonly handlers: StepContext['hooks'] = {}
  readonly isEmpty: boolean
  /** How many were switched off. */
  faults = 0
  readonly #hooks: LiveHook[] = []
  #context: HookContext | undefined
  #created: Promise<void> | undefined
  #started: Promise<void> | undefined
  #completed: Promise<void> | undefined

  constructor(
    private readonly step: StepPlan,
    private readonly options: Options,
  ) {
    const standIn = options.standIn?.(step)
    const hasHandlers = step.kind === 'operation' && Object.keys(step.handlers).length > 0
    this.isEmpty = !standIn && step.hooks.length === 0 && !hasHandlers
    if (!standIn) return
    const { place } = step
    const code = { kind: 'inline', source: '', place } as const
    this.#hooks.push({ hook: standIn.hook, plan: { name: 'relay to the run', place, args: [], code } })
    Object.assign(this.handlers, standIn.handlers)
  }

  watch(event: 'data' | 'error'): boolean {
    return this.#hooks.some(({ hook }) => hook[event])
  }

  create(context: () => HookContext): Promise<void> {
    this.#created ??= this.#create(context())
    return this.#created
  }

  start(): Promise<void> {
    this.#started ??= this.#tell('start', hook => hook.start?.())
    return this.#started
  }

  /** Synchronous as long as the hooks are. */
  data(chunk: unknown, from = 0): Promise<unknown> | undefined {
    for (let position = from; position < this.#hooks.length; position++) {
      const live = this.#hooks[position] as LiveHook
      try {
        const result = live.hook.data?.(chunk)
        if (isThenable(result)) return this.#finishData(result, chunk, position)
      } catch (error) {
        this.#switchOff(live, 'data', error)
      }
    }
    return undefined
  }

  complete(): Promise<void> {
    this.#completed ??= this.#tell('complete', hook => hook.complete?.())
    return this.#completed
  }

  flush(): Promise<void> {
    return this.#tell('flush', hook => hook.flush?.())
  }

  /** Tells every hook, in written order, and returns the first verdict. */
  async error(failure: StepError, position: ChunkPosition, recoverable: boolean): Promise<Verdict | undefined> {
    const { chunk, index, attempt = 1 } = position
    const { cause } = failure
    const error = cause instanceof Error ? cause : new Error(messageOf(cause), { cause })
    const details: ErrorDetails = { chunk, index, attempt, recoverable, step: labelOf(failure.step) }
    if (failure.iterations.length > 0) details.item = describeItems(failure.iterations, this.options.log.secrets.mask)
    await this.#tell('error', async hook => {
      const answer = await hook.error?.(error, { ...details })
      if (answer === 'skip' || answer === 'retry') details.verdict ??= answer
    })
    return details.verdict
  }

  close(result: Result, failure?: FailureInfo): Promise<void> {
    const ordinary = this.#hooks.filter(({ plan }) => !this.#isReporter(plan))
    return this.#tell('close', (_, live) => closeOnce(live, result, failure), ordinary)
  }

  closeReporters(result: Result, failure?: FailureInfo): Promise<void> {
    const reporters = this.#hooks.filter(({ plan }) => this.#isReporter(plan))
    return this.#tell('close', (_, live) => closeOnce(live, result, failure, true), reporters)
  }

  closeAtOnce(result: Result, failure?: FailureInfo): void {
    this.tellAtOnce('close', (_, live) => closeOnce(live, result, failure, this.#isReporter(live.plan)))
  }

  /** For news that no one waits for, and for while a step holds the thread, when nothing can be awaited. */
  tellAtOnce(event: 'stalled' | 'held' | 'close', call: (hook: Hook, live: LiveHook) => unknown): void {
    for (const live of this.#hooks) {
      try {
        const result = call(live.hook, live)
        if (isThenable(result)) result.then(undefined, error => this.#switchOff(live, event, error))
      } catch (error) {
        this.#switchOff(live, event, error)
      }
    }
  }

  async #finishData(result: PromiseLike<unknown>, chunk: unknown, position: number): Promise<unknown> {
    await result.then(undefined, error => this.#switchOff(this.#hooks[position] as LiveHook, 'data', error))
    return this.data(chunk, position + 1)
  }

  async #create(context: HookContext): Promise<void> {
    const { step } = this
    this.#context = context
    // Reporters come first, so that they can tell of another hook's mistake.
    for (const plan of step.hooks.toSorted((a, b) => Number(this.#isReporter(b)) - Number(this.#isReporter(a)))) {
      const live: LiveHook = { plan, hook: {} }
      try {
        live.hook = checked(await this.#bind(plan, context)(), plan)
        this.#hooks.push(live)
      } catch (error) {
        if (!(error instanceof DefinitionError)) this.#switchOff(live, 'its factory', error)
        else throw new DefinitionError(error.problems.map(it => ({ ...it, place: it.place ?? plan.place })))
      }
    }
    for (const [name, plans] of Object.entries(step.kind === 'operation' ? step.handlers : {})) {
      const handlers = plans.map(plan => this.#handler(name, plan, context))
      this.handlers[name] = (...payload) => {
        const pending = handlers.flatMap(handler => handler(payload) ?? [])
        return pending.length > 0 ? Promise.all(pending).then(() => undefined) : undefined
      }
    }
  }

  #isReporter(plan: HookPlan): boolean {
    return this.step.path === '' && this.options.program.reportsOutcome(plan)
  }

  #handler(name: string, plan: HookPlan, context: HookContext) {
    const call = this.#bind(plan, context)
    const live: LiveHook = { plan, hook: {} }
    const switchOff = (error: unknown) => this.#switchOff(live, name, error)
    return (payload: unknown[]) => {
      try {
        const result = live.hook === SWITCHED_OFF ? undefined : call(...payload)
        return isThenable(result) ? result.then(undefined, switchOff) : undefined
      } catch (error) {
        switchOff(error)
      }
    }
  }

  #bind(plan: HookPlan, context: HookContext): (...payload: unknown[]) => unknown {
    const { code, args } = this.options.program.resolve(plan, context, context.variables as Variables)
    return (...payload) => code.call(context, ...payload, ...args)
  }

  async #tell(event: string, call: (hook: Hook, live: LiveHook) => unknown, hooks = this.#hooks): Promise<void> {
    for (const live of hooks) {
      try {
        await call(live.hook, live)
      } catch (error) {
        this.#switchOff(live, event, error)
      }
    }
  }

  #switchOff(live: LiveHook, event: string, error: unknown): void {
    if (live.hook === SWITCHED_OFF) return
    live.hook = SWITCHED_OFF
    // A hook that was waiting on this.signal has only been stopped.
    if (Object(error).name === 'AbortError' && this.#context?.signal.aborted) return
    const { logger } = this.options.log
    const { place, name } = live.plan
    this.faults++
    logger.warn(
      `${formatPlace(place)}: the hook ${name} on ${labelOf(this.step)} threw in ${event}, and is switched off: ${describeChain(error)}`,
    )
    logger.info(stackTraces(error))
  }
}

function closeOnce(live: LiveHook, result: Result, failure?: FailureInfo, isReporter = false): unknown {
  const isCorrection = isReporter && live.closedWith === 'success' && result !== 'success'
  if (live.closedWith && !isCorrection) return
  live.closedWith = result
  return live.hook.close?.(result, failure)
}

function checked(hook: unknown, plan: HookPlan): Hook {
  if (hook === undefined) return {}
  const isObject = typeof hook === 'object' && hook !== null
  if (isObject && (Object.keys(hook).length === 0 || EVENTS.some(event => event in hook))) return hook
  const got = isObject ? `an object with ${Object.keys(hook).join(', ')}` : kindOf(hook)
  throw DefinitionError.at(
    plan.place,
    `the hook ${plan.name} returned ${got}. It must return an object with any of ${EVENTS.join(', ')}.`,
  )
}
