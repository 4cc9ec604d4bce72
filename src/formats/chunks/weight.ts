import type { Quad } from '@rdfjs/types'

/** A rough size in bytes, from a bounded look at the value. It only has to tell small chunks from large ones. */
export function weigh(value: unknown, depth = 2): number {
  if (typeof value === 'string') return 16 + value.length
  if (typeof value !== 'object' || value === null) return 8
  if ('termType' in value) return 200 + ((value as Partial<Quad>).object?.value?.length ?? 0)
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return value.byteLength
  if (Array.isArray(value)) return 16 + value.length * (depth > 0 ? weigh(value[0], depth - 1) : 16)
  // A dataset, Map or Set.
  if (Symbol.iterator in value && 'size' in value) return 200 * Number(value.size) || 200
  if (depth === 0) return 32

  let weight = 16
  let looked = 0
  for (const key in value) {
    // Not through getters: weighing must not run the user's code.
    weight += weigh(Object.getOwnPropertyDescriptor(value, key)?.value, depth - 1)
    if (++looked === 16) break
  }
  return weight
}
