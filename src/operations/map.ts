import { eachChunk, isThenable } from '../engine/index.js'
import { baseLinks, operation, requireCount, requireFunction, toFlag } from './operation.js'

interface MapOptions {
  map: unknown
  concurrency?: unknown
  ordered?: unknown
}

export const map = operation('op:base/map', {
  label: 'Emits what a function returns for each chunk, unless that is null or undefined.',
  links: baseLinks('map.js#default', 'map'),
  input: 'objects',
  output: 'objects',
  parameters: [
    {
      name: 'function',
      type: 'function',
      about: 'gets the chunk and any further arguments; may be async',
      required: true,
    },
    { name: 'map', about: 'the function', named: true, required: true },
    { name: 'concurrency', about: 'calls under way at once (1)', named: true },
    { name: 'ordered', about: 'keep the order of the input (true)', named: true },
    { name: 'objectMode', about: 'has no effect', named: true },
  ],
  create(first: unknown, ...args: unknown[]) {
    const options = (typeof first === 'object' && first !== null ? first : { map: first }) as MapOptions
    const callback = requireFunction(options.map, 'the first argument of map')
    const concurrency = requireCount(options.concurrency || 1, 'concurrency', 1)
    const work = args.length === 0 ? callback.bind(this) : (chunk: unknown) => callback.call(this, chunk, ...args)
    return eachChunk(work, { concurrency, ordered: toFlag(options.ordered, true) })
  },
})

export const filter = operation('op:base/filter', {
  label: 'Keeps the chunks for which a function returns true.',
  links: baseLinks('filter.js#default', 'filter'),
  input: 'objects',
  output: 'objects',
  gives: 'input',
  parameters: [
    {
      name: 'function',
      type: 'function',
      about: 'gets the chunk, `"utf8"` and any further arguments; may be async',
      required: true,
    },
  ],
  offers: ['onFiltered'],
  create(test: unknown, ...args: unknown[]) {
    const accepts = requireFunction(test, 'the first argument of filter')
    const { onFiltered } = this.hooks
    const decide = (keep: unknown, chunk: unknown) => (keep ? chunk : onFiltered?.(chunk))
    return eachChunk(chunk => {
      // barnard59 passes the stream's encoding on, so the further arguments start in third place.
      const keep = args.length === 0 ? accepts.call(this, chunk, 'utf8') : accepts.call(this, chunk, 'utf8', ...args)
      return isThenable(keep) ? keep.then(answer => decide(answer, chunk)) : decide(keep, chunk)
    })
  },
})
