import type { StepPlan } from '../definition/plan.js'
import { type Snapshot, type StepError, type StepSnapshot, stepsIn } from '../engine/index.js'
import { formatChunk } from '../formats/chunks/text.js'
import type { LogRecord } from '../logging/logger.js'
import { describeChain } from '../text/error-text.js'
import { shorten } from '../text/printable.js'
import type { Course } from './record.js'

// These bounds, with those on the page, keep the report under 2 MB however long the run was.
const MOST_SAMPLES = 300
const MOST_MESSAGES = 200
const MESSAGES_FROM_ONE_SOURCE = 30
const MOST_SKIPPED = 50
const LONGEST_TEXT = 600

interface Sample {
  seconds: number
  memory: number
  /** By the step's path. */
  chunks: Map<string, number>
}

/** Keeps what a snapshot does not: how the run went over time, and what was said. */
export class CourseLog {
  #samples: Sample[] = []
  readonly #messages: Course['messages'] = []
  #messagesLeftOut = 0
  readonly #skipped: Course['skipped'] = []
  readonly #messageCounts = new Map<string, number>()
  #pause = 50
  #timer: NodeJS.Timeout | undefined

  constructor(
    private readonly keepsChunks: boolean,
    private readonly mask: (text: string) => string,
  ) {}

  start(snapshot: () => Snapshot): void {
    this.#sample(snapshot())
    this.#timer = setTimeout(() => this.start(snapshot), this.#pause).unref()
  }

  stop(): void {
    clearTimeout(this.#timer)
  }

  /** The course up to this snapshot. */
  until(last: Snapshot): Course {
    // The last step that moved more than a chunk or two: read-ahead makes earlier ones look bursty.
    const movedMore = (least: number) => (step: StepSnapshot) => !step.isPipeline && step.count > least
    const measured = (last.root?.steps.findLast(movedMore(2)) ?? stepsIn(last.root).findLast(movedMore(0)))?.path
    const samples = [...this.#samples, sampleOf(last)].map(({ seconds, memory, chunks }) => ({
      seconds: Math.round(seconds * 1e4) / 1e4,
      memory,
      chunks: chunks.get(measured ?? '') ?? 0,
    }))
    return {
      measured,
      samples,
      messages: this.#messages,
      messagesLeftOut: this.#messagesLeftOut,
      skipped: this.#skipped,
    }
  }

  readonly log = ({ level, step, message }: LogRecord): void => {
    const source = `${level} ${step}`
    const count = (this.#messageCounts.get(source) ?? 0) + 1
    this.#messageCounts.set(source, count)
    if (count > MESSAGES_FROM_ONE_SOURCE || this.#messages.length >= MOST_MESSAGES) this.#messagesLeftOut++
    else this.#messages.push({ level, step, message: shorten(message, LONGEST_TEXT) })
  }

  skipped(failure: StepError, watched: StepPlan): void {
    if (this.#skipped.length >= MOST_SKIPPED) return
    const { mask } = this
    const iteration = failure.iterations.find(({ owner }) => owner === watched.path)
    const { chunk, index } = iteration ? { chunk: iteration.item, index: iteration.index } : failure.position
    this.#skipped.push({
      step: watched.path,
      index,
      message: shorten(mask(describeChain(failure.cause)), LONGEST_TEXT),
      content: this.keepsChunks ? shorten(mask(formatChunk(chunk)), LONGEST_TEXT) : undefined,
    })
  }

  #sample(snapshot: Snapshot): void {
    // A full history is thinned to every other sample, and sampled half as often from then on.
    if (this.#samples.length === MOST_SAMPLES) {
      this.#samples = this.#samples.flatMap((sample, at) =>
        at % 2 ? [] : { ...sample, memory: Math.max(sample.memory, this.#samples[at + 1]?.memory ?? 0) },
      )
      this.#pause *= 2
    }
    this.#samples.push(sampleOf(snapshot))
  }
}

const sampleOf = ({ root, seconds }: Snapshot): Sample => ({
  seconds,
  memory: process.memoryUsage.rss(),
  chunks: new Map(stepsIn(root).map(step => [step.path, step.count])),
})
