// The thread that notices when the main one no longer gets back to its event loop.
import { writeSync } from 'node:fs'
import type { Session } from 'node:inspector'
import { createRequire } from 'node:module'
import { parentPort, workerData } from 'node:worker_threads'
import { serveTicks } from '../../support/ticker.js'
import {
  BEAT,
  CELL,
  ENTRY,
  GRACE,
  type Hold,
  type LastWords,
  type MonitorData,
  SEND_DEADLINE,
  type Signal,
} from './protocol.js'

const MISSED_BEATS = 4

/** npm passes on the Ctrl-C that the terminal has already sent, so a repeat counts only after a moment. */
const ECHO = 500

const require = createRequire(import.meta.url)
const { cells, ticks, deadline, cleanupTimeout, control }: MonitorData = workerData

let beats = 0
let missed = 0
let first: { signal: Signal; at: number } | undefined
let isRepeated = false
let askedAt = 0

/** Node gives signals to the main thread's loop only. This is how it does that; no public way leads here. */
function hearSignals(): void {
  const { startListeningIfSignal } = require('internal/process/signal')
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    startListeningIfSignal(signal)
    process.on(signal, () => {
      first ??= { signal, at: Date.now() }
      isRepeated ||= Date.now() - first.at > ECHO
    })
  }
}

function look(): void {
  const now = Atomics.load(cells, CELL.beats)
  // Counted, not timed: the whole process may have been suspended.
  missed = now === beats ? missed + 1 : 0
  beats = now
  if (missed < MISSED_BEATS) return

  const hold: Hold = {
    seconds: (missed * BEAT) / 1000,
    signal: first && (isRepeated || Date.now() - first.at > GRACE) ? first.signal : undefined,
    isRepeated,
    isPastDeadline: deadline !== undefined && Date.now() > deadline + GRACE,
  }
  if (Atomics.load(cells, CELL.isAsked) === 0) ask(hold)
  else if (hold.signal || hold.isPastDeadline) killIfDeaf(hold)
}

function ask(hold: Hold): void {
  askedAt = Date.now()
  Atomics.store(cells, CELL.isAsked, 1)
  try {
    const session: Session = new (require('node:inspector').Session)()
    const expression = `globalThis[Symbol.for('${ENTRY}')](${JSON.stringify(hold)}, ${hearsSignals})`
    session.connectToMainThread()
    session.post('Runtime.evaluate', { expression })
    // At once, or a run that ends just now would wait for its "debugger", and say so.
    session.disconnect()
  } catch {
    // A Node without the inspector never answers.
  }
}

/** Inside a call such as execSync, the main thread runs no JavaScript at all. */
function killIfDeaf({ signal, isRepeated }: Hold): void {
  const stoppedAt = Math.min(first?.at ?? Infinity, deadline ?? Infinity)
  if (Date.now() - Math.max(askedAt, stoppedAt) < (isRepeated ? GRACE : Math.max(GRACE, cleanupTimeout))) return
  const reason = signal ? `was stopped by ${signal}` : 'timed out'
  writeSync(
    2,
    `error: the run ${reason} while a step was in a call that cannot be interrupted, such as execSync. Give that call a timeout. The process is killed.\n`,
  )
  process.kill(process.pid, 'SIGKILL')
}

async function send({ telemetry, requests = [], deadline = SEND_DEADLINE }: LastWords): Promise<void> {
  clearInterval(looking)
  const sendings = [
    telemetry && import('../../telemetry/unsent.js').then(({ sendUnsent }) => sendUnsent(telemetry)),
    ...requests.map(async ([url, options]) => {
      const { request } = await import('../../io/http/request.js')
      // Its message has the URL, which may be a secret.
      await request(url, options).catch(({ status, code }) =>
        Promise.reject(new Error(`a hook's request failed with ${status ?? code}`)),
      )
    }),
  ]
  const warn = (error: Error) => writeSync(2, `warn: cannot report the end of the run: ${error.message}\n`)
  const late = new Promise(resolve => setTimeout(resolve, deadline))
  await Promise.race([Promise.all(sendings.map(sending => sending?.catch(warn))), late])
  Atomics.store(cells, CELL.hasSent, 1)
  Atomics.notify(cells, CELL.hasSent)
}

let hearsSignals = true
try {
  hearSignals()
} catch {
  hearsSignals = false
}
void serveTicks(ticks)
parentPort?.on('message', send)
const looking = setInterval(look, BEAT)
// Not at once: a run that is over in a moment is not to share its processor with this.
if (control)
  setTimeout(
    () => import('../../control/server.js').then(({ serveControl }) => serveControl(control)).catch(() => {}),
    BEAT,
  )
