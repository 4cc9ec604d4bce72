import type { ResourceUse } from '../io/resource-use.js'
import type { Totals } from './events.js'

/** What the steps of an iteration have done so far, by path. A worker of the first release sends fewer totals. */
export type IterationTotals = Record<string, Partial<Totals> & { starts: number; emits: boolean }>

/** Takes down one iteration, so that a later run need not repeat it. None of its methods throws. */
export interface Journal {
  emitted(chunk: unknown): void
  /** Adds to the totals so far. */
  counted(totals: IterationTotals): void
  used(use: ResourceUse): void
  /** The iteration must not be kept, for a reason that follows "because". */
  spoil(reason: string): void
  /** One of these two ends it. */
  keep(): Promise<void>
  discard(): void
}

/** An iteration of an earlier run. */
export interface Kept {
  totals: IterationTotals
  uses: ResourceUse[]
  chunks(): AsyncIterable<unknown[]>
}
