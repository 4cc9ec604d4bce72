import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { readDefinition } from '../../definition/definition.js'
import { forEachSteps } from '../../definition/iteration-settings.js'
import { type PipelinePlan, walk } from '../../definition/plan.js'
import { declareSecrets } from '../../definition/secrets.js'
import { fingerprintOf } from '../../loading/fingerprint.js'
import { Program } from '../../loading/program.js'
import { builtInCode, builtInOperations } from '../../operations/catalogue.js'
import { setLabelPrefix } from '../../rdf/terms.js'
import { CLEANUP_TIMEOUT } from '../../run/run.js'
import { hasRegisteredSdk, NO_TELEMETRY } from '../../telemetry/telemetry.js'
import { describeChain } from '../../text/error-text.js'
import { DefinitionError } from '../../text/problems.js'
import { hasForeignCode } from '../../validation/foreign-code.js'
import { describeStray, strayVariables } from '../../validation/stray-variables.js'
import { connect, QueueError } from '../../workers/redis.js'
import { Worker } from '../../workers/worker.js'
import { EXIT, exit } from '../exit.js'
import { reserveFiles } from '../files.js'
import { watchThread } from '../held/watch.js'
import { type GlobalFlags, logFrom, type SourceFlags, variablesFrom } from '../options.js'
import { onSignals, UncaughtError } from '../running/process-guard.js'
import { startSdk } from '../running/telemetry.js'

export interface WorkerFlags extends GlobalFlags, SourceFlags {
  queue: string
  concurrency: number
  lockDuration?: number
  installedOperations?: boolean
}

const LOCK_DURATION = 10_000

/** Runs a worker until a signal drains it. */
export async function serve(sources: string[], flags: WorkerFlags): Promise<void> {
  const log = logFrom(flags)
  const definition = await readDefinition(sources, flags.pipeline, builtInOperations)
  definition.problems.throwIfAny()
  const plan = definition.plan as PipelinePlan
  if (forEachSteps(plan).length === 0)
    throw DefinitionError.at(plan.place, `${plan.name} has no forEach, so a worker would have nothing to do.`)
  declareSecrets(definition.graph, log.secrets)
  for (const stray of strayVariables(definition.graph, flags.variable))
    if (stray.meant || !hasForeignCode(plan, flags.installedOperations)) log.logger.warn(describeStray(stray))
  // Hooks run where the run does.
  for (const step of walk(plan)) Object.assign(step, { hooks: [] }, step.kind === 'operation' && { handlers: {} })

  reserveFiles({ '--trace-file': flags.traceFile }, definition, variablesFrom(flags))
  const sdk = await startSdk(flags, definition.graph, log)
  const program = new Program(definition, builtInCode(flags.installedOperations ?? false), log.secrets)
  await program.load(plan)

  const id = randomBytes(4).toString('hex')
  const name = `${hostname()}-${process.pid}-${id}`
  // Workers may write files that are loaded together, so their blank nodes must differ.
  setLabelPrefix(`g${id}_`)
  const telemetry = hasRegisteredSdk() ? await import('../../telemetry/job-telemetry.js') : undefined
  if (telemetry) log.sinks.push((await import('../../telemetry/logs.js')).logsToOtel())
  const redis = await connect(flags.queue, log.secrets).catch(async error => {
    if (!(error instanceof QueueError)) throw error
    log.logger.error(error.message)
    return exit(EXIT.failure)
  })
  const tracksContext = sdk && (() => sdk.contextManager.isTracking)
  const worker = new Worker(
    redis,
    {
      name,
      plan,
      options: { program, log, cleanupTimeout: CLEANUP_TIMEOUT, instruments: NO_TELEMETRY.instruments, observers: [] },
      variables: variablesFrom(flags),
      traceJob:
        telemetry &&
        ((job, jobLog) =>
          telemetry.traceJob(job, {
            worker: name,
            pipeline: plan.name,
            log: jobLog,
            tracksContext,
            exportItems: flags.exportItems,
          })),
    },
    {
      fingerprint: await fingerprintOf(plan, program.basePath),
      concurrency: flags.concurrency,
      lockDuration: flags.lockDuration ?? LOCK_DURATION,
    },
  )

  process.on('uncaughtException', cause => {
    const error = new UncaughtError('an exception was thrown outside any step', { cause })
    log.logger.error(describeChain(error))
    worker.failAll(error)
  })
  // The first signal lets the iterations in hand finish, however long they hold the thread.
  watchThread({}, ({ signal, isRepeated }, leave) => signal && isRepeated && leave(EXIT[signal]))
  const signalled = new Promise(resolve => onSignals(resolve))
  await worker.start()
  log.logger.notice(`worker ${name} is ready to serve ${plan.name}`)
  await signalled
  log.logger.notice('finishing the iterations in hand, and taking no more')
  await worker.drain()
  await sdk?.shutdown()
  await exit(EXIT.success)
}
