// The `this` of steps and hooks.
import type { AnyPointer } from 'clownface'
import { operationOf } from '../definition/plan.js'
import type { HookContext, StepContext, StepInfo } from '../loading/api.js'
import { Variables } from '../loading/variables.js'
import { ITEM_FIELD } from '../logging/log.js'
import { env } from '../rdf/env.js'
import { settleClocks } from './clock.js'
import { StepError } from './errors.js'
import { describeItems, iterationsAround } from './items.js'
import type { Node, Scope, StepRun } from './step-run.js'
import { SubPipeline } from './sub-pipeline.js'

/** What a context's getters need. */
interface Owner {
  scope: Scope
  node: Node
  /** A step's context has its run. A hook's follows the step from run to run. */
  run?: StepRun
  shared: Variables
  own?: Variables
}

const OWNER = Symbol('owner')

const currentRun = ({ run, node }: Owner) => run ?? node.currentRun

/** Own properties, so that `{ ...this }` keeps them. All contexts share the getters, which keeps them cheap to make. */
function getters(readers: Record<string, (owner: Owner) => unknown>): PropertyDescriptorMap {
  const descriptors = Object.entries(readers).map(([name, read]) => {
    function get(this: { [OWNER]: Owner }) {
      return read(this[OWNER])
    }
    function set(this: object, value: unknown) {
      Object.defineProperty(this, name, { value, writable: true })
    }
    return [name, { get, set, enumerable: true, configurable: true }]
  })
  return Object.fromEntries(descriptors)
}

/** The chunks that the step has emitted must not see its change, so later steps get it once those have passed. */
function variablesOf(owner: Owner): Variables {
  owner.own ??= owner.shared.view(share => {
    const { output, parts } = currentRun(owner)
    if (!output || parts) return share()
    output.keepInStep()
    // A hook sets it for the chunk that it is looking at, and that is on its way already.
    if (owner.run) output.whenSettled(share)
    else share()
  })
  return owner.own
}

const STEP_GETTERS = getters({
  variables: variablesOf,
  logger: owner => currentRun(owner).logger,
  graph: ({ scope }) => scope.program.graph,
  signal: ({ run, node }) => (run ?? node.lastingRun).signal,
})

const HOOK_GETTERS = getters({
  variables: variablesOf,
  graph: ({ scope }) => scope.program.graph,
  signal: ({ node }) => node.lastingRun.signal,
  span: ({ scope, node }) => scope.instruments.spanOf(node.currentRun.record),
  meter: ({ scope }) => scope.instruments.meter(),
})

function createContext(owner: Owner, lazyParts: PropertyDescriptorMap, ownParts: object): unknown {
  const { scope, node } = owner
  const context = {
    [OWNER]: owner,
    env,
    rdf: env,
    basePath: scope.program.basePath,
    ...scope.context,
    ...ownParts,
    error(error: unknown) {
      const run = currentRun(owner)
      scope.outcome.fail(new StepError(node.plan, run.record, error, run.node === node ? run.position : {}))
    },
    createPipeline(pointer: AnyPointer, { variables }: { variables?: Iterable<[string, unknown]> } = {}) {
      const given = variables ? new Variables(scope.log.secrets, variables) : (owner.own ?? owner.shared)
      return SubPipeline.create(currentRun(owner), pointer, given)
    },
  }
  return Object.defineProperties(context, lazyParts)
}

export function createStepContext(run: StepRun): StepContext {
  const { scope, node, variables } = run
  return createContext({ scope, node, run, shared: variables }, STEP_GETTERS, {
    hooks: node.hooks.handlers,
  }) as StepContext
}

export function createHookContext(scope: Scope, node: Node, variables: Variables): HookContext {
  const { log, instruments, program } = scope
  const step: StepInfo = {
    name: node.plan.name,
    path: node.label,
    operation: operationOf(node.plan),
    pipeline: program.name,
    partition: scope.partition,
    get consumed() {
      return node.totals.consumed
    },
    get produced() {
      return node.totals.produced
    },
    get count() {
      return node.count
    },
    get emits() {
      return node.emits
    },
    get stalledSeconds() {
      settleClocks()
      return node.stalledSeconds
    },
  }
  const logger = log.loggerFor(() => ({
    step: node.plan.path || undefined,
    ...instruments.idsOf(node.currentRun.record),
  }))
  /** Of concurrent iterations, the one that has been busy the longest. */
  const holding = () =>
    [...node.live].filter(run => run.isHoldingUp).sort((a, b) => a.clock.since - b.clock.since)[0] ?? node.currentRun
  return createContext({ scope, node, shared: variables }, HOOK_GETTERS, {
    step,
    history: scope.historyOf?.(node.plan),
    logger,
    abort: (error: unknown) => holding().fail(error, { fatal: true }),
    reportStall(message: string) {
      const item = describeItems(iterationsAround(holding().record), log.secrets.mask)
      if (item === undefined) logger.warn(message)
      else logger.warn(message, { [ITEM_FIELD]: item })
      const details = {
        step: node.label,
        message: log.secrets.mask(message),
        item: scope.exportItems ? item : undefined,
      }
      for (let around: Node | undefined = node; around; around = around.parent)
        around.hooks.tellAtOnce('stalled', hook => hook.stalled?.(details))
    },
    mask: log.secrets.mask,
    addSecret: (value: string) => log.secrets.add(value),
  }) as HookContext
}

/** Lets the engine's helpers for operations reach the run behind a `this`. */
export const runOf = (context: StepContext): StepRun => currentRun(Reflect.get(context, OWNER))
