import type { Verdict } from '../../api.js'
import { describeChain, type StepError } from '../../engine/errors.js'
import type { Observer } from '../../engine/observer.js'
import type { StepNode } from '../../engine/step-node.js'
import type { StepRun } from '../../engine/step-run.js'
import { formatChunk } from '../../formats/chunk-text.js'
import type { LogRecord } from '../../logging/logger.js'
import type { Session } from '../../session.js'
import { shorten } from '../../text/printable.js'
import { chunksOf } from '../progress.js'

// These bounds, with those on the page, keep the report under 2 MB however long the run was.
export const MOST_STEPS = 400
const MOST_SAMPLES = 300
const MOST_MESSAGES = 200
const MESSAGES_FROM_ONE_SOURCE = 30
const MOST_SKIPPED = 50
const LONGEST_TEXT = 600

export interface Sample {
  seconds: number
  memory: number
  /** For each step, in the order of `nodes`. */
  chunks: Map<StepNode, number>
}

export interface SkippedChunk {
  step: string
  index: number | undefined
  message: string
  content: string | undefined
}

/** Keeps what the summary does not: how the run went over time, and what was said. */
export class Recorder implements Observer {
  samples: Sample[] = []
  readonly messages: LogRecord[] = []
  messagesLeftOut = 0
  readonly skipped: SkippedChunk[] = []
  /** For a repeating step: from its first start to its last end, by `performance.now()`. */
  readonly spans = new Map<StepNode, { start: number; end: number }>()
  readonly #messageCounts = new Map<string, number>()
  #pause = 50
  #timer: NodeJS.Timeout | undefined

  constructor(private readonly keepsChunks: boolean) {}

  start(session: Session): void {
    this.sample(session)
    this.#timer = setTimeout(() => this.start(session), this.#pause).unref()
  }

  stop(session: Session): void {
    clearTimeout(this.#timer)
    this.sample(session)
  }

  sample(session: Session): void {
    // A full history is thinned to every other sample, and sampled half as often from then on.
    if (this.samples.length === MOST_SAMPLES) {
      this.samples = this.samples.flatMap((sample, at) =>
        at % 2 ? [] : { ...sample, memory: Math.max(sample.memory, this.samples[at + 1]?.memory ?? 0) },
      )
      this.#pause *= 2
    }
    const nodes = session.execution?.root.all().slice(1, MOST_STEPS + 1) ?? []
    this.samples.push({
      seconds: session.seconds,
      memory: process.memoryUsage.rss(),
      chunks: new Map(nodes.map(node => [node, chunksOf(node)])),
    })
  }

  readonly log = (record: LogRecord): void => {
    const source = `${record.level} ${record.step}`
    const count = (this.#messageCounts.get(source) ?? 0) + 1
    this.#messageCounts.set(source, count)
    if (count > MESSAGES_FROM_ONE_SOURCE || this.messages.length >= MOST_MESSAGES) this.messagesLeftOut++
    else this.messages.push({ ...record, message: shorten(record.message, LONGEST_TEXT) })
  }

  stepEnded({ node, marks }: StepRun): void {
    if (!node.repeats) return
    const span = this.spans.get(node) ?? { start: marks.prepare as number, end: 0 }
    span.end = marks.end as number
    this.spans.set(node, span)
  }

  recovered(_run: StepRun, failure: StepError, verdict: Verdict, node: StepNode): void {
    if (verdict !== 'skip' || this.skipped.length >= MOST_SKIPPED) return
    const { mask } = node.execution.setup.log.secrets
    const iteration = failure.iterations.find(({ owner }) => owner === node.label)
    const { chunk, index } = iteration ? { chunk: iteration.item, index: iteration.index } : failure.position
    this.skipped.push({
      step: node.label,
      index,
      message: shorten(mask(describeChain(failure.cause)), LONGEST_TEXT),
      content: this.keepsChunks ? shorten(mask(formatChunk(chunk)), LONGEST_TEXT) : undefined,
    })
  }
}
