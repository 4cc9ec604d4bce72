import { attempt } from '../attempt.js'
import type { PipelinePlan } from '../definition/plan.js'
import type { StartIteration } from '../engine/iteration.js'
import type { SubPipeline } from '../engine/sub-pipeline.js'
import { encodeChunk } from '../formats/chunk-codec.js'
import type { Distributor, Session } from '../session.js'
import { fingerprintOf } from './fingerprint.js'
import { type Interest, JOB_VERSION, type Job } from './protocol.js'
import { connect } from './redis.js'
import { RemoteIteration } from './remote-iteration.js'
import { RunQueue } from './run-queue.js'

/** More than for a local forEach, so that the trace shows how the work spread. */
const TRACED_ITERATIONS = 100

/** Sends a run's distributed iterations to workers. */
export class Coordinator implements Distributor {
  #queue: RunQueue | undefined
  #session!: Session

  constructor(
    private readonly url: string,
    private readonly patience: number,
  ) {}

  async open(session: Session): Promise<void> {
    const { url, patience } = this
    const { plan, graph } = session.definition
    const { secrets, logger } = session.options.log
    const fingerprint = await fingerprintOf(plan as PipelinePlan, graph.basePath)
    this.#session = session
    this.#queue = new RunQueue(await connect(url, secrets), {
      url,
      patience,
      fingerprint,
      logger,
      pipeline: session.name,
      onFailure: error => session.abort(error),
    })
    await this.#queue.open()
  }

  async close(): Promise<void> {
    await this.#queue?.close()
  }

  readonly distribute = (pipeline: SubPipeline, binds: string | undefined): StartIteration => {
    const { owner } = pipeline
    const nodes = new Map(pipeline.node.all().map(node => [node.plan.path, node]))
    const underWay = new Set<RemoteIteration>()
    owner.signal.addEventListener('abort', () => {
      for (const iteration of underWay) iteration.cancel()
    })

    return (item, index) => {
      const job: Job = {
        version: JOB_VERSION,
        path: pipeline.plan.path,
        index,
        chunk: encodeChunk(item),
        binds,
        ...this.#variables(pipeline),
        interests: interestsIn(pipeline),
        carrier: owner.execution.setup.instruments.carrierOf(owner),
        traced: index < TRACED_ITERATIONS,
      }
      const iteration = new RemoteIteration(this.#queue as RunQueue, pipeline, nodes, item, job)
      underWay.add(iteration)
      return {
        done: iteration.done,
        async next() {
          let batch: unknown[] | undefined
          try {
            batch = await iteration.next()
            return batch
          } finally {
            if (!batch) underWay.delete(iteration)
          }
        },
      }
    }
  }

  /** What is sensitive, or cannot be sent, goes by name only. */
  #variables({ owner }: SubPipeline): Pick<Job, 'variables' | 'withheld'> {
    const { secrets } = this.#session.options.log
    const variables: Job['variables'] = {}
    const withheld: string[] = []
    for (const [name, value] of owner.variables) {
      const encoded = secrets.isSensitive(name) ? undefined : attempt(() => encodeChunk(value))
      const text = JSON.stringify(encoded)
      if (encoded && secrets.mask(text) === text) variables[name] = encoded
      else if (!this.#isDefault(name, value)) withheld.push(name)
    }
    return { variables, withheld }
  }

  #isDefault(name: string, value: unknown): boolean {
    const declared = this.#session.execution?.root
      .all()
      .flatMap(({ plan }) => (plan.kind === 'pipeline' ? plan.variables : []))
    return declared?.some(variable => variable.name === name && variable.value === value) ?? false
  }
}

function interestsIn({ node }: SubPipeline): Job['interests'] {
  const interests = node
    .all()
    .map(({ plan, hooks }): [string, Interest] => [
      plan.path,
      { data: hooks.watchData, errors: hooks.watchErrors, handlers: Object.keys(hooks.handlers) },
    ])
  return Object.fromEntries(interests.filter(([, { data, errors, handlers }]) => data || errors || handlers.length > 0))
}
