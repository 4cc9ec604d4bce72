import { performance } from 'node:perf_hooks'

export const STATES = ['busy', 'starved', 'blocked'] as const
export type State = (typeof STATES)[number]
export type Times = Record<State, number>

/** Reasons to be in a state. Several can hold at once, as when a stream reads and writes. */
type Activity = 'reading' | 'writing' | 'working' | 'hooks'

/** The one thread that all steps share: how often a step began to work, and for how long one worked alone. */
const thread = { turns: 0, occupied: 0 }

/** Below this share of idle time, the thread was the limit and no I/O was. */
const SATURATED = 0.05

/** Splits a step's wall time into busy, starved and blocked. */
export class Clock {
  state: State | 'done' = 'busy'
  /** When the state last changed, by `performance.now()`. */
  since = performance.now()
  readonly #milliseconds: Times = { busy: 0, starved: 0, blocked: 0 }
  readonly #activities: Record<Activity, number> = { reading: 0, writing: 0, working: 0, hooks: 0 }
  #parts: Clock[] | undefined
  #whole: Clock | undefined
  /** Other steps run inside this one, so their work is its work. */
  encloses = false
  #turn = ++thread.turns
  #occupiedBefore = thread.occupied
  #idleBefore = performance.nodeTiming.idleTime

  begin(activity: Activity): void {
    this.#activities[activity]++
    this.#update()
  }

  end(activity: Activity): void {
    this.#activities[activity]--
    this.#update()
  }

  async during<T>(activity: Activity, work: () => T | Promise<T>): Promise<T> {
    this.begin(activity)
    try {
      return await work()
    } finally {
      this.end(activity)
    }
  }

  /** From now on this is a pipeline's clock: busy while any of its steps is. */
  follow(parts: Clock[]): void {
    this.#parts = parts
    for (const part of parts) part.#whole = this
    this.#update()
  }

  stop(): void {
    this.#change('done')
  }

  milliseconds(state: State): number {
    const past = this.#milliseconds[state]
    if (this.state !== 'busy') return state === this.state ? past + performance.now() - this.since : past
    const elapsed = performance.now() - this.since
    const crowded = this.#crowdedOut(elapsed)
    return past + (state === 'busy' ? elapsed - crowded : state === 'blocked' ? crowded : 0)
  }

  /**
   * A step that awaits quick I/O hears of its end only when the other steps let go of the thread. If they
   * never let it go idle, that wait was for them. Otherwise every file reader would look like the bottleneck.
   */
  #crowdedOut(elapsed: number): number {
    if (this.encloses || this.#turn === thread.turns) return 0
    const idle = performance.nodeTiming.idleTime - this.#idleBefore
    return idle < elapsed * SATURATED ? Math.min(elapsed, thread.occupied - this.#occupiedBefore) : 0
  }

  #update(): void {
    if (this.state !== 'done') this.#change(this.#current())
  }

  #current(): State {
    const { reading, writing, working, hooks } = this.#activities
    if (hooks > 0 || this.#parts?.some(part => part.state === 'busy')) return 'busy'
    if (this.#parts) return this.#parts.at(-1)?.state === 'blocked' ? 'blocked' : 'starved'
    if (writing > 0) return 'blocked'
    return reading > 0 && working === 0 ? 'starved' : 'busy'
  }

  #change(state: State | 'done'): void {
    if (state === this.state || this.state === 'done') return
    const now = performance.now()
    const elapsed = now - this.since
    const crowded = this.state === 'busy' ? this.#crowdedOut(elapsed) : 0
    this.#milliseconds[this.state] += elapsed - crowded
    this.#milliseconds.blocked += crowded
    if (!this.encloses && this.state === 'busy' && this.#turn === thread.turns) thread.occupied += elapsed
    if (!this.encloses && state === 'busy') {
      this.#turn = ++thread.turns
      this.#occupiedBefore = thread.occupied
      this.#idleBefore = performance.nodeTiming.idleTime
    }
    this.state = state
    this.since = now
    if (this.#whole) this.#whole.#update()
  }
}
