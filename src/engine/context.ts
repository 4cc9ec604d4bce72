import type { AnyPointer } from 'clownface'
import type { HookContext, StepContext } from '../api.js'
import { Variables } from '../loading/variables.js'
import type { Logger } from '../logging/logger.js'
import { env } from '../rdf/env.js'
import type { StepNode } from './step-node.js'
import type { StepRun } from './step-run.js'
import { SubPipeline } from './sub-pipeline.js'

/** What a context's getters need. */
interface Owner {
  node: StepNode
  /** A step's context has its run. A hook's follows the step from run to run. */
  run?: StepRun
  logger?: Logger
}

const OWNER = Symbol('owner')

const currentRun = ({ run, node }: Owner) => run ?? node.currentRun

/** Own properties, so that `{ ...this }` keeps them. All contexts share the getters, which keeps them cheap to make. */
function getters(readers: Record<string, (owner: Owner) => unknown>): PropertyDescriptorMap {
  const descriptors = Object.entries(readers).map(([name, read]) => {
    function get(this: { [OWNER]: Owner }) {
      return read(this[OWNER])
    }
    return [name, { get, enumerable: true }]
  })
  return Object.fromEntries(descriptors)
}

const SHARED_GETTERS = getters({
  logger(owner) {
    const { log, instruments } = owner.node.execution.setup
    owner.logger ??= log.loggerFor(() => ({
      step: owner.node.plan.path || undefined,
      ...instruments.idsOf(currentRun(owner)),
    }))
    return owner.logger
  },
  graph: ({ node }) => node.execution.setup.graph(),
  signal: ({ run, node }) => (run ?? node.lastingRun).signal,
})

const HOOK_GETTERS = getters({
  span: ({ node }) => node.execution.setup.instruments.spanOf(node.currentRun),
  meter: ({ node }) => node.execution.setup.instruments.meter(),
})

function createContext(owner: Owner, variables: Variables): object {
  const { execution } = owner.node
  const context = {
    [OWNER]: owner,
    env,
    rdf: env,
    variables,
    basePath: execution.setup.basePath,
    ...execution.setup.context,
    error: (error: unknown) => execution.failLater(owner.node, currentRun(owner), error),
    createPipeline(pointer: AnyPointer, options: { variables?: Iterable<[string, unknown]> } = {}) {
      const given = options.variables ? new Variables(execution.setup.log.secrets, options.variables) : variables
      return SubPipeline.create(currentRun(owner), pointer, given)
    },
  }
  return Object.defineProperties(context, SHARED_GETTERS)
}

export function createStepContext(run: StepRun): StepContext {
  const { node } = run
  return Object.assign(createContext({ node, run }, run.variables), { hooks: node.hooks.handlers }) as StepContext
}

export function createHookContext(node: StepNode, variables: Variables): HookContext {
  const { secrets } = node.execution.setup.log
  return Object.assign(Object.defineProperties(createContext({ node }, variables), HOOK_GETTERS), {
    step: node.info,
    abort: (error: unknown) => node.currentRun.fail(error, { fatal: true }),
    mask: secrets.mask,
    addSecret: (value: string) => secrets.add(value),
  }) as HookContext
}

/** Lets a built-in operation reach the run behind its `this`. */
export const runOf = (context: StepContext): StepRun => currentRun(Reflect.get(context, OWNER))
