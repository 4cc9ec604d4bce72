import { open } from 'node:fs/promises'
import { resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { shortPath } from '../text/problems.js'
import { gunzipIfPacked } from './gzip.js'
import { type HttpRequest, type HttpResponse, send } from './http/request.js'
import { assertNotReserved } from './reserved.js'
import { fileUse } from './resource-use.js'

/** A URL from a URL, a path, or barnard59's `file:relative/path`. */
export function toUrl(location: string, folder = process.cwd()): string {
  return /^(https?:|file:\/)/i.test(location)
    ? location
    : pathToFileURL(resolve(folder, location.replace(/^file:/, ''))).href
}

export const nameOf = (url: string): string => (url.startsWith('file:') ? shortPath(fileURLToPath(url)) : url)

/** The bytes of a file or URL, unpacked if they are gzip. */
export async function openResource(url: string, http: HttpRequest = {}): Promise<{ body: AsyncIterable<Buffer> }> {
  if (!url.startsWith('file:')) return { body: gunzipIfPacked(unlessPage(await send(url, http))) }
  assertNotReserved(fileURLToPath(url), 'read')
  http.onUse?.(fileUse(fileURLToPath(url), 'read'))
  return { body: gunzipIfPacked((await open(fileURLToPath(url))).createReadStream()) }
}

export class WebPageError extends Error {
  override readonly name = 'WebPageError'
}

/** Scripts serve data as text/html too, so the body must also begin as a page does. */
async function* unlessPage({ url, headers, body }: HttpResponse): AsyncGenerator<Buffer> {
  let isSuspect = /^text\/html/i.test(headers['content-type'] ?? '')
  for await (const piece of body) {
    if (isSuspect && /^\s*<(!doctype html|html|head|body|!--)/i.test(piece.toString('utf8', 0, 1000)))
      throw new WebPageError(`${url.split('?')[0]} answered with a web page, not with data. Does it want a login?`)
    isSuspect = false
    yield piece
  }
}
