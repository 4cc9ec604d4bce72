import type { Field, Table } from '../sources/table.js'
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
  return {
    places(row) {
      const all = slots.map(({ field }) => field.places?.(row))
      const lists = all.filter(places => places?.length !== 1)
      return lists.length > 1 ? undefined : (lists.length === 1 ? lists : all)[0]
    },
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
