import type { Tap } from './tap.js'

export interface StageSpec {
  /** A source takes no input, and a sink gives no output. */
  role: 'source' | 'transform' | 'sink'
  /** It may stand before another step, but is known never to emit. */
  silent?: boolean
  /** Moves the data. It has finished when the promise resolves, whether or not the input has. */
  run(tap: Tap): Promise<void>
  /** The step was stopped: make `run` return soon. Waits on the tap end by themselves. */
  interrupt?(): void
  /** Called once, last, even if `run` never was. */
  dispose?(): Promise<void> | void
}

/** The one shape that generators, streams, pipelines and built-in operations are brought into. */
export class Stage {
  constructor(readonly spec: StageSpec) {}
}

export const source = (run: StageSpec['run']) => new Stage({ role: 'source', run })
export const transform = (run: StageSpec['run']) => new Stage({ role: 'transform', run })
export const sink = (run: StageSpec['run']) => new Stage({ role: 'sink', run })

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function'
