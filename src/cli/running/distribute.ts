import type { Definition } from '../../definition/definition.js'
import { forEachSteps } from '../../definition/iteration-settings.js'
import { selectSteps } from '../../definition/select.js'
import type { Log } from '../../logging/log.js'
import type { Distributor } from '../../run/run.js'
import { DefinitionError } from '../../text/problems.js'
import type { RunFlags } from './execute.js'

const QUEUE_TIMEOUT = 10_000

/** Marks the steps of `--distribute`, and gives what sends their iterations to the workers. */
export async function distributorFor(
  definition: Definition,
  flags: RunFlags,
  log: Log,
): Promise<Distributor | undefined> {
  const { plan, problems } = definition
  if (!plan || problems.errors.length > 0) return undefined
  const { queue, distribute = [], queueTimeout = QUEUE_TIMEOUT } = flags
  const candidates = forEachSteps(plan)
  const choices =
    candidates.length > 0 ? `Choose from: ${candidates.map(step => step.path).join(', ')}.` : `${plan.name} has none.`
  for (const selected of distribute.flatMap(wanted => selectSteps(plan, wanted, '--distribute'))) {
    const step = candidates.find(candidate => candidate === selected)
    if (!step) throw new DefinitionError(`--distribute needs a forEach, and ${selected.path} is none. ${choices}`)
    step.iteration = { ...step.iteration, distribute: { kind: 'constant', value: true } }
  }

  const marked = candidates.find(step => step.iteration?.distribute)
  if (!queue && distribute.length > 0) throw new DefinitionError('--distribute needs --queue, with the URL of a Redis.')
  if (!queue && marked) log.logger.warn(`${marked.path} has ps:distribute, but there is no --queue, so it runs here.`)
  if (queue && !marked && queue !== process.env.PIPESCOPE_QUEUE)
    throw new DefinitionError(`--queue needs --distribute with a forEach. ${choices}`)
  if (!queue || !marked) return undefined
  if (flags.installedOperations)
    throw new DefinitionError(
      "barnard59's forEach cannot be distributed. Give --installed-operations to the workers only.",
    )
  return new (await import('../../workers/coordinator.js')).Coordinator(definition, log, {
    url: queue,
    patience: queueTimeout,
  })
}
