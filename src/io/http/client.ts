// A request from its first try to an answer that can be trusted: repeats, redirects and authentication.
import { setTimeout as sleep } from 'node:timers/promises'
import { attempt } from '../../support/attempt.js'
import { version } from '../../support/package.js'
import { formatSeconds } from '../../text/quantities.js'
import { conclude } from './answer.js'
import { basic, type Challenge, challengesIn, digest, digestIn } from './authentication.js'
import { type Answer, exchange, isSource } from './exchange.js'
import { type HttpError, type HttpRequest, type HttpResponse, isHttp } from './request.js'

const ATTEMPTS = 3
const FIRST_DELAY = 1000
const LONGEST_DELAY = 60_000
const LONGEST_RETRY_AFTER = 3_600_000
const MOST_REDIRECTS = 20

export async function sendWithCare(address: string, given: HttpRequest): Promise<HttpResponse> {
  const url = new URL(address)
  const inUrl = [url.username, url.password].map(part => attempt(() => decodeURIComponent(part)) ?? part)
  const [user, password] = given.user || !inUrl[0] ? [given.user, given.password] : inUrl
  url.username = url.password = ''
  const method = given.method?.toUpperCase() ?? 'GET'
  const request = { ...given, method, user, password, origin: given.origin ?? url.origin }
  const { attempts = ATTEMPTS, body, isRepeatable = ['GET', 'HEAD', 'PUT'].includes(method) } = request
  const canResend = !isSource(body) || body.length !== undefined

  for (let tries = 1; ; tries++) {
    try {
      return await follow(url, request)
    } catch (thrown) {
      const error = thrown as NodeJS.ErrnoException & Partial<HttpError>
      // Only a 429 says that nothing was done. A proxy answers 503 for a server that broke down halfway, too.
      const isSafe = canResend && (isRepeatable || error.status === 429)
      // A server that has failed once may be restarting. One that was never there is not waited for.
      const codes = ['ECONNRESET', 'EPIPE', ...(tries > 1 ? ['ECONNREFUSED'] : [])]
      const mayPass = [429, 502, 503, 504].includes(error.status ?? 0) || codes.includes(error.code ?? '')
      const delay = error.wait ?? Math.min(FIRST_DELAY * 2 ** (tries - 1), LONGEST_DELAY)
      if (!mayPass) throw error
      if (!isSafe) throw noting(error, 'It is not sent again, since it may have been carried out.')
      if (delay > LONGEST_RETRY_AFTER)
        throw noting(error, `The server asks to wait for ${formatSeconds(delay / 1000)}.`)
      if (tries >= attempts) throw tries > 1 ? noting(error, `That was attempt ${tries} of ${attempts}.`) : error
      request.onRetry?.(error, `attempt ${tries} of ${attempts} failed, next in ${formatSeconds(delay / 1000)}`)
      await sleep(delay, undefined, { signal: request.signal })
    }
  }
}

const noting = (error: Error, note: string) =>
  Object.assign(error, { message: `${error.message.replace(/\.?$/, '.')} ${note}` })

type Request = HttpRequest & { method: string }

async function follow(first: URL, request: Request): Promise<HttpResponse> {
  for (let url = first, redirects = 0; ; redirects++) {
    // Credentials and headers go to the server that they were given for, and to no other.
    const isTheirs = url.origin === request.origin || url.origin === request.origin?.replace(/^http:/, 'https:')
    const own = isTheirs ? request : { ...request, user: undefined, token: undefined, headers: undefined }
    const answer = await authenticated(url, own)
    const { statusCode = 0, headers } = answer.message
    request.onStatus?.(statusCode)
    // Any other redirect turns the request into a GET, and an upload belongs only where it was sent.
    const keepsMeaning = /^(GET|HEAD)$/.test(request.method)
      ? [301, 302, 303, 307, 308]
      : isSource(request.body)
        ? []
        : [307, 308]
    // The answer to a query may be somewhere else.
    const seesOther = statusCode === 303 && request.method === 'POST' && request.isRepeatable && !isSource(request.body)
    // Node reads a header as Latin-1, but servers write UTF-8.
    const location = headers.location?.replace(
      /[\x80-\xff]/g,
      byte => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
    )
    const target = (seesOther || keepsMeaning.includes(statusCode)) && location && attempt(() => new URL(location, url))
    if (!target || !isHttp(target.href) || redirects === MOST_REDIRECTS) return conclude(url, own, answer)
    answer.message.destroy()
    if (seesOther) request = { ...request, method: 'GET', body: undefined, contentType: undefined }
    url = Object.assign(target, { username: '', password: '' })
  }
}

async function authenticated(url: URL, request: Request): Promise<Answer> {
  const { user, password = '', token, method, body } = request
  const send = async (
    authorization?: string,
    overrides?: Partial<Request>,
    asksFirst = isSource(body),
  ): Promise<Answer> => {
    const headers = {
      'user-agent': `pipescope/${version}`,
      'accept-encoding': 'gzip',
      accept: request.accept ?? '*/*',
      ...(request.contentType && { 'content-type': request.contentType }),
      ...(authorization && { authorization }),
      ...Object.fromEntries(Object.entries(request.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value])),
    }
    const answer = await exchange({ ...request, ...overrides, url, headers, asksFirst })
    if (!asksFirst || answer.message.statusCode !== 417) return answer
    answer.message.destroy()
    return send(authorization, overrides, false)
  }
  const challengeOf = ({ message }: Answer) => digestIn(challengesIn(message.headers['www-authenticate']))
  const askForChallenge = async () => {
    const answer = await send(undefined, { method: 'HEAD', body: undefined }, false)
    answer.message.destroy()
    return challengeOf(answer)
  }
  const answering = (challenge: Challenge) =>
    send(digest(challenge, { user: user as string, password, method, uri: url.pathname + url.search }))

  if (token || !user) return send(token && `Bearer ${token}`)
  // Virtuoso wants Digest at these, but says so only to a request without credentials, and reads all of a body first.
  const known = /\/sparql(-graph-crud)?-auth\/?$/.test(url.pathname) ? await askForChallenge() : undefined
  const credentials = basic(user, password)
  request.onSecret?.(credentials.slice('Basic '.length))
  const answer = await (known ? answering(known) : send(credentials))
  const { statusCode, headers } = answer.message
  if (statusCode !== 401 || (isSource(body) && body.length === undefined && answer.hasBegun)) return answer
  const isMute = !headers['www-authenticate'] && /^Virtuoso/.test(String(headers.server)) && !known
  const challenge = isMute ? await askForChallenge() : challengeOf(answer)
  if (!challenge || (known && challenge.parameters.stale?.toLowerCase() !== 'true')) return answer
  answer.message.destroy()
  return answering(challenge)
}
