import { isPlainObject } from '../../logging/logger.js'
import { MetadataError } from './model.js'

export type Json = Record<string, unknown>

/** What a metadata document's relative URLs and plain strings are read with. */
export interface DocumentScope {
  base: string
  language: string | undefined
  warn(message: string): void
}

export const isString = (value: unknown): value is string => typeof value === 'string'
export const isBoolean = (value: unknown): value is boolean => typeof value === 'boolean'
export const isCount = (value: unknown): value is number => Number.isInteger(value) && (value as number) >= 0
export const isLanguage = (value: unknown): value is string =>
  isString(value) && /^([a-zA-Z]{2,8}|[xi])(-[a-zA-Z0-9]{1,8})*$/.test(value)
export const isOneOf =
  <T>(...choices: T[]) =>
  (value: unknown): value is T =>
    choices.includes(value as T)

export const resolveUrl = (reference: string, base: string): string =>
  !URL.canParse(reference) && URL.canParse(reference, base) ? new URL(reference, base).href : reference

/** One object of a CSVW metadata document. As the standard asks, a bad value is a warning and counts as absent. */
export class Description {
  readonly id: string | undefined
  readonly #unread: Set<string>

  constructor(
    readonly json: Json,
    readonly type: string,
    readonly scope: DocumentScope,
  ) {
    this.#unread = new Set(Object.keys(json).filter(key => key !== '@context'))
    const stated = this.raw('@type')
    if (stated !== undefined && stated !== type)
      throw new MetadataError(`the @type of a ${type} cannot be ${JSON.stringify(stated)}`)
    const id = this.link('@id')
    if (isString(json['@id']) && json['@id'].startsWith('_:'))
      throw new MetadataError(`the @id of a ${type} cannot be a blank node`)
    this.id = id
  }

  raw(key: string): unknown {
    this.#unread.delete(key)
    return this.json[key]
  }

  get<T>(key: string, isValid: (value: unknown) => value is T): T | undefined {
    const value = this.raw(key)
    if (value === undefined || isValid(value)) return value
    this.ignore(key, value)
    return undefined
  }

  /** A bad link or template counts as empty, not as absent. */
  text(key: string): string | undefined {
    return this.json[key] === undefined ? undefined : (this.get(key, isString) ?? '')
  }

  link(key: string): string | undefined {
    const reference = this.text(key)
    return reference === undefined ? undefined : resolveUrl(reference, this.scope.base)
  }

  /** The valid items of one value or an array of them. */
  several<T>(key: string, isValid: (value: unknown) => value is T, value = this.raw(key)): T[] | undefined {
    if (value === undefined) return undefined
    const valid = [value].flat().filter(item => isValid(item) || this.ignore(key, item)) as T[]
    return valid.length > 0 || Array.isArray(value) ? valid : undefined
  }

  children(key: string, type: string): Description[] {
    const items = this.several(key, isPlainObject, this.get(key, Array.isArray) ?? []) ?? []
    return items.map(item => new Description(item, type, this.scope))
  }

  ignore(key: string, value: unknown): false {
    this.scope.warn(`${JSON.stringify(value)} is no valid "${key}" of a ${this.type}, and is ignored`)
    return false
  }

  /** Call last. Returns the common properties, such as `dc:title`, and warns of any other that was not read. */
  rest(): [string, unknown][] {
    const keys = [...this.#unread]
    for (const key of keys.filter(name => !name.includes(':')))
      this.scope.warn(`a ${this.type} has no property "${key}"`)
    return keys.filter(key => key.includes(':')).map(key => [key, this.json[key]])
  }
}
