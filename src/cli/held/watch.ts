import { closeSync } from 'node:fs'
import { Worker } from 'node:worker_threads'
import type { ControlLink } from '../../control/protocol.js'
import { CLEANUP_TIMEOUT } from '../../run/run.js'
import { takeOverTicks } from '../../support/quick-time.js'
import { BEAT, CELL, ENTRY, type Hold, type LastWords, type MonitorData, SEND_DEADLINE } from './protocol.js'

/** Has the monitor send the last words, and exits. For use inside `onHold`. */
export type Leave = (code: number, words?: LastWords) => never

/**
 * Calls `onHold` several times a second while this thread does not get back to its event loop, with the culprit
 * below it on the stack. No promise, timer or I/O can run in it. If it returns, the culprit goes on.
 * The result has the monitor send last words, and blocks until it has.
 */
export function watchThread(
  {
    timeout,
    cleanupTimeout = CLEANUP_TIMEOUT,
    control,
  }: { timeout?: number; cleanupTimeout?: number; control?: ControlLink },
  onHold: (hold: Hold, leave: Leave) => void,
): (words: LastWords) => void {
  const cells = new Int32Array(new SharedArrayBuffer(12))
  const workerData: MonitorData = {
    cells,
    cleanupTimeout,
    control,
    ticks: takeOverTicks(),
    deadline: timeout === undefined ? undefined : Date.now() + timeout,
  }
  // It must not load what the process preloads. Node's internals are for the signals.
  const { NODE_OPTIONS: _, ...env } = process.env
  const options = {
    workerData,
    transferList: control ? [control.port] : [],
    env,
    execArgv: ['--expose-internals'],
    stdout: true,
    stderr: true,
  }
  let monitor: Worker
  try {
    monitor = new Worker(new URL('./monitor.js', import.meta.url), options).on('error', () => {})
  } catch {
    // Where threads are forbidden, the run goes without.
    return () => {}
  }
  monitor.unref()

  const send = (words: LastWords) => {
    monitor.postMessage(words)
    Atomics.wait(cells, CELL.hasSent, 0, (words.deadline ?? SEND_DEADLINE) + 2000)
  }
  const leave: Leave = (code, words = {}) => {
    send(words)
    // The monitor's session is still open, and Node would print that it waits for a debugger.
    process.on('exit', () => closeSync(2))
    process.exit(code)
  }
  let restoreSignals: (() => void) | undefined
  const enter = (hold: Hold, monitorHearsSignals: boolean) => {
    if (!monitorHearsSignals) restoreSignals ??= letSignalsKill()
    Atomics.store(cells, CELL.isAsked, 0)
    onHold(hold, leave)
  }
  Object.defineProperty(globalThis, Symbol.for(ENTRY), { value: enter })
  setInterval(() => {
    Atomics.add(cells, CELL.beats, 1)
    restoreSignals?.()
    restoreSignals = undefined
  }, BEAT / 2).unref()
  return words => void ((words.telemetry || words.requests?.length) && send(words))
}

function letSignalsKill(): () => void {
  const listeners = (['SIGINT', 'SIGTERM'] as const).map(signal => [signal, process.listeners(signal)] as const)
  for (const [signal] of listeners) process.removeAllListeners(signal)
  return () => {
    for (const [signal, all] of listeners) for (const listener of all) process.on(signal, listener)
  }
}
