import type { Definition } from '../definition/definition.js'
import { type PipelinePlan, walk } from '../definition/plan.js'
import type { Delegation, Distribute } from '../engine/index.js'
import { encodeChunk } from '../formats/chunks/codec.js'
import { fingerprintOf } from '../loading/fingerprint.js'
import type { Log } from '../logging/log.js'
import { attempt } from '../support/attempt.js'
import { JOB_VERSION, type Job } from './protocol.js'
import { connect } from './redis.js'
import { RemoteIteration } from './remote-iteration.js'
import { RunQueue } from './run-queue.js'

/** More than for a local forEach, so that the trace shows how the work spread. */
const TRACED_ITERATIONS = 10

/** Sends a run's distributed iterations to workers. */
export class Coordinator {
  #queue: RunQueue | undefined

  constructor(
    private readonly definition: Definition,
    private readonly log: Log,
    private readonly options: { url: string; patience: number },
  ) {}

  get #plan(): PipelinePlan {
    return this.definition.plan as PipelinePlan
  }

  async open(onFailure: (error: Error) => void): Promise<void> {
    const { secrets, logger } = this.log
    const fingerprint = await fingerprintOf(this.#plan, this.definition.graph.basePath)
    const redis = await connect(this.options.url, secrets)
    this.#queue = new RunQueue(redis, { ...this.options, fingerprint, logger, pipeline: this.#plan.name, onFailure })
    await this.#queue.open()
  }

  async close(): Promise<void> {
    await this.#queue?.close()
  }

  readonly distribute: Distribute = (forEach, binds) => {
    const underWay = new Set<RemoteIteration>()
    forEach.signal.addEventListener('abort', () => {
      for (const iteration of underWay) iteration.cancel()
    })

    return async (item, index, emit, journal) => {
      const interests = forEach.interests.filter(({ data, errors, handlers }) => data || errors || handlers.length > 0)
      const job: Job = {
        version: JOB_VERSION,
        path: forEach.plan.path,
        index,
        chunk: encodeChunk(item),
        binds,
        ...this.#variables(forEach),
        interests: Object.fromEntries(interests.map(({ path, ...interest }) => [path, interest])),
        carrier: forEach.carrier,
        traced: index < TRACED_ITERATIONS,
      }
      const iteration = new RemoteIteration(this.#queue as RunQueue, forEach, item, job)
      underWay.add(iteration)
      await iteration.deliver(emit, journal).finally(() => underWay.delete(iteration))
    }
  }

  /** What is sensitive, or cannot be sent, goes by name only. */
  #variables(forEach: Delegation): Pick<Job, 'variables' | 'withheld'> {
    const { secrets } = this.log
    const variables: Job['variables'] = {}
    const withheld: string[] = []
    for (const [name, value] of forEach.variables) {
      const encoded = secrets.isSensitive(name) ? undefined : attempt(() => encodeChunk(value))
      const text = JSON.stringify(encoded)
      if (encoded && secrets.mask(text) === text) variables[name] = encoded
      else if (!this.#isDefault(name, value)) withheld.push(name)
    }
    return { variables, withheld }
  }

  #isDefault(name: string, value: unknown): boolean {
    const declared = walk(this.#plan).flatMap(step => (step.kind === 'pipeline' ? step.variables : []))
    return declared.some(variable => variable.name === name && variable.value === value)
  }
}
