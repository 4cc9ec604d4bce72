import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads'
import type { Snapshot } from '../engine/index.js'
import { homeFolder, makePrivateFolder } from '../io/home.js'
import { attempt } from '../support/attempt.js'
import { messageOf } from '../text/printable.js'
import type { Answer, ControlLink, SampleFilter, ToRun, ToServer } from './protocol.js'

const SNAPSHOT_PAUSE = 250
/** Samples are limited to so many in so many milliseconds, since making their text takes the run's time. */
const RATION = { samples: 100, milliseconds: 100 }
const FIRST_RATION = 1000
/** macOS allows no more bytes in a socket's path. */
const LONGEST_PATH = 103

export interface Sampler {
  picks(chunk: unknown): boolean
  describe(chunk: unknown): string
}

/** All that a client can get at. Its text is masked. */
export interface Watched {
  snapshot(): Snapshot
  samplerOf(filter: SampleFilter): Promise<Sampler>
  /** Throws if there is no such step. */
  tap(step: string, onChunk: (chunk: unknown, path: string) => void): Promise<{ paths: string[]; detach(): void }>
}

/** The run's side of its control socket. It does nothing until a client asks. */
export class Control {
  /** For the thread that serves the socket. */
  readonly link: ControlLink
  readonly #port: ControlLink['port']
  /** For each client, how to stop serving it. */
  readonly #leavers = new Map<number, () => void>()
  readonly #viewers = new Set<number>()

  /** Throws if there is no place for the socket. */
  constructor(
    runId: string,
    private readonly run: Watched,
  ) {
    const { port1, port2 } = new MessageChannel()
    const { path, remove } = placeSocket(runId)
    this.link = { path, port: port2, isServing: new Int32Array(new SharedArrayBuffer(4)) }
    this.#port = port1.on('message', message => this.#receive(message))
    port1.unref()
    process.on('exit', () => {
      if (Atomics.load(this.link.isServing, 0) === 1) {
        for (const leave of this.#leavers.values()) leave()
        port1.postMessage('exiting' satisfies ToServer)
        Atomics.wait(this.link.isServing, 0, 1, 2000)
      }
      attempt(remove)
    })
  }

  /** For a call from inside the step that holds the thread, when no message or timer comes by itself. */
  whileHeld(heldSeconds: number): void {
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port))
      this.#receive(next.message)
    for (const client of this.#viewers) this.#send(client, { snapshot: this.run.snapshot(), heldSeconds })
  }

  #receive({ client, request }: ToRun): void {
    if (request?.ask === 'snapshots') this.#show(client)
    else if (request?.ask === 'samples')
      this.#sample(client, request.step, request.filter).catch(error =>
        this.#send(client, { error: messageOf(error), isMistake: true }),
      )
    else {
      this.#leavers.get(client)?.()
      this.#leavers.delete(client)
    }
  }

  #show(client: number): void {
    const show = () => this.#send(client, { snapshot: this.run.snapshot() })
    const timer = setInterval(show, SNAPSHOT_PAUSE).unref()
    this.#viewers.add(client)
    this.#leavers.set(client, () => {
      clearInterval(timer)
      this.#viewers.delete(client)
    })
    show()
  }

  async #sample(client: number, step: string, filter: SampleFilter): Promise<void> {
    this.#leavers.set(client, () => {})
    const sampler = await this.run.samplerOf(filter)
    let ration = FIRST_RATION
    let dropped = 0
    const { paths, detach } = await this.run.tap(step, (chunk, path) => {
      try {
        if (!sampler.picks(chunk)) return
        if (ration === 0) return void dropped++
        ration--
        this.#send(client, { sample: sampler.describe(chunk), step: path })
      } catch {
        // A getter of the chunk has thrown, which is not to become the run's fault.
        dropped++
      }
    })
    if (!this.#leavers.has(client)) return detach()
    this.#send(client, { tapped: paths })
    const tellDropped = () => {
      if (dropped > 0) this.#send(client, { dropped })
      dropped = 0
    }
    const timer = setInterval(() => {
      tellDropped()
      ration = Math.max(ration, RATION.samples)
    }, RATION.milliseconds).unref()
    this.#leavers.set(client, () => {
      clearInterval(timer)
      detach()
      tellDropped()
      this.#send(client, { complete: true })
    })
  }

  #send(client: number, answer: Answer): void {
    this.#port.postMessage({ client, answer } satisfies ToServer)
  }
}

/** In a folder that only the owner can enter. */
function placeSocket(runId: string): { path: string; remove(): void } {
  if (process.platform === 'win32') return { path: `\\\\.\\pipe\\pipescope-${runId}`, remove() {} }
  const path = join(homeFolder(), 'sockets', runId)
  if (Buffer.byteLength(path) <= LONGEST_PATH) {
    makePrivateFolder(dirname(path))
    return { path, remove: () => rmSync(path) }
  }
  const folder = mkdtempSync(join(tmpdir(), 'pipescope-'))
  return { path: join(folder, runId), remove: () => rmSync(folder, { recursive: true }) }
}
