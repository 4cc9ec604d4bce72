// The items of the iterations that something happened in. They are data, so they are exported only on request.
import { formatChunk } from '../formats/chunks/text.js'
import { looksSecret, MASK } from '../logging/secrets.js'
import { attempt } from '../support/attempt.js'
import { kindOf, shorten } from '../text/printable.js'

const LONGEST_ITEM = 200

export interface IterationInfo {
  index: number
  item: unknown
  /** The path of the forEach. */
  owner: string
  worker?: string
}

/** A run of a step, as far as a failure knows it. */
export interface Origin {
  readonly parent: Origin | undefined
  readonly iteration: IterationInfo | undefined
}

/** Innermost first. */
export const iterationsAround = (around: Partial<Origin> | undefined): IterationInfo[] =>
  around ? [...(around.iteration ? [around.iteration] : []), ...iterationsAround(around.parent)] : []

export function describeItem(item: unknown, mask: (text: string) => string): string {
  const { termType, value } = Object(item)
  const plain = termType && typeof value === 'string' && termType !== 'Quad' ? value : item
  const text =
    typeof plain === 'string'
      ? plain
      : (attempt(() => formatChunk(plain)) ?? kindOf(plain)).replace(
          /([\w-]+)('?(?::| =>) )(['"`])(?:\\.|(?!\3).)*\3/g,
          (whole, name, sign) => (looksSecret(name) ? `${name}${sign}${MASK}` : whole),
        )
  return shorten(mask(text), LONGEST_ITEM)
}

/** From the outermost inwards, such as `north.csv > 17`. */
export const describeItems = (iterations: IterationInfo[], mask: (text: string) => string): string | undefined =>
  iterations.length > 0
    ? iterations
        .map(({ item }) => describeItem(item, mask))
        .reverse()
        .join(' > ')
    : undefined
