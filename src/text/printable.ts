import { inspect } from 'node:util'

// Control characters other than tab and line feed, and the marks that reorder text.
const STEERING = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu

/** Spells out the characters that would steer a terminal. */
export function printable(text: string): string {
  return text.replace(STEERING, char => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export const printableLine = (text: string): string => printable(text).replace(/\s*[\t\n]\s*/g, ' ')

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, Math.max(0, length - 1))}…` : text

/** What sort of value this is, for a message. It never shows the contents, which may be private. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (value instanceof Uint8Array) return 'bytes'
  if (Array.isArray(value)) return 'an array'
  if (typeof value !== 'object') return `a ${typeof value}`
  if ('subject' in value && 'predicate' in value && 'object' in value) return 'a quad'
  if ('match' in value && 'size' in value && Symbol.iterator in value) return 'a dataset'
  if ('term' in value && 'dataset' in value) return 'a node of the definition'
  const name = value.constructor?.name
  return name && name !== 'Object' ? `an instance of ${name}` : 'a plain object'
}

export function messageOf(error: unknown): string {
  if (typeof error === 'string') return error
  const { message, errors } = Object(error)
  if (typeof message === 'string' && message) return message
  // A refused connection to a host with two addresses is an AggregateError without a message.
  if (Array.isArray(errors) && errors.length > 0) return messageOf(errors[0])
  return error instanceof Error ? error.name : inspect(error, { breakLength: Infinity })
}
