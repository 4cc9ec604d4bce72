import type { StepSnapshot } from '../engine/index.js'
import { formatCount, formatSeconds } from '../text/quantities.js'

const leavesOf = (step: StepSnapshot): StepSnapshot[] => (step.isPipeline ? step.steps.flatMap(leavesOf) : [step])

/**
 * How much of the run is done, from 0 to 1, if its source knows its size. A source reads ahead, a short list
 * to its very end. So its share is multiplied by how much each later step has taken of what it was given.
 */
export function shareDone(root: StepSnapshot, shareOfTask = 0): number | undefined {
  const steps = leavesOf(root)
  const progress = steps[0]?.progress
  if (!progress?.total) return undefined
  let share = Math.min(1, progress.done / progress.total)
  for (const [position, step] of steps.slice(1).entries()) {
    const given = (steps[position] as StepSnapshot).produced
    if (given > 0) share *= Math.min(1, (step.consumed - step.tasks * (1 - shareOfTask)) / given)
  }
  return share
}

export function describeProgress(root: StepSnapshot, seconds: number): string[] {
  const share = shareDone(root)
  if (share === undefined) return []
  // An item that is under way is half done, on average.
  const guess = shareDone(root, 0.5) ?? share
  const left =
    share > 0.005 && share < 1 && seconds > 1
      ? [`${formatSeconds(Math.ceil(seconds / guess - seconds)).replace(/\.0+ /, ' ')} left`]
      : []
  return [`${Math.floor(share * 100)}%`, ...left]
}

/** The chunks that tell how far a step is: those it emits or, for a sink, takes in. */
export const chunksOf = (step: StepSnapshot): number => (step.emits ? step.produced : step.consumed)

export const STATES = ['busy', 'starved', 'blocked'] as const
export type State = (typeof STATES)[number]

/** Such as 950, 12.3k or 4.5M. */
export function compactCount(count: number): string {
  if (count < 10_000) return count > 0 && count < 10 && !Number.isInteger(count) ? count.toFixed(1) : formatCount(count)
  const scale = Math.min(3, Math.floor(Math.log10(count * 1.0005) / 3))
  const scaled = count / 1000 ** scale
  return `${scaled.toFixed(scaled < 99.95 ? 1 : 0)}${' kMG'[scale]}`
}

/** For a forEach, such as `item 8 of 30: east.csv`. The total is known once the step before has ended, or if that has a list. */
export function describeItem(forEach: StepSnapshot, root: StepSnapshot): string | undefined {
  if (!forEach.item) return undefined
  const steps = leavesOf(root)
  const before = steps[steps.indexOf(forEach) - 1]
  const total = before?.marks?.flush === undefined ? !before?.readsBytes && before?.progress?.total : before.produced
  return `item ${formatCount(forEach.item.index + 1)}${total ? ` of ${formatCount(total)}` : ''}: ${forEach.item.text}`
}
