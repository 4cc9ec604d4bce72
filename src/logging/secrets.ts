import { inspect } from 'node:util'
import { attempt } from '../support/attempt.js'

export const MASK = '***'

const SECRET_WORD =
  /(password|passwd|passphrase|secret|token|credential)s?$|(api|access|private|secret|ssh|signing|encryption|license)keys?$|^((db|pg|admin|root|user)?pass|dbpwd|key|authorization)$/
// People write / ? and # into a password as they are. Over HTTP, digits after the colon are a port instead.
const URL_CREDENTIALS =
  /(:\/\/)(?:[^\s/?#:["'<>]{0,200}:(?!(?<=https?:\/\/[^:]*:)\d+[/?#])([^\s"'<>]{1,1000})|[^\s/?#]{1,1000})@/gi
const URL_PARAMETER = /([?&]([\w.-]{1,100})=)[^\s&#"'<>]+/g

/** Masking a value such as `id` of a variable `sortKey` would only garble every message. */
const SHORTEST_GUESSED = 4

/** A URL's password, or one line of a secret, is masked by itself from this length. */
const SHORTEST_PART = 8

/** Printing cuts long text. After so many characters of a secret, the rest of the line is masked. */
const TELLING_START = 64

/** A forEach can set a new value in every iteration, so only the latest of these are kept. */
const MOST_REMEMBERED = 1000

export function looksSecret(name: string): boolean {
  const words = name.replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, ' ').toLowerCase()
  // By itself, PWD is the working directory.
  return (
    /.[^a-z]pwd\b|(api|ssh|private)[^a-z]keys|basic[^a-z]auth/.test(words) ||
    words.split(/[^a-z]+/).some(word => SECRET_WORD.test(word))
  )
}

/** Knows the sensitive values of a run, and removes them from text. */
export class Secrets {
  readonly #names = new Set<string>()
  readonly #lasting = new Set<string>()
  readonly #latest = new Set<string>()
  #pattern: RegExp | undefined

  declare(name: string): void {
    this.#names.add(name)
  }

  isSensitive(name: string): boolean {
    return this.#names.has(name) || looksSecret(name)
  }

  /** Remembers the value of a variable or named argument, if its name makes it sensitive. */
  notice(name: string, value: unknown): void {
    if (typeof value !== 'string' && typeof value !== 'number') return
    const text = String(value)
    if (this.#names.has(name) || (text.length >= SHORTEST_GUESSED && looksSecret(name))) this.add(text)
    if (!text.includes('@')) return
    for (const [, , password = ''] of text.slice(0, 10_000).matchAll(URL_CREDENTIALS))
      if (password.length >= SHORTEST_PART) this.add(attempt(() => decodeURIComponent(password)) ?? password)
  }

  add(secret: string): void {
    if (secret.trim() === '' || this.#lasting.has(secret)) return
    const values = this.#lasting.size < MOST_REMEMBERED ? this.#lasting : this.#latest
    values.add(secret)
    if (values.size > MOST_REMEMBERED) values.delete(values.values().next().value as string)
    this.#pattern = undefined
  }

  readonly mask = (text: string): string => {
    this.#pattern ??= patternFor([...this.#lasting, ...this.#latest])
    return text
      .replace(this.#pattern, MASK)
      .replace(URL_CREDENTIALS, `$1${MASK}@`)
      .replace(URL_PARAMETER, (whole, start, name) =>
        looksSecret(name) || /^(pwd|sig|auth)$|signature$/i.test(name) ? start + MASK : whole,
      )
  }

  /** A JSON-safe copy of `value`, with every string in it masked. */
  maskDeep<T>(value: T): T {
    return JSON.parse(JSON.stringify(value, (_, item) => (typeof item === 'string' ? this.mask(item) : item)))
  }
}

function patternFor(secrets: string[]): RegExp {
  const spellings = new Set([...secrets, ...secrets.flatMap(linesOf)].flatMap(spellingsOf))
  const longestFirst = [...spellings].sort((a, b) => b.length - a.length)
  const literal = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  const cutShort = longestFirst
    .filter(text => text.length > TELLING_START)
    .map(text => `${literal(text.slice(0, TELLING_START))}.*`)
  return new RegExp([...longestFirst.map(literal), ...new Set(cutShort)].join('|') || '(?!)', 'g')
}

function spellingsOf(secret: string): string[] {
  const wellFormed = Buffer.from(secret).toString()
  const inForm = new URLSearchParams({ s: secret }).toString().slice(2)
  const inJson = JSON.stringify(secret).slice(1, -1)
  const escaped = [inJson, JSON.stringify(inJson).slice(1, -1), ...[secret, inJson].flatMap(inspected)]
  // JSON.parse quotes the start of what it cannot read.
  if (secret.length > 10) escaped.push(`"${secret.slice(0, 10)}"...`)
  return [secret, secret.trim(), encodeURIComponent(wellFormed), inForm, ...escaped]
}

/** Whether inspect escapes a quote depends on the text around it. */
function inspected(text: string): string[] {
  const plain = inspect(text, { breakLength: Infinity, maxStringLength: null }).slice(1, -1).replaceAll("\\'", "'")
  return [plain, plain.replaceAll("'", "\\'")]
}

/** Printing indents, wraps and cuts text, line by line. */
const linesOf = (secret: string) =>
  secret.split(/[\r\n]+/).flatMap(line => (line.trim().length >= SHORTEST_PART ? line.trim() : []))
