import type { AnyPointer } from 'clownface'
import type { Definition } from './definition/definition.js'
import { DefinitionGraph } from './definition/graph.js'
import type { PipelinePlan } from './definition/plan.js'
import { Enclosure, Planner } from './definition/planner.js'
import type { Setup } from './engine/execution.js'
import { CodeLoader } from './loading/loader.js'
import { builtInCode } from './operations/catalogue.js'
import { Problems } from './problems.js'
import { env } from './rdf/env.js'
import type { SessionOptions } from './session.js'
import type { Telemetry } from './telemetry/telemetry.js'

const CLEANUP_TIMEOUT = 5000

/** Gives the engine what it needs of the definition, the loader and telemetry, none of which it imports. */
export function createSetup(definition: Definition, options: SessionOptions, telemetry: Telemetry): Setup {
  const { graph, operations } = definition
  const loader = new CodeLoader(graph.basePath, builtInCode(options.installedOperations ?? false))
  let pointer: AnyPointer | undefined
  return {
    loader,
    pipelineName: definition.name ?? '',
    distribute: options.distributor?.distribute,
    basePath: graph.basePath,
    log: options.log,
    context: options.context,
    instruments: telemetry.instruments,
    observers: [...telemetry.observers, ...(options.observers ?? [])],
    cleanupTimeout: options.cleanupTimeout ?? CLEANUP_TIMEOUT,
    graph: () => (pointer ??= env.clownface({ dataset: env.dataset(graph.dataset) })),
    planInside(owner, { dataset, term }): PipelinePlan {
      const problems = new Problems()
      const inGraph = dataset === pointer?.dataset && dataset.size === graph.dataset.size
      const planner = new Planner(inGraph ? graph : DefinitionGraph.of(dataset, graph.mainFile), operations, problems)
      const enclosure = new Enclosure(
        owner.plan.path,
        [],
        owner.children.map(child => child.plan.name),
      )
      const plan = planner.planInside(enclosure, term as never)
      problems.throwIfAny()
      return plan
    },
    async load(plan) {
      const problems = new Problems()
      await loader.load(plan, problems)
      problems.throwIfAny()
    },
  }
}
