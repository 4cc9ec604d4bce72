import { type StepPlan, walk } from '../definition/plan.js'
import { Interruption, StepError, UncaughtError } from '../engine/errors.js'
import { PREFIXES } from '../rdf/namespaces.js'
import type { Session } from '../session.js'
import { EXIT } from './exit.js'

type Signal = 'SIGINT' | 'SIGTERM'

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
function onlyPrints({ definition: { plan } }: Session, hasOutputFile: boolean): boolean {
  const stores = (step: StepPlan) =>
    step.kind === 'operation' && step.info?.input && !step.info.output && step.operation !== `${PREFIXES.op}base/nul`
  return !hasOutputFile && !(plan && walk(plan).some(stores))
}

/** Turns what would kill the process into an orderly end of the run. */
export function guardProcess(session: Session, hasOutputFile: boolean): void {
  onSignals(signal =>
    session.abort(new Interruption(signal, 'cancellation', `the run was stopped by ${signal}${session.whileBusy}`)),
  )

  const onUncaught = (error: unknown, origin: string) => {
    const what =
      origin === 'unhandledRejection'
        ? 'a promise was rejected and nothing handled it'
        : 'an exception was thrown outside any step'
    session.abort(error instanceof StepError ? error : new UncaughtError(what + session.whileBusy, { cause: error }))
  }
  process.on('uncaughtException', onUncaught)

  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE' && onlyPrints(session, hasOutputFile)) session.execution?.stopEarly()
    else session.abort(new Error('cannot write to stdout', { cause: error }))
  })
  process.stderr.on('error', () => {})
}
