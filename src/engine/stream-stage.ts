import { type Duplex, finished } from 'node:stream'
import { Stopped } from './errors.js'
import type { Batch } from './link.js'
import { Stage } from './stage.js'
import { guardStream, type StreamInternals } from './stream-guard.js'
import type { Tap } from './tap.js'

export function isStream(value: unknown): value is Duplex {
  const { on, pipe, write } = Object(value)
  return typeof on === 'function' && (typeof pipe === 'function' || typeof write === 'function')
}

/** A step that is a Node, readable-stream or through2 stream. `fail` is for errors at any time, even before it runs. */
export function streamStage(stream: Duplex & StreamInternals, fail: (error: unknown) => void): Stage {
  const isConsole = [1, 2].includes(Object(stream).fd) && '_isStdio' in stream
  const writable = typeof stream.write === 'function' && Object(stream).fd !== 0
  const readable = !isConsole && (typeof stream.read === 'function' || !stream._writableState)
  // The console outlives the step: it is neither ended nor destroyed, and its errors are not the step's.
  const destroy = isConsole ? undefined : guardStream(stream, fail)
  // barnard59-base's forEach keeps its current sub-pipeline here.
  if (!('step' in stream)) Object.assign(stream, { step: { children: [] } })
  // A 'data' listener of the factory's would otherwise start the flow before anyone takes the chunks.
  if (readable) stream.pause?.()
  // Others may resume it all the same, as Node does when a child process exits.
  const early: Batch = []
  const hold = (chunk: unknown) => early.push(chunk)
  if (readable) stream.on('data', hold)

  let interrupt: (() => void) | undefined
  const run = (tap: Tap) =>
    new Promise<void>((resolve, reject) => {
      interrupt = () => reject(new Stopped())
      // A duplex in first place gets no input, and is not ended: its factory may be writing to it.
      const feeder = writable && (tap.input || !readable) ? new Feeder(stream, tap) : undefined
      let reading = readable
      let writing = feeder !== undefined
      const check = (error?: Error | null) => {
        if (error) reject(explain(error))
        else if (!reading && (!writing || (endsWithItsOutput(stream) && !feeder?.ending))) resolve()
      }
      const doneWriting = (error?: Error | null) => {
        writing = false
        check(error)
      }

      if (readable) {
        finished(stream, { writable: false }, error => {
          reading = false
          check(error)
        })
        for (const chunk of early.splice(0)) tap.push(chunk)
        emitOutput(stream, tap)
        stream.removeListener('data', hold)
      }
      if (isConsole) feeder?.feed().then(resolve, reject)
      else if (feeder) {
        finished(stream, { readable: false }, doneWriting)
        feeder.feed().then(() => feeder.end(), reject)
      }
    })

  return new Stage({
    role: writable ? (readable ? 'transform' : 'sink') : 'source',
    run,
    interrupt: () => interrupt?.(),
    dispose: destroy,
  })
}

/** A transform that ends its output wants no more input. Any other duplex has two independent sides. */
function endsWithItsOutput(stream: Duplex & StreamInternals): boolean {
  return typeof stream._transform === 'function' || stream.constructor.name === 'Duplexify'
}

function explain(error: NodeJS.ErrnoException): Error {
  if (error.code !== 'ERR_STREAM_PREMATURE_CLOSE') return error
  return new Error('the stream was destroyed before its end. To stop early without failing, push(null).', {
    cause: error,
  })
}

function emitOutput(stream: Duplex, tap: Tap): void {
  let paused = false
  const resume = () => {
    paused = false
    stream.resume?.()
  }
  stream.on('data', chunk => {
    if (tap.push(chunk) || paused) return
    paused = true
    stream.pause?.()
    tap.room().then(resume, () => {})
  })
  stream.resume?.()
}

/** Writes a step's input to its stream, and knows which chunk the stream is working on. */
class Feeder {
  ending = false
  #batch: Batch = []
  #batchStart = 0
  #completed = 0
  #caughtUp: (() => void) | undefined

  constructor(
    private readonly stream: Duplex & StreamInternals,
    private readonly tap: Tap,
  ) {
    tap.locate = () => {
      const index = this.#completed
      return index < tap.consumed ? { index, chunk: this.#batch[index - this.#batchStart] } : {}
    }
  }

  async feed(): Promise<void> {
    const { stream, tap } = this
    const outputState = endsWithItsOutput(stream) ? stream._readableState : undefined
    for (let batch = await tap.read(); batch; batch = await tap.read()) {
      this.#batch = batch
      this.#batchStart = tap.consumed
      for (const chunk of batch) {
        // The stream is finishing by itself, and the step will end with it.
        if (outputState?.ended) return new Promise(() => {})
        tap.take(chunk)
        const hasRoom = stream.write(chunk, this.#onWritten)
        if (this.#isIdle()) this.#completed = tap.consumed
        else if (!hasRoom) await this.#catchUp()
        if (tap.mustSettle) await tap.room()
        tap.assertRunning()
      }
      // The step is not starved while its stream still works.
      if (!this.#isIdle()) await this.#catchUp()
    }
  }

  end(): void {
    this.ending = true
    this.stream.end()
  }

  #callbacks = 0

  // One shared callback lets Node report a run of synchronous writes in a single tick.
  readonly #onWritten = (error?: Error | null) => {
    if (error) return
    this.#completed = Math.max(this.#completed, ++this.#callbacks)
    if (this.#callbacks === this.tap.consumed) this.#caughtUp?.()
  }

  #isIdle(): boolean {
    const state = this.stream._writableState
    return !state || (state.length === 0 && !state.errored && !state.errorEmitted && !state.destroyed && !state.writing)
  }

  #catchUp(): Promise<void> {
    return new Promise(resolve => {
      this.#caughtUp = resolve
      if (this.#callbacks === this.tap.consumed) resolve()
    })
  }
}
