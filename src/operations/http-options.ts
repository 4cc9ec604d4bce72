// The arguments that every operation which speaks HTTP takes.
import type { ParameterInfo } from '../definition/plan.js'
import type { Port } from '../engine/index.js'
import { type HttpSettings, isHttp } from '../io/http/request.js'
import { looksSecret } from '../logging/secrets.js'
import { attempt } from '../support/attempt.js'
import { describeChain } from '../text/error-text.js'
import { kindOf, messageOf, shorten } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'
import { parseDuration } from '../text/quantities.js'
import { requireCount } from './operation.js'

export type HttpOptions = Partial<Record<'user' | 'password' | 'token' | 'headers' | 'timeout' | 'attempts', unknown>>

const parameters = (abouts: Record<string, string>): ParameterInfo[] =>
  Object.entries(abouts).map(([name, about]) => ({ name, about, named: true, group: '[HTTP](publishing.md#http)' }))

/** For an operation that goes only where its data points. */
export const PATIENCE_PARAMETERS = parameters({
  timeout: 'for how long the server may be silent',
  attempts: 'tries for one request (3)',
})

export const HTTP_PARAMETERS = [
  ...parameters({
    user: 'for Basic or Digest authentication',
    password: "the user's",
    token: 'for Bearer authentication',
    headers: 'further request headers',
  }),
  ...PATIENCE_PARAMETERS,
]

/** An IRI comes as a node, and an optional variable that is not set as undefined or as empty text. */
export const textOf = (value: unknown): string | undefined =>
  value === undefined || value === null ? undefined : String(Object(value).value ?? value) || undefined

export function requireHttpUrl(value: unknown, what: string): URL {
  const address = textOf(value) ?? ''
  if (!isHttp(address) || !URL.canParse(address))
    throw new DefinitionError(`${what} must be an http or https URL, but it is "${address}".`)
  return new URL(address)
}

/** Checks the arguments at once. The result gives the settings when the step runs. `location` is whom they are for. */
export function httpSettings(options: HttpOptions, location?: string): (port?: Port) => HttpSettings {
  const url = location && isHttp(location) && URL.canParse(location) ? new URL(location) : undefined
  const [inUrl, secretInUrl] = [url?.username, url?.password].map(
    part => attempt(() => decodeURIComponent(part ?? '')) ?? part,
  )
  const user = textOf(options.user) ?? (inUrl || undefined)
  const password = textOf(options.user) ? textOf(options.password) : secretInUrl
  // A token that is read from a file ends in a line feed.
  const token = textOf(options.token)?.trim()
  if (textOf(options.password) && !textOf(options.user)) throw new DefinitionError('arg:password needs arg:user.')
  if (token && user) throw new DefinitionError('give either arg:token, or arg:user and arg:password.')
  const headers = headersOf(options.headers)
  const attempts =
    textOf(options.attempts) === undefined ? undefined : requireCount(options.attempts, 'arg:attempts', 1)
  const settings = {
    user,
    password,
    token,
    headers,
    attempts,
    timeout: timeoutOf(options.timeout),
    origin: url?.origin,
  }

  return port => {
    if (!port) return settings
    const secretHeaders = Object.entries(headers).filter(([name]) => looksSecret(name) || /^cookie$/i.test(name))
    // Masking anything shorter would only garble every message.
    for (const secret of [password, token, ...secretHeaders.map(([, value]) => value.replace(/^(Basic|Bearer) /i, ''))])
      if (secret && secret.length >= 4) port.addSecret(secret)
    return {
      ...settings,
      signal: port.signal,
      onSecret: secret => port.addSecret(secret),
      onUse: use => port.noteUse(use),
      onRetry(error, words) {
        port.countRetry(error)
        port.logger.notice(`${words}: ${shorten(describeChain(error).replaceAll('\ncaused by', ''), 500)}`)
      },
    }
  }
}

function timeoutOf(given: unknown): number | undefined {
  const text = textOf(given)
  try {
    return text === undefined ? undefined : parseDuration(text)
  } catch (error) {
    throw new DefinitionError(`arg:timeout: ${messageOf(error)}`)
  }
}

/** From names and values, a JSON object, or lines like `Name: value`. */
function headersOf(given: unknown): Record<string, string> {
  const fault = (words: string) => new DefinitionError(`arg:headers ${words}`)
  const pairsOf = (value: unknown): [string, unknown][] => {
    if (value === undefined || value === null) return []
    if (typeof value === 'string' && value.trim().startsWith('{'))
      return pairsOf(attempt(() => JSON.parse(value)) ?? 'x')
    if (typeof value === 'string') {
      const lines = value.split(/\r?\n/).filter(line => line.trim() !== '')
      if (lines.some(line => !line.includes(':'))) throw fault('must be a JSON object, or lines like "Name: value".')
      return lines.map(line => [line.slice(0, line.indexOf(':')).trim(), line.slice(line.indexOf(':') + 1)])
    }
    if (typeof value !== 'object' || kindOf(value) === 'a node of the definition')
      throw fault(`must have names and values, but it is ${kindOf(value)}.`)
    if (!(Symbol.iterator in value)) return Object.entries(value)
    return [...(value as Iterable<unknown>)].flatMap(item =>
      Array.isArray(item) ? [item as [string, unknown]] : pairsOf(item),
    )
  }
  const pairs = pairsOf(given).flatMap(([name, value]) => {
    const text = textOf(value)?.trim()
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw fault(`has "${shorten(name, 40)}", which is no header's name.`)
    if (/^(content-length|transfer-encoding|connection|expect)$/i.test(name)) throw fault(`cannot set ${name}.`)
    if (text && /[^\t\x20-\x7e\x80-\xff]/.test(text))
      throw fault(`gives ${name} a line break, or a letter that no header can hold.`)
    return text === undefined ? [] : [[name, text]]
  })
  return Object.fromEntries(pairs)
}

/** Runs `work` as a client span, with settings that carry the trace and note the status. */
export function inRequestSpan<T>(
  port: Port,
  { method, url, settings }: { method: string; url: URL; settings: HttpSettings },
  work: (settings: HttpSettings) => Promise<T>,
): Promise<T> {
  const attributes = {
    'http.request.method': method,
    'url.full': shorten(url.href, 2000),
    'server.address': url.hostname,
  }
  return port.span({ name: method, isClient: true, attributes }, span =>
    work({
      ...settings,
      headers: { ...span.headers, ...settings.headers },
      onStatus: status => span.set({ 'http.response.status_code': status }),
    }),
  )
}
