import { chmodSync } from 'node:fs'
import { createServer, type Socket } from 'node:net'
import { attempt } from '../support/attempt.js'
import { type CpuProfile, CpuProfiler } from './profiler.js'
import {
  type Answer,
  type ControlLink,
  LONGEST_PROFILE,
  PROTOCOL_VERSION,
  type Request,
  type ToRun,
  type ToServer,
} from './protocol.js'

const MOST_CLIENTS = 32
const LONGEST_REQUEST = 16 * 1024
/** While so many bytes wait for a client, whatever else comes for it is dropped. */
const MOST_UNSENT = 256 * 1024
/** For a request, and for a main thread that does not answer the profiler. */
const PATIENCE = 10_000

const lineOf = (answer: Answer) => `${JSON.stringify(answer)}\n`

class Client {
  #dropped = 0

  constructor(readonly socket: Socket) {
    socket.on('drain', () => this.#tellDropped())
  }

  send(answer: Answer): void {
    if (!this.socket.writable) return
    if ('error' in answer) return void this.socket.end(lineOf(answer))
    if ('dropped' in answer) this.#dropped += answer.dropped
    else if (this.socket.writableLength < MOST_UNSENT) this.socket.write(lineOf(answer))
    else if ('sample' in answer) this.#dropped++
    this.#tellDropped()
  }

  #tellDropped(): void {
    if (this.#dropped === 0 || this.socket.writableLength >= MOST_UNSENT) return
    this.socket.write(lineOf({ dropped: this.#dropped }))
    this.#dropped = 0
  }
}

/** Runs in the monitor thread. Whatever goes wrong here, the run goes on without a socket. */
export function serveControl({ path, port, isServing }: ControlLink): void {
  const clients = new Map<number, Client>()
  let count = 0
  let profiling: Promise<void> | undefined
  let finishProfile: (() => void) | undefined

  async function profile(client: Client, milliseconds: number): Promise<void> {
    let profiler: CpuProfiler | undefined
    try {
      profiler = new CpuProfiler('other thread')
      await new Promise<void>(resolve => {
        finishProfile = resolve
        setTimeout(resolve, milliseconds)
        client.socket.once('close', () => resolve())
      })
      const profile = await new Promise<CpuProfile | undefined>(resolve => {
        profiler?.stop(resolve)
        setTimeout(resolve, PATIENCE)
      })
      if (!profile) throw new Error('the run is in a call that cannot be interrupted, such as execSync')
      // The run's exit waits for this, but a frozen client must not keep the next from profiling.
      await new Promise<void>(resolve => {
        client.socket.end(lineOf({ profile }), resolve)
        setTimeout(resolve, 1000)
      })
    } catch (error) {
      client.send({ error: `cannot take a profile: ${(error as Error).message}.` })
    } finally {
      profiler?.close()
    }
  }

  async function finish(): Promise<void> {
    finishProfile?.()
    await profiling
    Atomics.store(isServing, 0, 0)
    Atomics.notify(isServing, 0)
  }

  const server = createServer(socket => {
    const id = ++count
    const client = new Client(socket)
    const silence = setTimeout(() => socket.destroy(), PATIENCE)
    let text = ''
    const onData = (more: string) => {
      text += more
      if (!text.includes('\n') && text.length < LONGEST_REQUEST) return
      clearTimeout(silence)
      socket.off('data', onData)
      const request = parseRequest(text.split('\n')[0] as string)
      if (typeof request === 'string') client.send({ error: request, isMistake: true })
      else if (request.ask !== 'profile') port.postMessage({ client: id, request } satisfies ToRun)
      else if (profiling) client.send({ error: 'another profile is being taken.' })
      else profiling = profile(client, request.milliseconds).finally(() => (profiling = undefined))
    }
    Atomics.store(isServing, 0, 1)
    clients.set(id, client)
    socket
      .setEncoding('utf8')
      .on('data', onData)
      .on('end', () => client.send({ error: 'keep your side open for as long as you want answers.', isMistake: true }))
      .on('error', () => {})
    socket.on('close', () => clients.delete(id) && port.postMessage({ client: id } satisfies ToRun))
  })
  server.maxConnections = MOST_CLIENTS
  server.on('error', () => {}).listen(path, () => attempt(() => chmodSync(path, 0o600)))
  port.on('message', (message: ToServer) =>
    message === 'exiting' ? finish() : clients.get(message.client)?.send(message.answer),
  )
}

/** The request, or why it is refused. */
function parseRequest(line: string): Request | string {
  const request = attempt(() => JSON.parse(line))
  if (request === undefined) return `a request is one line of JSON, of at most ${LONGEST_REQUEST} characters.`
  const { version, ask, step, filter = {}, milliseconds } = Object(request)
  if (version !== PROTOCOL_VERSION)
    return `this run speaks version ${PROTOCOL_VERSION} of the protocol. Use the pipescope that has started it.`
  if (ask === 'snapshots') return { ask }
  const isFlat = Object.values(Object(filter)).every(value => typeof value === 'string' || typeof value === 'number')
  if (ask === 'samples' && typeof step === 'string' && isFlat) return { ask, step, filter }
  if (ask === 'profile' && milliseconds > 0 && milliseconds <= LONGEST_PROFILE)
    return { ask, milliseconds: Number(milliseconds) }
  return 'the request is not understood.'
}
