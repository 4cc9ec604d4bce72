import { type StepSnapshot, stepsIn } from '../engine/index.js'
import type { RunRecord } from './record.js'

/** A number over several runs. */
export interface Spread {
  median: number
  least: number
  most: number
}

export function spreadOf(values: (number | undefined)[]): Spread | undefined {
  const sorted = values.filter(value => Number.isFinite(value)).sort((a, b) => Number(a) - Number(b)) as number[]
  if (sorted.length === 0) return undefined
  const middle = (sorted.length - 1) / 2
  const median = ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2
  return { median, least: sorted[0] as number, most: sorted.at(-1) as number }
}

const byPath = new WeakMap<RunRecord, Map<string, StepSnapshot>>()

/** The root pipeline has the empty path. */
export function stepOf(run: RunRecord, path: string): StepSnapshot | undefined {
  const { root } = run.snapshot
  if (!byPath.has(run))
    byPath.set(run, new Map([...(root ? [root] : []), ...stepsIn(root)].map(step => [step.path, step])))
  return byPath.get(run)?.get(path)
}

/** Over those of the runs that have the step. */
export function usualOf(runs: RunRecord[], path: string, measure: (step: StepSnapshot) => number): Spread | undefined {
  return spreadOf(runs.flatMap(run => stepOf(run, path) ?? []).map(measure))
}
