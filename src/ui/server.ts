import { randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { ask, ControlError } from '../control/client.js'
import { findRun, findRunning } from '../history/find.js'
import type { RunStore } from '../history/store.js'
import { profileRunning } from '../profiling/running.js'
import { messageOf, printable } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'
import { renderFlames } from '../views/report/flames.js'
import { jobsPage } from './jobs-page.js'
import { runPage } from './run-page.js'

const PROFILED = 3000
const SCRIPT = new URL('./browser/page.js', import.meta.url)

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
}

/** Serves the page on loopback, and gives its link. The token is the path's first part: a cookie would go to every port. */
export async function serveUi(store: RunStore, wantedPort: number): Promise<string> {
  const token = randomBytes(24).toString('base64url')
  const server = createServer((request, response) => {
    const hosts = ['127.0.0.1', 'localhost'].map(name => new URL(`http://${name}:${port}`).host)
    const { host = '', origin = `http://${host}` } = request.headers
    const [path = '', query] = (request.url ?? '').split(/\?(.*)/s)
    const [, given = '', ...route] = path.split('/')
    // Another Host is a page whose name has been pointed at this machine.
    if (!hosts.includes(host) || origin !== `http://${host}`)
      return send(response, 403, 'Open the link that pipescope ui has printed.')
    if (!isSame(given, token))
      return send(response, 401, 'Open the link that pipescope ui has printed, with its token.')
    if (route.length === 0) return void response.writeHead(302, { ...HEADERS, location: `${path}/` }).end()
    answer(store, route.join('/'), new URLSearchParams(query), request, response).catch(error => {
      if (response.headersSent) return void response.end()
      send(
        response,
        error instanceof DefinitionError ? 404 : error instanceof ControlError ? 409 : 500,
        messageOf(error),
      )
    })
  })
  await once(server.listen(wantedPort, '127.0.0.1'), 'listening')
  const { port } = server.address() as AddressInfo
  return `http://127.0.0.1:${port}/${token}/`
}

const isSame = (a: string, b: string) =>
  Buffer.byteLength(a) === Buffer.byteLength(b) && timingSafeEqual(Buffer.from(a), Buffer.from(b))

function send(response: ServerResponse, status: number, body: string, type = 'text/plain'): void {
  response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body)
}

async function answer(
  store: RunStore,
  route: string,
  query: URLSearchParams,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const id = query.get('run') ?? undefined
  const gone = new AbortController()
  response.on('close', () => gone.abort())

  switch (`${request.method} /${route}`) {
    case 'GET /':
      return send(response, 200, id ? await runPage(store, findRun(store, id)) : jobsPage(store), 'text/html')
    case 'GET /page.js':
      return send(response, 200, readFileSync(SCRIPT, 'utf8'), 'text/javascript')
    case 'POST /profile':
      return send(
        response,
        200,
        renderFlames((await profileRunning(findRunning(store, id), PROFILED, gone.signal)).profile).text,
        'text/html',
      )
    case 'GET /chunks': {
      const { socket } = findRunning(store, id).head
      for await (const message of ask(
        socket,
        { ask: 'samples', step: query.get('step') ?? '', filter: {} },
        gone.signal,
      )) {
        if (!response.headersSent) response.writeHead(200, { ...HEADERS, 'content-type': 'application/jsonl' })
        if ('sample' in message) message.sample = printable(message.sample)
        // While the browser is behind, the run's side drops.
        if (!response.write(`${JSON.stringify(message)}\n`)) await once(response, 'drain', { signal: gone.signal })
      }
      return void response.end()
    }
    default:
      return send(response, 404, 'There is no such page.')
  }
}
