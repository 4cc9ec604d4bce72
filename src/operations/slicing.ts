import { transform } from '../engine/index.js'
import { baseLinks, operation, requireCount } from './operation.js'

export const limit = operation('op:base/limit', {
  label: 'Passes on the first chunks, then stops the steps before it.',
  links: baseLinks('limit.js#default', 'limit'),
  input: 'objects',
  output: 'objects',
  takes: 'any',
  gives: 'input',
  parameters: [{ name: 'count', type: 'count', about: 'how many to pass on', required: true }],
  create(count: unknown) {
    let left = requireCount(count, 'the limit')
    return transform(async port => {
      if (left === 0) return
      await port.take(chunk => {
        port.emit(chunk)
        if (--left === 0) port.takeNoMore()
      })
    })
  },
})

export const offset = operation('op:base/offset', {
  label: 'Drops the first chunks.',
  links: baseLinks('offset.js#default', 'offset'),
  input: 'objects',
  output: 'objects',
  takes: 'any',
  gives: 'input',
  parameters: [{ name: 'count', type: 'count', about: 'how many to drop', required: true }],
  create(count: unknown) {
    let left = requireCount(count, 'the offset')
    return transform(port => port.take(chunk => (left > 0 ? left-- : port.emit(chunk))))
  },
})
