/** What a step has done. Times are in seconds. */
export interface Totals {
  consumed: number
  produced: number
  bytes: number
  busy: number
  starved: number
  blocked: number
}

export const noTotals = (): Totals => ({ consumed: 0, produced: 0, bytes: 0, busy: 0, starved: 0, blocked: 0 })

export function addTotals(sum: Totals, more: Totals): void {
  sum.consumed += more.consumed
  sum.produced += more.produced
  sum.bytes += more.bytes
  sum.busy += more.busy
  sum.starved += more.starved
  sum.blocked += more.blocked
}
