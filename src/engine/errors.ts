import type { FailureInfo, Verdict } from '../api.js'
import { DefinitionError, formatPlace, shortPath } from '../problems.js'
import { messageOf, shorten } from '../text/printable.js'
import type { StepNode } from './step-node.js'
import type { IterationInfo, StepRun } from './step-run.js'

const ENGINE_FOLDER = new URL('.', import.meta.url).href
const LONGEST_CHAIN = 10
const LONGEST_MESSAGE = 4000

/** Unwinds a step that was stopped from outside. It is no failure. */
export class Stopped extends Error {
  override readonly name = 'AbortError'
  readonly code = 'ABORT_ERR'

  constructor() {
    super('the step was stopped')
  }
}

/** The run cannot advance, and this step is what it waits for. */
export class StuckError extends Error {
  override readonly name = 'StuckError'
}

/** The run was ended from outside, by a signal or a time limit. */
export class Interruption extends Error {
  constructor(
    override readonly name: string,
    readonly result: 'timeout' | 'cancellation',
    message: string,
  ) {
    super(message)
  }
}

export interface ChunkPosition {
  chunk?: unknown
  index?: number
  attempt?: number
  /** For a failure on a worker: the iteration, which has no run in this process. */
  iteration?: IterationInfo
}

/** Thrown from a timer, or a rejection that nothing handled. */
export class UncaughtError extends Error {}

const iterationsAround = (origin: StepRun, { iteration }: ChunkPosition) => [
  ...(iteration ? [iteration] : []),
  ...origin.iterations,
]

/** A failure, tied to the one step that is its cause. */
export class StepError extends Error {
  override readonly name = 'StepError'
  /** Set when a hook of this or an enclosing step dealt with it. */
  verdict?: Verdict
  readonly #node: StepNode
  readonly #origin: StepRun
  readonly #position: ChunkPosition

  /** `origin` is the step's run or, if that has ended, the nearest one around it. */
  constructor(node: StepNode, origin: StepRun, cause: unknown, position: ChunkPosition = {}) {
    const at = position.index === undefined ? '' : ` at chunk index ${position.index}`
    const tries = (position.attempt ?? 1) > 1 ? ` after ${position.attempt} attempts` : ''
    const during = iterationsAround(origin, position).map(
      ({ index, owner, worker }) => `, in iteration ${index} of ${owner}${worker ? ` on worker ${worker}` : ''}`,
    )
    const subject = `${node.parent ? 'step' : 'pipeline'} ${node.label}`
    super(
      `${formatPlace(node.plan.place)}: ${subject} failed${at}${tries}${during.join('')}: ${describeChain(cause)}`,
      { cause },
    )
    this.#node = node
    this.#origin = origin
    this.#position = position
  }

  // Private fields keep the engine and the chunk out of what console.log prints.
  get node(): StepNode {
    return this.#node
  }

  get origin(): StepRun {
    return this.#origin
  }

  /** Innermost first. */
  get iterations(): IterationInfo[] {
    return iterationsAround(this.#origin, this.#position)
  }

  get position(): ChunkPosition {
    return this.#position
  }
}

export function causeChain(error: unknown): unknown[] {
  const chain = [error]
  for (let next = Object(error).cause; next != null && !chain.includes(next); next = Object(next).cause) {
    if (chain.push(next) === LONGEST_CHAIN) break
  }
  return chain
}

export function describeChain(error: unknown): string {
  const lines: string[] = []
  for (const link of causeChain(error)) {
    const message = shorten(messageOf(link), LONGEST_MESSAGE)
    if (lines.at(-1)?.includes(message)) continue
    const plain =
      !(link instanceof Error) ||
      link instanceof DefinitionError ||
      link instanceof Interruption ||
      link.name === 'Error'
    lines.push(plain ? message : `${link.name}: ${message}`)
  }
  return lines.join('\ncaused by: ')
}

/** What the user's code threw. */
export const thrownValue = (failure: unknown): unknown => (failure instanceof StepError ? failure.cause : failure)

export const toError = (thrown: unknown): Error =>
  thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown })

/** The value of `error.type`: a system error's code, else the class. Always one of few values. */
export function errorType(failure: unknown): string {
  const error = thrownValue(failure)
  if (!(error instanceof Error)) return '_OTHER'
  const { code } = error as NodeJS.ErrnoException
  if (typeof code === 'string' && /^E[A-Z_]{2,40}$/.test(code)) return code
  const name = error.name === 'Error' ? error.constructor.name : error.name
  return /^[\w.$]{1,60}$/.test(name) ? name : 'Error'
}

export function stackTraces(failure: unknown): string {
  const stacks = causeChain(thrownValue(failure)).map(link => String(Object(link).stack ?? messageOf(link)))
  // The engine's frames are the same in every trace, and tell the reader nothing.
  const isOfInterest = (line: string) =>
    !/^\s+at /.test(line) || !(line.includes(ENGINE_FOLDER) || /\(index \d+\)$/.test(line))
  return stacks.join('\nCaused by: ').split('\n').filter(isOfInterest).join('\n')
}

export function describeFailure(failure: unknown, mask: (text: string) => string): FailureInfo {
  const thrown = thrownValue(failure)
  const step = failure instanceof StepError ? failure : undefined
  const place = step?.node.plan.place ?? (thrown instanceof DefinitionError ? thrown.problems[0]?.place : undefined)
  return {
    type: mask(errorType(failure)),
    message: mask(describeChain(thrown)),
    step: step?.node.parent && step.node.plan.path,
    file: place && mask(shortPath(place.file)),
    line: place?.line,
    index: step?.position.index,
  }
}
