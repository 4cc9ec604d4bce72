import type { Duplex } from 'node:stream'
import type { AnyPointer } from 'clownface'
import type { PipelinePlan } from '../definition/plan.js'
import type { Pipeline } from '../loading/api.js'
import type { Variables } from '../loading/variables.js'
import { launch, prepare, type Start } from './lifecycle.js'
import { pipelineStream } from './pipeline-stream.js'
import { StepNode } from './step-node.js'
import { type Node, StepRun } from './step-run.js'

/** A pipeline in the hands of a step: one of its arguments, or one that it created. */
export class SubPipeline implements Pipeline {
  started = false
  #stream: Duplex | undefined

  constructor(
    readonly owner: StepRun,
    readonly node: Node,
    readonly variables: Variables,
    /** For a pipeline that a step created: its code is loaded when it first starts. */
    private readonly load?: () => Promise<void>,
  ) {}

  static create(owner: StepRun, pointer: AnyPointer, variables: Variables): SubPipeline {
    const { node, scope } = owner
    const { term } = pointer
    if (!term || !pointer.dataset)
      throw new TypeError('createPipeline needs a pointer to one node, such as this.graph.namedNode(iri)')
    const known = node.children.find(child => child.repeats && child.plan.term.equals(term))
    const siblings = node.children.map(child => child.plan.name)
    const inner = known ?? new StepNode(scope.program.planInside(node.plan, siblings, pointer), node, true, scope)
    if (!known) node.children.push(inner)
    return new SubPipeline(owner, inner, variables, () => scope.program.load(inner.plan))
  }

  /** The pipeline that a value is, or is the stream of. */
  static behind(value: unknown): SubPipeline | undefined {
    return [value, Object(value).pipeline].find(candidate => candidate instanceof SubPipeline)
  }

  get plan(): PipelinePlan {
    return this.node.plan as PipelinePlan
  }

  get stream(): Duplex {
    // A step that created the pipeline may catch its errors. One among the arguments always fails the run.
    const start = (ends: Start) => this.start({ ...ends, containsFailure: this.load !== undefined })
    this.#stream ??= Object.assign(pipelineStream(this.plan, this.owner, start), { pipeline: this })
    return this.#stream
  }

  // barnard59-base's forEach reads these from its argument and from the pipelines that it creates.
  get ptr(): AnyPointer {
    return this.owner.scope.program.graph.node(this.plan.term)
  }

  get writable(): boolean {
    return this.plan.declared ? this.plan.declared.input !== undefined : true
  }

  /** `done` resolves after the cleanup, however it went. */
  start({ variables = this.variables, iteration, journal, containsFailure = false, ...ends }: Start) {
    this.started = true
    const run = new StepRun(this.owner.scope, this.node, this.owner, variables, iteration)
    run.containsFailure = containsFailure
    run.journal ??= journal
    return { run, done: launch(run, ends, this.load) }
  }

  /** For a step that returns a pipeline: it runs in the step's place, with no stream in between. */
  async prepareAsPartOf(whole: StepRun): Promise<StepRun> {
    this.started = true
    const run = new StepRun(whole.scope, this.node, whole, this.variables)
    await prepare(run, this.load)
    return run
  }
}
