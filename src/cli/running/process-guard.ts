import { type StepPlan, walk } from '../../definition/plan.js'
import { Interruption, StepError } from '../../engine/index.js'
import { PREFIXES } from '../../rdf/namespaces.js'
import type { Run } from '../../run/run.js'
import { EXIT } from '../exit.js'
import type { Signal } from '../held/protocol.js'

/** Thrown from a timer, or a rejection that nothing handled. */
export class UncaughtError extends Error {}

/** The first signal asks for an orderly end. A later one exits. */
export function onSignals(stop: (signal: Signal) => void): void {
  let firstAt: number | undefined
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      if (firstAt === undefined) stop(signal)
      // npm passes on the Ctrl-C that the terminal has already sent, so a repeat counts only after a moment.
      else if (Date.now() - firstAt > 500) process.exit(EXIT[signal])
      firstAt ??= Date.now()
    })
  }
}

/** A run whose only product is stdout has nothing left to do when its reader goes, as after `| head`. */
function onlyPrints({ definition: { plan } }: Run, hasOutputFile: boolean): boolean {
  const stores = (step: StepPlan) =>
    step.kind === 'operation' &&
    step.info?.input &&
    (!step.info.output || step.info.isAction) &&
    step.operation !== `${PREFIXES.op}base/nul`
  return !hasOutputFile && !(plan && walk(plan).some(stores))
}

/** Turns what would kill the process into an orderly end of the run. */
export function guardProcess(run: Run, hasOutputFile: boolean): void {
  const cancel = (signal: string) =>
    run.abort(new Interruption(signal, 'cancellation', `the run was stopped by ${signal}${run.whileBusy}`))
  onSignals(cancel)
  // A step that listens to it may mean something else by it.
  process.on('SIGHUP', () => process.listenerCount('SIGHUP') === 1 && cancel('SIGHUP'))

  const onUncaught = (error: unknown, origin: string) => {
    const what =
      origin === 'unhandledRejection'
        ? 'a promise was rejected and nothing handled it'
        : 'an exception was thrown outside any step'
    run.abort(error instanceof StepError ? error : new UncaughtError(what + run.whileBusy, { cause: error }))
  }
  process.on('uncaughtException', onUncaught)

  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE' && onlyPrints(run, hasOutputFile)) run.stopEarly()
    else run.abort(new Error('cannot write to stdout', { cause: error }))
  })
  process.stderr.on('error', () => {})
}
