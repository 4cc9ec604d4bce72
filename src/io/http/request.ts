// The way in to the one HTTP client, which is loaded on first use.
import type { IncomingHttpHeaders } from 'node:http'
import type { ResourceUse } from '../resource-use.js'

/** How to speak to a server, whatever is asked of it. */
export interface HttpSettings {
  user?: string
  password?: string
  token?: string
  headers?: Record<string, string>
  /** The origin that the credentials and `headers` are for. By default, that of the request. */
  origin?: string
  /** For how many milliseconds the server may be silent. Without it there is no limit. */
  timeout?: number
  /** Tries for a request that is safe to repeat, the first included. */
  attempts?: number
  signal?: AbortSignal
  onStatus?(status: number): void
  onRetry?(error: Error, words: string): void
  /** Is told of what the client makes of a password. */
  onSecret?(secret: string): void
  /** Is told of each URL that is read or written, and of each file that stands in for one. */
  onUse?(use: ResourceUse): void
}

/** A body that is read when it is sent. With a length, it can be read again. */
export interface BodySource {
  length?: number
  open(): AsyncIterable<Uint8Array>
}

export interface HttpRequest extends HttpSettings {
  method?: string
  accept?: string
  contentType?: string
  body?: string | Uint8Array | BodySource
  /** Twice has the same effect as once. By default that holds for GET, HEAD and PUT. */
  isRepeatable?: boolean
}

export interface HttpResponse {
  /** After any redirects. */
  url: string
  status: number
  headers: IncomingHttpHeaders
  /** Unpacked. It throws if it ends early. Read it, or call `discard`. */
  body: AsyncIterable<Buffer>
  discard(): void
}

/** A server did not give what was asked for. */
export class HttpError extends Error {
  override readonly name = 'HttpError'

  constructor(
    message: string,
    readonly status: number,
    readonly retryAfter?: string,
  ) {
    super(message)
  }

  /** The milliseconds that `Retry-After` asks for. It is seconds or a date. */
  get wait(): number | undefined {
    const header = this.retryAfter?.trim() ?? ''
    const milliseconds = /^\d+(\.\d+)?$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()
    return Number.isNaN(milliseconds) ? undefined : Math.max(0, milliseconds)
  }
}

export const isHttp = (location: string): boolean => /^https?:/i.test(location)

/** Resolves once the server has agreed, with a status below 300. */
export async function send(url: string, request: HttpRequest = {}): Promise<HttpResponse> {
  const response = await (await import('./client.js')).sendWithCare(url, request)
  const { method = 'GET', body, isRepeatable, onUse } = request
  if (!onUse || method === 'HEAD') return response
  const isQuery = method === 'GET' || (isRepeatable && typeof body === 'string')
  if (isQuery)
    return {
      ...response,
      body: measured(response.body, bytes => onUse({ kind: 'url', use: 'read', name: url, bytes })),
    }
  onUse({
    kind: 'url',
    use: 'write',
    name: url,
    bytes: typeof body === 'string' ? Buffer.byteLength(body) : body?.length,
  })
  return response
}

async function* measured(body: AsyncIterable<Buffer>, onEnd: (bytes: number) => void): AsyncGenerator<Buffer> {
  let bytes = 0
  try {
    for await (const piece of body) {
      bytes += piece.length
      yield piece
    }
  } finally {
    onEnd(bytes)
  }
}

/** What a hook may send: plain data, so that another thread can send it instead. */
export type PlainRequest = Pick<
  HttpRequest,
  'method' | 'headers' | 'user' | 'password' | 'token' | 'timeout' | 'attempts'
> & { body?: string | Uint8Array }

let diverted: [url: string, PlainRequest][] | undefined

/** From now on `request` only notes what it is asked to send. For when nothing can be awaited any more. */
export function divertRequests(): [url: string, PlainRequest][] {
  diverted = []
  return diverted
}

/** Sends a request, and gives the text of the answer. It rejects unless the status is below 300. */
export async function request(url: string, options: PlainRequest = {}): Promise<string> {
  if (diverted) return new Promise(() => diverted?.push([url, options]))
  const pieces: Buffer[] = []
  for await (const piece of (await send(url, options)).body) pieces.push(piece)
  return Buffer.concat(pieces).toString()
}
