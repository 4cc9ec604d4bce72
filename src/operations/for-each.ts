import { concurrently } from '../engine/chunkwise.js'
import { iterateLocally, runIteration } from '../engine/iteration.js'
import { transform } from '../engine/stage.js'
import { SubPipeline } from '../engine/sub-pipeline.js'
import { DefinitionError } from '../problems.js'
import { kindOf } from '../text/printable.js'
import { baseLinks, operation } from './operation.js'

export const forEach = operation('op:base/forEach', {
  label: 'Runs a sub-pipeline once for each chunk, and emits what it emits.',
  links: baseLinks('forEach.js#default', 'forEach'),
  input: 'objects',
  output: 'objects',
  iterates: true,
  parameters: [
    { name: 'pipeline', about: 'gets the chunk as its only input, if it is writable', required: true },
    { name: 'variable', about: 'the name of a variable that holds the chunk' },
  ],
  create(argument: unknown, variable?: string) {
    const pipeline = SubPipeline.behind(argument)
    if (!pipeline)
      throw new DefinitionError(`the first argument of forEach must be a pipeline, but it is ${kindOf(argument)}.`)
    const start = iterateLocally(pipeline, variable)
    return transform(tap =>
      concurrently(tap, { concurrency: 1, ordered: true }, (chunk, index, turn) =>
        runIteration(tap, start, { chunk, index, turn }),
      ),
    )
  },
})
