import type { Quad } from '@rdfjs/types'
import { formatChunk, type HookFactory } from 'pipescope'
import { numberOf, optionsOf } from './options.js'

const POSITIONS = ['subject', 'predicate', 'object', 'graph'] as const
const LONGEST_SAMPLE = 500

/** Prints the first chunks of a step, or the first quads that match a pattern. */
export const tap: HookFactory<[unknown?], Quad> = function (argument) {
  const options = optionsOf('tap', argument, ['limit', 'every', ...POSITIONS])
  const limit = numberOf('limit', options.limit, 10)
  const every = numberOf('every', options.every, 1) || 1
  // An IRI arrives as a pointer, a literal as its value.
  const pattern = POSITIONS.filter(position => position in options).map(position => ({
    position,
    value: String(Object(options[position]).value ?? options[position]),
  }))
  let index = -1
  let matched = 0
  let shown = 0

  return {
    data: chunk => {
      index++
      if (shown >= limit || !pattern.every(({ position, value }) => chunk[position]?.value === value)) return
      if (matched++ % every !== 0) return
      shown++
      const text = this.mask(formatChunk(chunk))
      this.logger.notice(`chunk ${index}: ${text.length > LONGEST_SAMPLE ? `${text.slice(0, LONGEST_SAMPLE)}…` : text}`)
    },
  }
}
