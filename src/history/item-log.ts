import {
  describeItems,
  type IterationAttempt,
  type IterationEnding,
  iterationsAround,
  type StepRecord,
  Stopped,
  thrownValue,
} from '../engine/index.js'
import { describeChain } from '../text/error-text.js'
import { shorten } from '../text/printable.js'
import type { Item, ItemResult, Items } from './record.js'

const MOST_LISTED = 20
const MOST_STRETCHES = 240
/** Of a stretch, the timeline shows the result that comes first here. */
const GRAVEST: ItemResult[] = ['failure', 'cancellation', 'success', 'reused']

/** The iterations of one forEach, in bounded memory. */
export class ItemLog {
  readonly #items: Omit<Items, 'running'> = { count: 0, reused: 0, failures: 0, slowest: [], failed: [], timeline: [] }
  readonly #running = new Map<IterationAttempt, StepRecord>()
  /** How many iterations make one stretch of the timeline. */
  #stride = 1

  constructor(
    private readonly startMark: number,
    private readonly mask: (text: string) => string,
  ) {}

  get items(): Items {
    const running = [...this.#running]
      .slice(0, MOST_LISTED)
      .map(([attempt, forEach]) => this.#describe(forEach, attempt, 'running', 0))
    return { ...this.#items, running }
  }

  started(forEach: StepRecord, attempt: IterationAttempt): void {
    this.#running.set(attempt, forEach)
  }

  ended(forEach: StepRecord, attempt: IterationAttempt, { produced, isReused, error }: IterationEnding): void {
    const items = this.#items
    const result =
      error instanceof Stopped ? 'cancellation' : error !== undefined ? 'failure' : isReused ? 'reused' : 'success'
    const [start, end] = [this.#seconds(attempt.startMark), this.#seconds(performance.now())]
    this.#running.delete(attempt)
    this.#draw({ start, end, index: attempt.index, count: 1, result })
    items.count++
    if (result === 'reused') items.reused++
    if (result === 'failure') {
      items.failures++
      // The last failure is the one that ends the run, so it always has a place.
      items.failed[Math.min(items.failed.length, MOST_LISTED - 1)] = {
        ...this.#describe(forEach, attempt, result, produced),
        error: shorten(this.mask(describeChain(thrownValue(error))), 300),
      }
      return
    }
    const quickest = items.slowest[MOST_LISTED - 1]
    if (quickest && end - start <= quickest.end - quickest.start) return
    items.slowest.push(this.#describe(forEach, attempt, result, produced))
    items.slowest = items.slowest.sort((a, b) => b.end - b.start - (a.end - a.start)).slice(0, MOST_LISTED)
  }

  #draw(iteration: Items['timeline'][0]): void {
    const { timeline } = this.#items
    const last = timeline.at(-1)
    if (last && last.count < this.#stride) timeline[timeline.length - 1] = merged(last, iteration)
    else if (timeline.push(iteration) > MOST_STRETCHES) {
      this.#items.timeline = timeline.flatMap((stretch, at) => (at % 2 ? [] : merged(stretch, timeline[at + 1])))
      this.#stride *= 2
    }
  }

  #describe(forEach: StepRecord, attempt: IterationAttempt, result: ItemResult, produced: number): Item {
    const item = describeItems([attempt, ...iterationsAround(forEach)], this.mask) ?? ''
    return {
      index: attempt.index,
      item,
      start: this.#seconds(attempt.startMark),
      end: this.#seconds(performance.now()),
      produced,
      result,
    }
  }

  #seconds(mark: number): number {
    return Math.round((mark - this.startMark) * 100) / 1e5
  }
}

function merged(a: Items['timeline'][0], b: Items['timeline'][0] | undefined): Items['timeline'][0] {
  if (!b) return a
  const result = GRAVEST.find(it => it === a.result || it === b.result) as ItemResult
  return {
    start: Math.min(a.start, b.start),
    end: Math.max(a.end, b.end),
    index: Math.min(a.index, b.index),
    count: a.count + b.count,
    result,
  }
}
