import type { Value } from '../definition/plan.js'
import { isPipeline, iterating, planOf } from '../engine/index.js'
import { kindOf } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'
import { baseLinks, operation, requireCount, toFlag } from './operation.js'

/** Enough to keep a few workers fed while an earlier, slower iteration holds up the order. */
const JOBS_IN_FLIGHT = 32

export const forEach = operation('op:base/forEach', {
  label: 'Runs a sub-pipeline once for each chunk, and emits what it emits.',
  links: baseLinks('forEach.js#default', 'forEach'),
  input: 'objects',
  output: 'objects',
  gives: 'pipelines',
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
    if (!isPipeline(argument))
      throw new DefinitionError(`the first argument of forEach must be a pipeline, but it is ${kindOf(argument)}.`)
    const { concurrency, ordered, distribute } = planOf(this).iteration ?? {}
    const setting = (value?: Value) =>
      value?.kind === 'variable' ? this.variables.get(value.name) : Object(value).value

    return iterating(argument, {
      variable,
      distribute: toFlag(setting(distribute)),
      concurrency: isRemote => ({
        concurrency: requireCount(setting(concurrency) ?? (isRemote ? JOBS_IN_FLIGHT : 1), 'ps:concurrency', 1),
        ordered: toFlag(setting(ordered), true),
      }),
    })
  },
})
