import { Stopped } from './errors.js'

/** Waits for a step's own code, but once the step is stopped, only for so long. */
export class Deadline {
  #giveUp: ((reason: Stopped) => void) | undefined
  #timer: NodeJS.Timeout | undefined
  #armed = false

  constructor(
    private readonly milliseconds: number,
    private readonly owner: { readonly children: Set<unknown>; onAbandoned(): void },
  ) {}

  get isRunning(): boolean {
    return this.#timer !== undefined
  }

  /** Settles like `work`, or rejects with `Stopped` when the time is up. */
  wait<T>(work: Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#giveUp = reject
      if (this.#armed) this.#start(this.milliseconds)
      // An abandoned work may settle during a later wait, which it must leave alone.
      const leave = () => this.#giveUp === reject && this.#clear()
      work.then(leave, leave)
      work.then(resolve, reject)
    })
  }

  arm(): void {
    this.#armed = true
    if (this.#giveUp) this.#start(this.milliseconds)
  }

  expire(): void {
    // The steps inside have deadlines of their own, and the one that hangs should be named.
    if (this.owner.children.size > 0) return void this.#start(this.milliseconds)
    this.owner.onAbandoned()
    this.#giveUp?.(new Stopped())
    this.#clear()
  }

  // Unreferenced: if nothing else is left to happen, the run notices and expires it at once.
  #start(milliseconds: number): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.expire(), milliseconds).unref()
  }

  #clear(): void {
    clearTimeout(this.#timer)
    this.#timer = this.#giveUp = undefined
  }
}
