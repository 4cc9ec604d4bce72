import type { Profiler, Runtime } from 'node:inspector'
import { fileURLToPath } from 'node:url'
import type { CpuProfile } from '../control/profiler.js'
import { attempt } from '../support/attempt.js'
import { ENGINE, OWN_CODE } from '../support/package.js'
import { shorten } from '../text/printable.js'
import type { Owners } from './owners.js'

const MOST_GROUPS = 20
const MOST_FUNCTIONS = 8
/** A flame graph leaves out what is below this share of its step, or deeper than this. */
const LEAST_SHARE = 0.01
const DEEPEST = 20

/** Times are seconds of the main thread. */
export interface Frame {
  name: string
  /** A path, or Node's name for a module of its own. */
  file: string
  line: number
  seconds: number
}

export interface Flame extends Frame {
  children: Flame[]
}

export interface StepProfile {
  /** Its path. Steps that run the same code cannot be told apart, and come as `a or b`. */
  step: string
  seconds: number
  /** By their own time. */
  functions: Frame[]
  flames: Flame[]
}

/** A CPU profile by step. */
export interface Profile {
  seconds: number
  idleSeconds: number
  steps: StepProfile[]
  packages: { name: string; seconds: number }[]
}

export const ENGINE_AND_NODE = '(the engine and Node)'

export function splitProfile(raw: CpuProfile, owners: Owners): Profile {
  const nodes = new Map(raw.nodes.map(node => [node.id, node]))
  const own = secondsByNode(raw)
  const groups = new Map<string, Group>()
  const packages = new Map<string, number>()
  let idleSeconds = 0

  // Steps call each other through the engine, so of a stack only what lies above the engine's last frame is one step's.
  const pending: [Profiler.ProfileNode, Frame[]][] = (raw.nodes[0]?.children ?? []).map(id => [
    nodes.get(id) as Profiler.ProfileNode,
    [],
  ])
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [{ id, callFrame, children = [] }, below] = next
    const frame = frameOf(callFrame)
    const isEngine = frame.file.startsWith(ENGINE)
    const stack = isEngine ? [frame] : [...below, frame]
    for (const child of children) pending.push([nodes.get(child) as Profiler.ProfileNode, isEngine ? [] : stack])
    const seconds = own.get(id) ?? 0
    if (frame.name === '(idle)') idleSeconds += seconds
    else if (seconds > 0) {
      const { step, from } = ownerOf(stack, owners)
      groups.set(step, (groups.get(step) ?? new Group()).add(stack.slice(from), seconds))
      const name = packageOf(stack)
      packages.set(name, (packages.get(name) ?? 0) + seconds)
    }
  }
  return {
    seconds: [...own.values()].reduce((sum, seconds) => sum + seconds, 0),
    idleSeconds,
    steps: longest(
      [...groups].map(([step, group]) => group.conclude(step)),
      MOST_GROUPS,
    ),
    packages: longest(
      [...packages].map(([name, seconds]) => ({ name, seconds })),
      MOST_FUNCTIONS,
    ),
  }
}

export function secondsByNode({ samples = [], timeDeltas = [] }: CpuProfile): Map<number, number> {
  const seconds = new Map<number, number>()
  for (const [at, id] of samples.entries())
    seconds.set(id, (seconds.get(id) ?? 0) + Math.max(0, timeDeltas[at] ?? 0) / 1e6)
  return seconds
}

const longest = <T extends { seconds: number }>(items: T[], most: number) =>
  items.sort((a, b) => b.seconds - a.seconds).slice(0, most)

function frameOf({ functionName, url, lineNumber }: Runtime.CallFrame): Frame {
  const file = (url.startsWith('file:') && attempt(() => fileURLToPath(url))) || url
  return { name: shorten(functionName, 80) || '(anonymous)', file, line: lineNumber + 1, seconds: 0 }
}

/** The frame that the fewest steps can reach decides; of several, the outermost, since steps share helpers. */
function ownerOf(stack: Frame[], owners: Owners): { step: string; from: number } {
  const candidates = stack.map(({ file, line }) => owners.at(file, line))
  const [steps] = candidates.filter(({ length }) => length > 0).sort((a, b) => a.length - b.length)
  if (stack[0]?.name === '(garbage collector)') return { step: '(garbage collection)', from: stack.length }
  if (!steps) return { step: ENGINE_AND_NODE, from: Math.max(0, stack.length - 3) }
  const step = steps.slice(0, 3).join(' or ') + (steps.length > 3 ? ` or ${steps.length - 3} more` : '')
  return { step, from: candidates.findIndex(({ length }) => length > 0) }
}

/** What Node does at a package's request is that package's. */
function packageOf(stack: Frame[]): string {
  const file = stack.findLast(frame => frame.file && !frame.file.startsWith('node:'))?.file
  if (!file) return 'Node and V8'
  if (file.startsWith(OWN_CODE)) return 'pipescope'
  return /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file.replaceAll('\\', '/'))?.[1] ?? 'your code'
}

const keyOf = ({ name, file, line }: Frame) => `${name} ${file}:${line}`

class Group {
  #seconds = 0
  readonly #functions = new Map<string, Frame>()
  readonly #flames: Flame[] = []

  add(stack: Frame[], seconds: number): this {
    this.#seconds += seconds
    const leaf = stack.at(-1)
    if (!leaf) return this
    // A built-in such as JSON.parse has no line, so it gets its caller's.
    const { file, line } = stack.findLast(frame => frame.file) ?? leaf
    const key = keyOf({ ...leaf, file, line })
    const known = this.#functions.get(key) ?? { ...leaf, file, line }
    this.#functions.set(key, { ...known, seconds: known.seconds + seconds })
    let level = this.#flames
    for (const frame of stack.slice(0, DEEPEST)) {
      let flame = level.find(it => it.line === frame.line && it.name === frame.name && it.file === frame.file)
      if (!flame) {
        flame = { ...frame, children: [] }
        level.push(flame)
      }
      flame.seconds += seconds
      level = flame.children
    }
    return this
  }

  conclude(step: string): StepProfile {
    const seconds = this.#seconds
    const pruned = (flames: Flame[]): Flame[] =>
      longest(
        flames.filter(flame => flame.seconds >= seconds * LEAST_SHARE),
        Infinity,
      ).map(flame => ({ ...flame, children: pruned(flame.children) }))
    return {
      step,
      seconds,
      functions: longest([...this.#functions.values()], MOST_FUNCTIONS),
      flames: pruned(this.#flames),
    }
  }
}
