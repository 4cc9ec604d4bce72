import type { OperationPlan, Value } from '../definition/plan.js'
import { concurrently } from '../engine/chunkwise.js'
import { runOf } from '../engine/context.js'
import { iterateLocally, runIteration } from '../engine/iteration.js'
import { transform } from '../engine/stage.js'
import { SubPipeline } from '../engine/sub-pipeline.js'
import { DefinitionError } from '../problems.js'
import { kindOf } from '../text/printable.js'
import { baseLinks, operation, requireCount, toFlag } from './operation.js'

/** Enough to keep a few workers fed while an earlier, slower iteration holds up the order. */
const JOBS_IN_FLIGHT = 32

export const forEach = operation('op:base/forEach', {
  label: 'Runs a sub-pipeline once for each chunk, and emits what it emits.',
  links: baseLinks('forEach.js#default', 'forEach'),
  input: 'objects',
  output: 'objects',
  iterates: true,
  parameters: [
    {
      name: 'pipeline',
      type: 'pipeline',
      about: 'gets the chunk as its only input, if it is writable',
      required: true,
    },
    { name: 'variable', about: 'the name of a variable that holds the chunk' },
  ],
  create(argument: unknown, variable?: string) {
    const pipeline = SubPipeline.behind(argument)
    if (!pipeline)
      throw new DefinitionError(`the first argument of forEach must be a pipeline, but it is ${kindOf(argument)}.`)
    const { node, execution } = runOf(this)
    const settings = (node.plan as OperationPlan).iteration ?? {}
    const setting = (value?: Value) =>
      value?.kind === 'variable' ? this.variables.get(value.name) : Object(value).value

    const remote = toFlag(setting(settings.distribute)) ? execution.setup.distribute?.(pipeline, variable) : undefined
    const start = remote ?? iterateLocally(pipeline, variable)
    const concurrency = requireCount(
      setting(settings.concurrency) ?? (remote ? JOBS_IN_FLIGHT : 1),
      'ps:concurrency',
      1,
    )
    const ordered = toFlag(setting(settings.ordered), true)
    return transform(tap =>
      concurrently(tap, { concurrency, ordered }, (chunk, index, turn) =>
        runIteration(tap, start, { chunk, index, turn }),
      ),
    )
  },
})
