// However a run ends, this is where its exit code, its files, its telemetry and its reporters learn the same outcome.
import type { Control } from '../../control/control.js'
import { Interruption, thrownValue } from '../../engine/index.js'
import type { Run } from '../../run/run.js'
import { DefinitionError } from '../../text/problems.js'
import { EXIT, exit, exitIfKept, whenQuiet } from '../exit.js'
import { abortIfDue, cutOff } from '../held/cut-off.js'
import type { LastWords } from '../held/protocol.js'
import { watchThread } from '../held/watch.js'
import type { RunFlags } from './execute.js'
import { printFailure } from './print-failure.js'
import type { CommandTelemetry } from './telemetry.js'
import type { Views } from './views.js'

/** Whoever sends a second signal does not want to wait. But on a busy machine, loading the SDK alone takes a second. */
const HASTY_DEADLINE = 2000

interface Parts {
  flags: RunFlags
  telemetry: CommandTelemetry
  stopShowing(): void
  views: Views
  control: Control | undefined
}

export class Ending {
  #isPerformed = false
  /** The failure, or its absence, that the files and the telemetry have been given. */
  #told: { failure: unknown } | undefined
  #isExiting = false
  #isLeaving = false
  readonly #sendNow: (words: LastWords) => void

  constructor(
    private readonly run: Run,
    private readonly parts: Parts,
  ) {
    process.prependListener('exit', () => (this.#isExiting = true))
    process.on('exit', this.#onExit)
    // A listener that throws keeps the later ones from being called.
    process.on('uncaughtException', () => this.#isExiting && this.#onExit(0))
    this.#sendNow = watchThread({ ...parts.flags, control: parts.control?.link }, (hold, leave) => {
      parts.control?.whileHeld(hold.seconds)
      if (!abortIfDue(run, hold)) return
      this.#isLeaving = true
      leave(exitCodeOf(run), this.#concludeAtOnce())
    })
  }

  /** For when the steps have ended. Work that they did not await may still fail the run. */
  async afterSteps(): Promise<void> {
    const { run, parts } = this
    this.#isPerformed = true
    // After the listeners of the steps, which may set the exit code.
    process.off('exit', this.#onExit).on('exit', this.#onExit)
    parts.stopShowing()
    if (run.failure !== undefined) return this.#finish(true)
    const { isSending, countWait } = parts.telemetry
    const waited = countWait()
    // Called back, and not awaited, so that it comes before the shutdown of an SDK that was preloaded.
    await new Promise(done =>
      whenQuiet({ warn: run.log.logger.warn, isSending }, isCutOff => {
        waited()
        this.#noteExitCode(process.exitCode)
        done(this.#finish(isCutOff, true))
      }),
    )
  }

  async #finish(mustExit: boolean, isLate = false): Promise<void> {
    const { run, parts } = this
    this.#conclude(isLate)
    const [isFlushed] = await Promise.all([parts.telemetry.shutdown(), run.report()])
    if (this.#told?.failure !== run.failure) return this.#finish(true, true)
    if (mustExit || !isFlushed || run.failure !== undefined) await exit(exitCodeOf(run))
    exitIfKept()
  }

  #conclude(isLate: boolean): void {
    const { run, parts } = this
    const told = this.#told
    if (told && told.failure === run.failure) return
    this.#told = { failure: run.failure }
    if (!this.#isPerformed) parts.stopShowing()
    if (!told) parts.views.finishProfile()
    run.end()
    parts.views.writeFiles(run)
    if (!told) parts.views.printTable(run)
    if (run.failure !== undefined) printFailure(run, parts.flags)
    if (isLate && run.failure !== undefined)
      run.log.logger.error('that came after the last step had ended, so the output was already written.')
  }

  /** For when nothing can be awaited any more. The result is for the other thread to send. */
  #concludeAtOnce(): LastWords {
    const isLate = this.#isPerformed && this.#told?.failure === undefined
    const requests = cutOff(this.run)
    this.#conclude(isLate)
    return { requests, telemetry: this.parts.telemetry.handOver(this.run), deadline: this.parts.flags.otelExitTimeout }
  }

  readonly #onExit = (given: number): void => {
    const { run } = this
    const code = Number(process.exitCode ?? given)
    if (this.#isLeaving) return
    const isHasty = run.failure instanceof Interruption
    if (this.#isPerformed) this.#noteExitCode(code)
    else if (!isHasty)
      run.abort(new ExitError(code, `the process exited with code ${code} before the run had ended${run.whileBusy}`))
    if (!this.#told || this.#told.failure !== run.failure) {
      const words = this.#concludeAtOnce()
      this.#sendNow(isHasty ? { ...words, deadline: HASTY_DEADLINE } : words)
    }
    process.exitCode = code % 256 || exitCodeOf(run)
  }

  #noteExitCode(code: number | string | null | undefined): void {
    if (Number(code ?? 0) !== 0 && this.run.failure === undefined)
      this.run.abort(new ExitError(Number(code), `some code set the exit code to ${code}`))
  }
}

/** Code other than ours has chosen the exit code. */
class ExitError extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
  ) {
    super(message)
  }
}

function exitCodeOf({ failure }: Run): number {
  if (failure === undefined) return EXIT.success
  if (failure instanceof ExitError) return failure.exitCode % 256 || EXIT.failure
  if (failure instanceof Interruption && failure.name in EXIT) return EXIT[failure.name as keyof typeof EXIT]
  return thrownValue(failure) instanceof DefinitionError ? EXIT.usage : EXIT.failure
}
