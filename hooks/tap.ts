import type { Quad } from '@rdfjs/types'
import { formatChunk, type HookFactory } from 'pipescope'
import { numberOf, optionsOf } from './options.js'

const POSITIONS = ['subject', 'predicate', 'object', 'graph'] as const
const LONGEST_SAMPLE = 500

/** The tap's choice of chunks, and its text for one. `pipescope tap` uses both. */
export function samplerOf(argument: unknown, mask: (text: string) => string) {
  const options = optionsOf('tap', argument, ['limit', 'every', ...POSITIONS])
  const limit = numberOf('limit', options.limit, 10)
  const every = numberOf('every', options.every, 1) || 1
  // An IRI arrives as a pointer, a literal as its value.
  const pattern = POSITIONS.filter(position => position in options).map(position => ({
    position,
    value: String(Object(options[position]).value ?? options[position]),
  }))
  let matched = 0
  let picked = 0

  return {
    picks: (chunk: unknown): boolean =>
      picked < limit &&
      pattern.every(({ position, value }) => (chunk as Quad)[position]?.value === value) &&
      matched++ % every === 0 &&
      ++picked > 0,
    describe(chunk: unknown): string {
      const text = mask(formatChunk(chunk))
      return text.length > LONGEST_SAMPLE ? `${text.slice(0, LONGEST_SAMPLE)}…` : text
    },
  }
}

/** Prints the first chunks of a step, or the first quads that match a pattern. */
export const tap: HookFactory<[unknown?]> = function (argument) {
  const { picks, describe } = samplerOf(argument, this.mask)
  let index = -1
  return {
    data: chunk => {
      index++
      if (picks(chunk)) this.logger.notice(`chunk ${index}: ${describe(chunk)}`)
    },
  }
}
