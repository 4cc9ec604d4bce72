// Steps change and reuse chunks. These notice that, and can undo it.
import type { DatasetCore } from '@rdfjs/types'
import { attempt } from '../../support/attempt.js'
import { kindOf } from '../../text/printable.js'

/** Knows an object that comes again, also as a new view of the same bytes. It keeps none alive. */
export class SeenObjects {
  readonly #offsets = new WeakMap<object, Set<number> | undefined>()

  constructor(...objects: object[]) {
    for (const object of objects) this.comesAgain(object)
  }

  comesAgain(chunk: object): boolean {
    if (!(chunk instanceof Uint8Array)) return this.#offsets.has(chunk) || !this.#offsets.set(chunk, undefined)
    if (chunk.length === 0) return false
    const offsets = this.#offsets.get(chunk.buffer) ?? new Set()
    this.#offsets.set(chunk.buffer, offsets)
    return offsets.has(chunk.byteOffset) || !offsets.add(chunk.byteOffset)
  }
}

/** How to list what an object holds, and how to make one like it from such a list. */
interface Shape {
  list(object: never): unknown[]
  /** Undefined if none can be made. `fill` is called when the new object is known, since it may hold itself. */
  make(object: never, list: unknown[]): { copy: object; fill?(parts: unknown[]): void } | undefined
}

function filled<T extends object>(copy: T, add: (copy: T, first: never, second: never) => unknown, step: 1 | 2) {
  const fill = (parts: unknown[]) => {
    for (let at = 0; at < parts.length; at += step) add(copy, parts[at] as never, parts[at + 1] as never)
  }
  return { copy, fill }
}

// A getter is not run, but listed in the place of its value.
const getterOf = (object: object, key: string) => Object(Object.prototype).__lookupGetter__.call(object, key)

const SHAPES = {
  record: {
    list(object: Record<string, unknown>) {
      const list: unknown[] = []
      for (const key of Object.keys(object)) list.push(key, getterOf(object, key) ?? object[key])
      return list
    },
    make: (object: object) =>
      filled(
        Object.create(Object.getPrototypeOf(object)),
        (copy, key, value) => {
          const property = value && value === getterOf(object, key) ? { get: value } : { value, writable: true }
          Object.defineProperty(copy, key, { ...property, enumerable: true, configurable: true })
        },
        2,
      ),
  },
  array: {
    list: (array: unknown[]) => array.slice(),
    make: () => filled<unknown[]>([], (copy, item) => copy.push(item), 1),
  },
  set: { list: (set: Set<unknown>) => [...set], make: () => filled(new Set(), (copy, item) => copy.add(item), 1) },
  map: {
    list: (map: Map<unknown, unknown>) => [...map].flat(),
    make: () => filled(new Map(), (copy, key, item) => copy.set(key, item), 2),
  },
  date: { list: (date: Date) => [date.getTime()], make: (_: Date, [time]) => ({ copy: new Date(time as number) }) },
  bytes: {
    list: (bytes: Uint8Array) => [Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1')],
    make(bytes: Uint8Array, [text]) {
      const copy = Buffer.from(text as string, 'latin1')
      return { copy: Buffer.isBuffer(bytes) ? copy : new Uint8Array(copy) }
    },
  },
  dataset: {
    list: (dataset: DatasetCore) => [...dataset],
    make(dataset: DatasetCore) {
      const empty = attempt(() => new (dataset.constructor as new () => DatasetCore)())
      return empty?.size === 0 ? filled(empty, (copy, quad) => copy.add(quad), 1) : undefined
    },
  },
} satisfies Record<string, Shape>

/** Undefined for an instance of any other class, which may have private parts. */
function shapeOf(value: object): Shape | undefined {
  const prototype = Object.getPrototypeOf(value)
  if (prototype === Object.prototype || prototype === null) return SHAPES.record
  if (prototype === Array.prototype) return SHAPES.array
  if (prototype === Set.prototype) return SHAPES.set
  if (prototype === Map.prototype) return SHAPES.map
  if (prototype === Date.prototype) return SHAPES.date
  if (value instanceof Uint8Array) return SHAPES.bytes
  if ('termType' in value) return SHAPES.record
  return kindOf(value) === 'a dataset' ? SHAPES.dataset : undefined
}

export const canRemember = (chunk: object): boolean => shapeOf(chunk) !== undefined

/** A collection of this size that a second chunk holds too is a table that they share, and no part of either. */
const LARGE = 1000
const largeParts = new WeakSet<object>()

/** Notes how a chunk is now. The result gives it so: the chunk itself while it is unchanged, else a copy. */
export function remember(chunk: unknown): () => unknown {
  if (typeof chunk !== 'object' || chunk === null) return () => chunk
  const objects = new Set<object>([chunk])
  /** Each object, followed by the list of what it holds. */
  const notes: unknown[] = []
  for (const object of objects) {
    const list = object !== chunk && largeParts.has(object) ? undefined : shapeOf(object)?.list(object as never)
    if (!list) continue
    if (list.length > LARGE && object !== chunk) largeParts.add(object)
    notes.push(object, list)
    for (const part of list) if (typeof part === 'object' && part !== null) objects.add(part)
  }
  return recalling(chunk, notes)
}

const recalling = (chunk: object, notes: unknown[]) => () => (isUnchanged(notes) ? chunk : rebuild(notes))

function isUnchanged(notes: unknown[]): boolean {
  for (let at = 0; at < notes.length; at += 2) {
    const [object, then] = [notes[at] as object, notes[at + 1] as unknown[]]
    const now = (shapeOf(object) as Shape).list(object as never)
    if (now.length !== then.length || !now.every((part, position) => Object.is(part, then[position]))) return false
  }
  return true
}

function rebuild(notes: unknown[]): unknown {
  const made = new Map<unknown, { list: unknown[] } & NonNullable<ReturnType<Shape['make']>>>()
  for (let at = 0; at < notes.length; at += 2) {
    const [object, list] = [notes[at] as object, notes[at + 1] as unknown[]]
    const result = (shapeOf(object) as Shape).make(object as never, list)
    // An empty list is that of a term with private fields, or of the default graph.
    if (result && (list.length > 0 || !('termType' in object))) made.set(object, { ...result, list })
  }
  // Datasets last, since they look at a quad when it is added.
  const isLate = ([object]: [unknown, unknown]) => Number(kindOf(object) === 'a dataset')
  for (const [, { fill, list }] of [...made].sort((a, b) => isLate(a) - isLate(b)))
    fill?.(list.map((part: unknown) => made.get(part)?.copy ?? part))
  return made.get(notes[0])?.copy ?? notes[0]
}
