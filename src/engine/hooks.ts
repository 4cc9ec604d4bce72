import type { ErrorDetails, FailureInfo, Hook, HookContext, Result, StepContext, Verdict } from '../api.js'
import type { HookPlan } from '../definition/plan.js'
import { evaluateArguments } from '../loading/arguments.js'
import type { Variables } from '../loading/variables.js'
import { DefinitionError, formatPlace } from '../problems.js'
import { kindOf } from '../text/printable.js'
import { createHookContext } from './context.js'
import { type ChunkPosition, describeChain, type StepError, stackTraces, toError } from './errors.js'
import type { Batch } from './link.js'
import { isThenable } from './stage.js'
import type { StepNode } from './step-node.js'

const EVENTS = ['start', 'data', 'flush', 'error', 'close'] as const

interface LiveHook {
  plan: HookPlan
  /** Emptied when the hook is switched off. */
  hook: Hook
}

/** The hooks of one step. They are made once for the whole run, and none of their faults reaches the data. */
export class HookSet {
  readonly handlers: StepContext['hooks'] = {}
  readonly #hooks: LiveHook[] = []
  #created: Promise<void> | undefined
  #started: Promise<void> | undefined

  constructor(private readonly node: StepNode) {}

  get isEmpty(): boolean {
    const { plan } = this.node
    return (
      !this.#created && plan.hooks.length === 0 && (plan.kind === 'pipeline' || Object.keys(plan.handlers).length === 0)
    )
  }

  get watchData(): boolean {
    return this.#hooks.some(({ hook }) => hook.data)
  }

  get watchErrors(): boolean {
    return this.#hooks.some(({ hook }) => hook.error)
  }

  create(variables: Variables): Promise<void> {
    this.#created ??= this.#create(variables)
    return this.#created
  }

  /** On a worker: takes these in place of the hooks of the plan. */
  standIn(hook: Hook, handlers: StepContext['hooks']): void {
    const { place } = this.node.plan
    this.#created = Promise.resolve()
    this.#hooks.push({
      hook,
      plan: { name: 'relay to the run', place, args: [], code: { kind: 'inline', source: '', place } },
    })
    Object.assign(this.handlers, handlers)
  }

  start(): Promise<void> {
    this.#started ??= this.#tell('start', hook => hook.start?.())
    return this.#started
  }

  async data(batch: Batch): Promise<void> {
    for (const live of this.#hooks) {
      const { hook } = live
      if (!hook.data) continue
      try {
        for (const chunk of batch) {
          const result = hook.data(chunk)
          if (isThenable(result)) await result
        }
      } catch (error) {
        this.#switchOff(live, 'data', error)
      }
    }
  }

  flush(): Promise<void> {
    return this.#tell('flush', hook => hook.flush?.())
  }

  /** Tells every hook, in written order, and returns the first verdict. */
  async error(
    failure: StepError,
    { chunk, index, attempt = 1 }: ChunkPosition,
    recoverable: boolean,
  ): Promise<Verdict | undefined> {
    const details: ErrorDetails = { chunk, index, attempt, recoverable, step: failure.node.label }
    await this.#tell('error', async hook => {
      const answer = await hook.error?.(toError(failure.cause), { ...details })
      if (answer === 'skip' || answer === 'retry') details.verdict ??= answer
    })
    return details.verdict
  }

  close(result: Result, failure?: FailureInfo): Promise<void> {
    return this.#tell('close', hook => hook.close?.(result, failure))
  }

  async #create(variables: Variables): Promise<void> {
    const { plan } = this.node
    const context = createHookContext(this.node, variables)
    for (const hookPlan of plan.hooks) {
      const live: LiveHook = { plan: hookPlan, hook: {} }
      try {
        live.hook = checked(await this.#bind(hookPlan, context, variables)(), hookPlan)
        this.#hooks.push(live)
      } catch (error) {
        if (!(error instanceof DefinitionError)) this.#switchOff(live, 'its factory', error)
        else
          throw new DefinitionError(
            error.problems.map(problem => ({ ...problem, place: problem.place ?? hookPlan.place })),
          )
      }
    }
    for (const [name, plans] of Object.entries(plan.kind === 'operation' ? plan.handlers : {})) {
      const handlers = plans.map(handlerPlan => this.#handler(name, handlerPlan, context, variables))
      this.handlers[name] = (...payload) => {
        const pending = handlers.flatMap(handler => handler(payload) ?? [])
        return pending.length > 0 ? Promise.all(pending).then(() => undefined) : undefined
      }
    }
  }

  #handler(name: string, plan: HookPlan, context: HookContext, variables: Variables) {
    const call = this.#bind(plan, context, variables)
    let isOff = false
    const switchOff = (error: unknown) => {
      if (!isOff) this.#report(plan, name, error)
      isOff = true
    }
    return (payload: unknown[]) => {
      try {
        const result = isOff ? undefined : call(...payload)
        return isThenable(result) ? result.then(undefined, switchOff) : undefined
      } catch (error) {
        switchOff(error)
      }
    }
  }

  #bind(plan: HookPlan, context: HookContext, variables: Variables): (...payload: unknown[]) => unknown {
    const { loader, log } = this.node.execution.setup
    const args = evaluateArguments(plan, {
      context,
      variables,
      loader,
      secrets: log.secrets,
      openPipeline: () => undefined,
    })
    const code = loader.functionOf(plan.code, context)
    return (...payload) => code.call(context, ...payload, ...args)
  }

  async #tell(event: string, call: (hook: Hook) => unknown): Promise<void> {
    for (const live of this.#hooks) {
      try {
        await call(live.hook)
      } catch (error) {
        this.#switchOff(live, event, error)
      }
    }
  }

  #switchOff(live: LiveHook, event: string, error: unknown): void {
    if (live.hook === SWITCHED_OFF) return
    live.hook = SWITCHED_OFF
    // A hook that was waiting on this.signal has only been stopped.
    if (Object(error).name !== 'AbortError' || !this.node.lastingRun.stopped) this.#report(live.plan, event, error)
  }

  #report(plan: HookPlan, event: string, error: unknown): void {
    const { node } = this
    const { logger } = node.execution.setup.log
    node.hookErrors++
    logger.warn(
      `${formatPlace(plan.place)}: the hook ${plan.name} on ${node.label} threw in ${event}, and is switched off: ${describeChain(error)}`,
    )
    logger.info(stackTraces(error))
  }
}

const SWITCHED_OFF: Hook = {}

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
