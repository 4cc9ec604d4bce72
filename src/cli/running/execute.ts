import type { Command } from 'commander'
import type { Definition } from '../../definition/definition.js'
import { selectSteps } from '../../definition/select.js'
import type { Recording } from '../../history/recording.js'
import { openOutputFile } from '../../io/output-file.js'
import { fileUse } from '../../io/resource-use.js'
import type { Log } from '../../logging/log.js'
import type { Destination } from '../../run/output.js'
import { Run } from '../../run/run.js'
import { queueOption } from '../commands/worker.js'
import { reserveFiles } from '../files.js'
import { duration, type GlobalFlags, logFrom, repeated, type SourceFlags, variablesFrom } from '../options.js'
import { controlFor } from './control.js'
import { distributorFor } from './distribute.js'
import { Ending } from './ending.js'
import { guardProcess } from './process-guard.js'
import { startTelemetry } from './telemetry.js'
import { prepareViews, showProgress } from './views.js'

export interface RunFlags extends GlobalFlags, SourceFlags {
  output?: string
  partition?: string
  every?: string
  summaryFile?: string
  tap?: string[]
  queue?: string
  distribute?: string[]
  queueTimeout?: number
  report?: string
  reportChunks?: boolean
  timeout?: number
  cleanupTimeout?: number
  installedOperations?: boolean
  validate?: boolean
  history?: boolean
  profile?: boolean
  acceptChanges?: boolean
  /** The greatest age in milliseconds, if it is given. */
  resume?: number | true
  /** For `pipescope map`: the mapping, which stands in for the main file. */
  mapping?: string
}

export function addRunOptions(command: Command): Command {
  return command
    .option('--output <file>', 'write the output here; the file is replaced only if the run succeeds')
    .option('--partition <name>', 'keep the alerts of this run apart from those of other runs of the pipeline')
    .option('--every <duration>', 'how often the job runs, such as 7d; it is late after that')
    .option('--trace-file <file>', 'write the trace as OTLP JSON')
    .option('--trace-http', "trace the steps' outbound HTTP calls")
    .option('--summary-file <file>', "write each step's counts and times as JSON")
    .option('--report <file>', 'write a report page')
    .option('--report-chunks', 'show the contents of skipped chunks in the report')
    .option(
      '--accept-changes',
      'let this run through the guards against shrinking or growing data, and make it the usual',
    )
    .option(
      '--resume [max-age]',
      "keep each forEach's finished iterations until a run succeeds, and reuse them (12h)",
      duration,
    )
    .option('--no-history', 'do not record this run, and read no earlier ones')
    .option('--profile', 'say at the end where in each step the processor time went')
    .addOption(queueOption())
    .option('--distribute <step>', "send this forEach's iterations to the workers; may be repeated", repeated)
    .option('--queue-timeout <duration>', 'how long to go on without Redis or without a worker (10s)', duration)
    .option('--no-validate', 'do not check stream types, terms and variables first')
    .option('--tap <step>', "print a sample of a step's chunks; may be repeated", repeated)
    .option('--timeout <duration>', 'fail the run after this long, such as 90s or 2h', duration)
    .option('--cleanup-timeout <duration>', "how long to wait for a stopped step's cleanup (5s)", duration)
    .option('--installed-operations', 'take operations from the installed barnard59 packages, not the built-in ones')
}

/** Runs a definition as a command does: with its files, telemetry, messages and exit code. */
export async function execute(command: string, definition: Definition, given: RunFlags): Promise<void> {
  const log = logFrom(given)
  // Mistakes in the flags join those in the definition, so that such a run is reported like any other that fails.
  const { problems } = definition
  const orProblem = async <T>(work: () => T) => (async () => work())().catch(error => void problems.absorb(error))
  const variables = (await orProblem(() => variablesFrom(given))) ?? new Map()
  const flags = withUsableFiles(given, definition, variables)
  await orProblem(() => addTaps(definition, flags))
  const telemetry = await startTelemetry(command, flags, definition.graph, log)
  const views = await prepareViews(flags, log)
  const run = new Run(definition, {
    ...flags,
    log,
    variables,
    telemetry: telemetry.telemetry,
    announce: telemetry.announce,
    recording: views.recording,
    resumer: await resumerFor(definition, flags, log),
    distributor: await orProblem(() => distributorFor(definition, flags, log)),
    output: outputOf(definition, flags, log, views.recording),
  })
  guardProcess(run, !isStdout(flags.output))
  const stopShowing = await showProgress(run, flags)
  const ending = new Ending(run, { flags, telemetry, stopShowing, views, control: controlFor(run, views.recording) })
  await views.startProfile(run)
  await run.performSteps()
  await ending.afterSteps()
}

const RESUMABLE_AGE = 12 * 3_600_000

async function resumerFor({ graph }: Definition, { resume, installedOperations = false }: RunFlags, log: Log) {
  if (resume === undefined) return undefined
  const { Resumer } = await import('../../resume/resumer.js')
  return new Resumer({ maxAge: resume === true ? RESUMABLE_AGE : resume, graph, log, installedOperations })
}

const FILE_FLAGS = {
  '--output': 'output',
  '--trace-file': 'traceFile',
  '--summary-file': 'summaryFile',
  '--report': 'report',
} as const

/** The flags, without those whose file cannot be written. */
function withUsableFiles(given: RunFlags, definition: Definition, variables: Map<string, unknown>): RunFlags {
  const flags = { ...given }
  const byFlag = Object.fromEntries(Object.entries(FILE_FLAGS).map(([flag, name]) => [flag, given[name]]))
  reserveFiles(byFlag, definition, variables, (error, flag) => {
    definition.problems.absorb(error)
    if (flag) delete flags[FILE_FLAGS[flag as keyof typeof FILE_FLAGS]]
  })
  return flags
}

const isStdout = (output = '-') => output === '-' || output === '/dev/stdout'

function addTaps({ plan, problems }: Definition, { tap = [] }: RunFlags): void {
  if (!plan || problems.errors.length > 0) return
  const place = { file: '--tap' }
  for (const step of tap.flatMap(wanted => selectSteps(plan, wanted, '--tap'))) {
    step.hooks.push({ name: 'tap', code: { kind: 'link', link: 'node:pipescope/hooks#tap', place }, args: [], place })
  }
}

function outputOf(
  { plan }: Definition,
  { output = '-' }: RunFlags,
  log: Log,
  recording?: Recording,
): Destination | undefined {
  if (plan?.declared?.output)
    return async signal => {
      if (isStdout(output)) return { stream: process.stdout }
      const file = await openOutputFile(output, {}, { signal, say: log.logger.notice })
      return { ...file, commit: () => file.commit().then(() => recording?.used(undefined, fileUse(output, 'write'))) }
    }
  if (plan && !isStdout(output))
    log.logger.warn(
      `${output} is not written, because ${plan.name} is not declared readable. Add the type p:Readable to it.`,
    )
  return undefined
}
