import { DataError } from '../../../formats/data-error.js'
import { xsd } from '../../../rdf/namespaces.js'
import { oncePerRow } from '../../row-mapper.js'
import type { DocumentField } from '../document-table.js'
import type { Row } from '../table.js'
import { EACH, type Found, ITEMS, type JsonPath, take } from './path.js'
import { isContainer, JsonNumber, valueAt } from './values.js'

interface FieldOptions {
  nulls: string[]
  /** Numbers and booleans have their natural datatypes. */
  isTyped: boolean
}

/** The values of a record at a reference. An array stands for its items. */
export function jsonField(
  reference: string,
  path: JsonPath | undefined,
  { nulls, isTyped }: FieldOptions,
): DocumentField {
  // A key that is spelt just like the reference goes first: "a.b" may be one name, and "0" an array's first item.
  const index = /^\d+$/.test(reference) ? Number(reference) : reference
  const literalKey = (record: unknown) => (Array.isArray(record) ? index : reference)
  const find = (record: unknown): Found[] => {
    const value = valueAt(record, literalKey(record))
    return value === undefined ? (path?.find(record) ?? []) : [{ value, keys: [literalKey(record)] }]
  }
  const isValue = (value: unknown) => value !== null && (nulls.length === 0 || !nulls.includes(toText(value)))
  const itemsIn = oncePerRow(({ cells }: Row) => find(cells).flatMap(found => take(found, ITEMS)))
  const foundIn = oncePerRow((row: Row) => itemsIn(row).filter(({ value }) => isValue(value)))

  const keys =
    path?.isPlain && path.steps.every(step => typeof step !== 'symbol')
      ? (path.steps as (string | number)[])
      : undefined
  /** Only a step that the path spells out names its key. Any other picks items of a list. */
  const toStep = (key: string | number, depth: number) =>
    path?.steps[depth] === key || (typeof key === 'string' && path?.steps[depth] !== EACH)
      ? { name: `.${key}` }
      : { name: '*', item: key }
  /** The one value, without the cost of `find`. An array if it is not that simple. */
  function lookUp(record: unknown): unknown {
    let value = valueAt(record, literalKey(record))
    if (value !== undefined) return value
    if (!keys) return SEVERAL
    value = record
    for (const key of keys) value = valueAt(value, key)
    return value
  }
  const valueIn = (row: Row, at: number) => {
    const value = lookUp(row.cells)
    return Array.isArray(value) ? foundIn(row)[at]?.value : value
  }

  return {
    isIn: record => (keys ? lookUp(record) !== undefined : find(record).length > 0),
    text(row) {
      const value = lookUp(row.cells)
      if (!Array.isArray(value)) return value !== undefined && isValue(value) ? toText(value) : undefined
      const texts = foundIn(row).map(found => toText(found.value))
      return texts.length > 1 ? texts : texts[0]
    },
    isNumber: (row, at) => isNumber(valueIn(row, at)),
    datatype: isTyped ? (row, at) => naturalType(valueIn(row, at)) : undefined,
    places: row => itemsIn(row).map(({ keys, value }) => ({ steps: keys.map(toStep), isNull: !isValue(value) })),
  }

  function toText(value: unknown): string {
    if (typeof value === 'string') return value
    if (isContainer(value))
      throw new DataError(
        `the reference "${reference}" leads to ${Array.isArray(value) ? 'a list of lists' : 'an object'}, and not to a value.`,
      )
    return value instanceof JsonNumber ? value.digits : String(value)
  }
}

const SEVERAL: unknown[] = []

const isNumber = (value: unknown) => typeof value === 'number' || value instanceof JsonNumber

function naturalType(value: unknown): string | undefined {
  if (typeof value === 'boolean') return xsd.boolean.value
  if (!isNumber(value)) return undefined
  return /[.eE]/.test(value instanceof JsonNumber ? value.digits : String(value)) ? xsd.double.value : xsd.integer.value
}
