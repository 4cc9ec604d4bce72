import type { AnyPointer } from 'clownface'
import type { Definition } from '../definition/definition.js'
import { DefinitionGraph } from '../definition/graph.js'
import type { Call, PipelinePlan, StepPlan } from '../definition/plan.js'
import { Enclosure, Planner } from '../definition/planner.js'
import type { Secrets } from '../logging/secrets.js'
import { env } from '../rdf/env.js'
import { attempt } from '../support/attempt.js'
import { Problems } from '../text/problems.js'
import { type ArgumentScope, evaluateArguments } from './arguments.js'
import { type BuiltInCode, CodeLoader } from './loader.js'
import type { Variables } from './variables.js'

/** A definition together with the code that it links to. */
export class Program {
  /** The name of the root pipeline. */
  readonly name: string
  readonly basePath: string
  readonly loader: CodeLoader
  #pointer: AnyPointer | undefined

  constructor(
    private readonly definition: Definition,
    builtIn: BuiltInCode,
    private readonly secrets: Secrets,
  ) {
    this.name = definition.name ?? ''
    this.basePath = definition.graph.basePath
    this.loader = new CodeLoader(this.basePath, builtIn)
  }

  /** The definition as steps see it. */
  get graph(): AnyPointer {
    this.#pointer ??= env.clownface({ dataset: env.dataset(this.definition.graph.dataset) })
    return this.#pointer
  }

  async load(plan: StepPlan): Promise<void> {
    const problems = new Problems()
    await this.loader.load(plan, problems)
    problems.throwIfAny()
  }

  /** Whether a hook's code has loaded, and asks to be told of every outcome. */
  reportsOutcome({ code }: Call): boolean {
    return code.kind === 'link' && Object(attempt(() => this.loader.valueOf(code, undefined))).reportsOutcome === true
  }

  /** The function of a step or hook, and its arguments as they are now. */
  resolve(
    call: Call,
    context: ArgumentScope['context'],
    variables: Variables,
    openPipeline: ArgumentScope['openPipeline'] = () => undefined,
    onUse?: ArgumentScope['onUse'],
  ) {
    const { loader, secrets } = this
    const args = evaluateArguments(call, { context, variables, loader, secrets, openPipeline, onUse })
    return { args, code: loader.functionOf(call.code, context) }
  }

  /** For a pipeline that a step creates while it runs. `taken` are the names of those that it has already. */
  planInside(owner: StepPlan, taken: string[], { dataset, term }: AnyPointer): PipelinePlan {
    const { graph, operations } = this.definition
    const problems = new Problems()
    const isOurs = dataset === this.#pointer?.dataset && dataset.size === graph.dataset.size
    const planner = new Planner(isOurs ? graph : DefinitionGraph.of(dataset, graph.mainFile), operations, problems)
    const plan = planner.planInside(new Enclosure(owner.path, [], taken), term as never)
    problems.throwIfAny()
    return plan
  }
}
