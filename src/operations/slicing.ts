import { transform } from '../engine/stage.js'
import { baseLinks, operation, requireCount } from './operation.js'

export const limit = operation('op:base/limit', {
  label: 'Passes on the first chunks, then stops the steps before it.',
  links: baseLinks('limit.js#default', 'limit'),
  input: 'objects',
  output: 'objects',
  parameters: [{ name: 'count', type: 'count', about: 'how many to pass on', required: true }],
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

export const offset = operation('op:base/offset', {
  label: 'Drops the first chunks.',
  links: baseLinks('offset.js#default', 'offset'),
  input: 'objects',
  output: 'objects',
  parameters: [{ name: 'count', type: 'count', about: 'how many to drop', required: true }],
  create(count: unknown) {
    const dropped = requireCount(count, 'the offset')
    return transform(async tap => {
      for await (const batch of tap.batches())
        await tap.write(batch.slice(Math.max(0, dropped - (tap.consumed - batch.length))))
    })
  },
})
