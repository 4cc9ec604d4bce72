import { formatCount } from '../text/quantities.js'

/** Reports the first bad value of each column, and counts the others. */
export class Misfits {
  readonly #seen = new Map<string, { column: string; more: number }>()

  constructor(private readonly warn: (message: string) => void) {}

  /** Faults of another `kind` in the same column are reported by themselves. */
  report(row: { position: number }, column: string, words: () => string, kind = ''): void {
    const key = `${kind} ${column}`
    const seen = this.#seen.get(key)
    if (seen) seen.more++
    else {
      this.#seen.set(key, { column, more: 0 })
      this.warn(`row ${row.position}, column "${column}": ${words()}`)
    }
  }

  conclude(): void {
    for (const { column, more } of this.#seen.values())
      if (more > 0) this.warn(`column "${column}": ${formatCount(more)} more like that`)
  }
}
