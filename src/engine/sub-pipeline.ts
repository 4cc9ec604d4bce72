import type { Duplex } from 'node:stream'
import type { AnyPointer } from 'clownface'
import type { Pipeline } from '../api.js'
import type { PipelinePlan } from '../definition/plan.js'
import type { Variables } from '../loading/variables.js'
import { Link } from './link.js'
import { pipelineStream } from './pipeline-stream.js'
import { StepNode } from './step-node.js'
import type { IterationInfo, StepRun } from './step-run.js'

export interface StartOptions {
  input?: Link
  variables?: Variables
  iteration?: IterationInfo
  /** The caller takes the failure from `run.failure`. Otherwise it fails the owner at once. */
  containsFailure?: boolean
}

export interface StartedPipeline {
  run: StepRun
  output: Link
  /** Resolves after the cleanup, however it went. */
  done: Promise<void>
}

/** A pipeline in the hands of a step: one of its arguments, or one that it created. */
export class SubPipeline implements Pipeline {
  started = false
  #stream: Duplex | undefined

  constructor(
    readonly owner: StepRun,
    readonly node: StepNode,
    readonly variables: Variables,
    /** For a pipeline that a step created: its code is loaded when it first starts. */
    private readonly load?: () => Promise<void>,
  ) {}

  static create(owner: StepRun, pointer: AnyPointer, variables: Variables): SubPipeline {
    const { node, execution } = owner
    const { term } = pointer
    if (!term || !pointer.dataset)
      throw new TypeError('createPipeline needs a pointer to one node, such as this.graph.namedNode(iri)')
    const known = node.children.find(child => child.repeats && child.plan.term.equals(term))
    if (known) return new SubPipeline(owner, known, variables, () => execution.setup.load(known.plan))

    const plan = execution.setup.planInside(node, pointer)
    const created = new StepNode(execution, plan, node, true)
    node.children.push(created)
    return new SubPipeline(owner, created, variables, () => execution.setup.load(plan))
  }

  /** The pipeline that a value is, or is the stream of. */
  static behind(value: unknown): SubPipeline | undefined {
    return [value, Object(value).pipeline].find(candidate => candidate instanceof SubPipeline)
  }

  get plan(): PipelinePlan {
    return this.node.plan as PipelinePlan
  }

  get wasCreatedByStep(): boolean {
    return this.load !== undefined
  }

  get stream(): Duplex {
    this.#stream ??= Object.assign(pipelineStream(this), { pipeline: this })
    return this.#stream
  }

  // barnard59-base's forEach reads these from its argument and from the pipelines that it creates.
  get ptr(): AnyPointer {
    return this.owner.execution.setup.graph().node(this.plan.term)
  }

  get writable(): boolean {
    return this.plan.declared ? this.plan.declared.input !== undefined : true
  }

  start({ input, variables = this.variables, iteration, containsFailure = false }: StartOptions): StartedPipeline {
    this.started = true
    const run = Object.assign(this.owner.spawn(this.node, variables), { iteration, containsFailure })
    const output = new Link()
    return { run, output, done: run.prepare(this.load).then(() => run.execute(input, output)) }
  }

  /** For a step that returns a pipeline: it runs in the step's place, with no stream in between. */
  async prepareAsPartOf(whole: StepRun): Promise<StepRun> {
    this.started = true
    const run = whole.spawn(this.node, this.variables)
    await run.prepare(this.load)
    return run
  }
}
