// JSON as JavaScript values, which filters can compare, together with the digits that a double would change.

/** On an object or array: by key, the numbers whose text is not what `String` gives. */
const DIGITS = Symbol('digits')

export type Container = Record<string | number, unknown> & { [DIGITS]?: Map<string | number, JsonNumber> }

/** A number such as 1.50 or 9007199254740993. */
export class JsonNumber {
  constructor(readonly digits: string) {}
}

export function numberFrom(digits: string): number | JsonNumber {
  const number = Number(digits)
  return String(number) === digits ? number : new JsonNumber(digits)
}

export const plainValue = (value: unknown): unknown => (value instanceof JsonNumber ? Number(value.digits) : value)

export const isContainer = (value: unknown): value is Container =>
  typeof value === 'object' && value !== null && !(value instanceof JsonNumber)

export function setValue(container: Container, key: string | number, value: unknown): void {
  if (value instanceof JsonNumber) {
    container[DIGITS] ??= new Map()
    container[DIGITS].set(key, value)
  } else container[DIGITS]?.delete(key)
  if (key !== '__proto__') container[key] = plainValue(value)
  else Object.defineProperty(container, key, { value: plainValue(value), enumerable: true, configurable: true })
}

/** Undefined if there is none. A name finds nothing in an array, and an index nothing in an object. */
export function valueAt(container: unknown, key: string | number): unknown {
  if (
    !isContainer(container) ||
    Array.isArray(container) !== (typeof key === 'number') ||
    !Object.hasOwn(container, key)
  )
    return undefined
  const value = container[key]
  return typeof value === 'number' ? (container[DIGITS]?.get(key) ?? value) : value
}

export const keysOf = (value: unknown): (string | number)[] =>
  Array.isArray(value) ? [...value.keys()] : isContainer(value) ? Object.keys(value) : []

/** For JSON.stringify, with the numbers that it would change as text. */
export function storable(value: unknown): unknown {
  if (value instanceof JsonNumber) return value.digits
  if (Array.isArray(value)) return value.map((_, at) => storable(valueAt(value, at)))
  return isContainer(value)
    ? Object.fromEntries(Object.keys(value).map(key => [key, storable(valueAt(value, key))]))
    : value
}
