import type { Field, Row, Table, ValuePlace } from '../sources/table.js'
import { type Expression, splitTemplate } from './model.js'

export const textsOf = (texts: string | string[] | undefined): string[] =>
  typeof texts === 'string' ? [texts] : (texts ?? [])

/** `encode` is applied to the values that go into a template. */
export function compileExpression(
  { constant, reference, template = '' }: Expression,
  table: Table,
  encode = (value: string) => value,
): Field {
  if (constant) return { text: () => constant.value }
  if (reference !== undefined) return table.field(reference)

  const [start = '', ...rest] = splitTemplate(template) as string[]
  const slots = rest.flatMap((name, at) =>
    at % 2 === 0 ? { field: table.field(name), after: rest[at + 1] as string } : [],
  )
  const places = slots.length === 1 ? slots[0]?.field.places : undefined
  return {
    places,
    text(row) {
      let text: string | string[] = start
      for (const { field, after } of slots) {
        const value = field.text(row)
        if (value === undefined) return undefined
        if (typeof text === 'string' && typeof value === 'string') text = text + encode(value) + after
        else text = textsOf(text).flatMap(before => textsOf(value).map(item => before + encode(item) + after))
      }
      return text
    },
  }
}

/**
 * For each value of a row, its own qualifiers: languages or datatypes. Those in the same item of a list belong together.
 * Two lists side by side are paired in order; if their lengths differ, each value gets all, as RML-Core says.
 */
export function pairing(
  values: Field,
  qualifiers: Field,
  onDoubt: (row: Row) => void,
): (row: Row, count: number) => string[][] {
  return (row, count) => {
    const all = textsOf(qualifiers.text(row))
    const [ours, theirs] = all.length > 0 ? [values.places?.(row), qualifiers.places?.(row)] : []
    const owned = ours && theirs && ours.map(place => all.filter((_, at) => !inOtherItem(place, theirs[at] ?? [])))
    if (owned?.some(own => own.length < all.length)) return owned
    if (count > 1 && all.length === count) return all.map(qualifier => [qualifier])
    if (count > 1 && all.length > 1) onDoubt(row)
    return Array(count).fill(all)
  }
}

function inOtherItem(a: ValuePlace, b: ValuePlace): boolean {
  const at = a.findIndex((step, depth) => step.name !== b[depth]?.name || step.item !== b[depth]?.item)
  return at >= 0 && a[at]?.name === b[at]?.name
}
