import type { Field, Row, ValuePlace } from '../sources/table.js'
import { textsOf } from './expressions.js'

// Which language, or datatype, belongs to which of a row's values.

interface Slot {
  text: string | undefined
  place: ValuePlace | undefined
}

/**
 * For each value, its own qualifiers: the nearest in the record. Two lists side by side are paired in order. If nothing
 * tells, each value gets all, as RML-Core says, and `onDoubt` hears of it.
 */
export function pairing(values: Field, qualifiers: Field, onDoubt: (row: Row) => void): (row: Row) => string[][] {
  return row => {
    const ours = slotsOf(values, row)
    const theirs = slotsOf(qualifiers, row)
    const isPlaced = [...ours, ...theirs].every(slot => slot.place)
    let owned = isPlaced ? nearest(ours as Placed[], theirs as Placed[]) : ours.map(() => theirs)
    if (owned.every(own => own.length === theirs.length)) {
      if (ours.length === theirs.length) owned = theirs.map(slot => [slot])
      else if (ours.length > 0 && (theirs.length > 1 || (theirs[0]?.place && !isPlaced))) onDoubt(row)
    }
    return owned.filter((_, at) => ours[at]?.text !== undefined).map(own => own.flatMap(({ text }) => text || []))
  }
}

function slotsOf(field: Field, row: Row): Slot[] {
  const texts = textsOf(field.text(row))
  const places = texts.length > 0 ? field.places?.(row) : undefined
  let next = 0
  return (
    places?.map(place => ({ place, text: place.isNull ? undefined : texts[next++] })) ??
    texts.map(text => ({ text, place: undefined }))
  )
}

type Placed = Slot & { place: ValuePlace }

function nearest(values: Placed[], qualifiers: Placed[]): Slot[][] {
  const closest = qualifiers.map(({ place }) =>
    values.reduce((most, value) => Math.max(most, shared(value.place, place)), 0),
  )
  return values.map(({ place }) => {
    const own = qualifiers.filter((it, at) => shared(place, it.place) === closest[at] && !inOtherItem(place, it.place))
    const deepest = own.reduce((most, it) => Math.max(most, shared(place, it.place)), 0)
    return own.filter(it => shared(place, it.place) === deepest)
  })
}

/** How many steps the ways to two places have in common. */
function shared({ steps: a }: ValuePlace, { steps: b }: ValuePlace): number {
  const at = a.findIndex((step, depth) => step.name !== b[depth]?.name || step.item !== b[depth]?.item)
  return at < 0 ? a.length : at
}

function inOtherItem(a: ValuePlace, b: ValuePlace): boolean {
  const parting = a.steps[shared(a, b)]
  return !a.isPicked && !b.isPicked && parting !== undefined && parting.name === b.steps[shared(a, b)]?.name
}
