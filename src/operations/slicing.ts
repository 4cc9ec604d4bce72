import { transform } from '../engine/stage.js'
import { baseLinks, operation, requireCount } from './operation.js'

export const limit = operation('op:base/limit', {
  label: 'Passes on the first chunks, then stops the steps before it.',
  links: baseLinks('limit.js#default', 'limit'),
  input: 'objects',
  output: 'objects',
  parameters: [{ name: 'count', about: 'how many to pass on', required: true }],
  create(count: unknown) {
    const most = requireCount(count, 'the limit')
    return transform(async tap => {
      while (tap.consumed < most) {
        const batch = (await tap.read())?.slice(0, most - tap.consumed)
        if (!batch) return
        tap.consumed += batch.length
        await tap.write(batch)
      }
    })
  },
})
