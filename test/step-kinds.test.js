import { describe, expect, test } from 'vitest'
import { canStopEarly, probe, SINKS, SOURCES, TRANSFORMS } from './fixtures/kinds.js'
import { expectCleanedUpOnce, runChain, WRAPPINGS } from './support/chains.js'
import { inlineHook } from './support/turtle.js'

const ITEMS = [1, 0, '', false, 2]
const MANY = Array.from({ length: 20_000 }, (_, n) => n)

const PLACES = [
  ...Object.keys(SOURCES).map(kind => ({ kind, place: 'first', at: 0 })),
  ...Object.keys(TRANSFORMS).map(kind => ({ kind, place: 'middle', at: 1 })),
  ...Object.keys({ ...TRANSFORMS, ...SINKS }).map(kind => ({ kind, place: 'last', at: 2 })),
]

const recorder = function () {
  const events = this.variables.get('events')
  return {
    start: () => events.push('start'),
    data: async chunk => events.push(await chunk),
    flush: () => events.push('flush'),
    error: (error, { index }) => void events.push(`${error.message} at ${index}`),
    close: result => events.push(result),
  }
}

describe.each(Object.keys(WRAPPINGS))('in %s', wrapping => {
  describe.each(PLACES)('a $kind in $place place', ({ kind, at }) => {
    const chainWith = (behaviour, items = ITEMS) =>
      [probe('generatorSource', { items }), probe('nodeTransform'), probe('nodeWritable')].with(
        at,
        probe(kind, { items, ...behaviour }),
      )
    const watched = async probes => {
      const events = []
      const outcome = await runChain(probes, wrapping, {
        extra: inlineHook(`<#s${at}>`, recorder),
        variables: { events },
      })
      return { ...outcome, events }
    }

    test('passes every chunk on, falsy ones too, and its hook sees each event', async () => {
      const probes = chainWith({ asyncFactory: true })
      const { error, chain, events } = await watched(probes)
      expect(error).toBeUndefined()
      expect(probes[2].seen).toEqual(ITEMS)
      expect(events).toEqual(['start', ...ITEMS, 'flush', 'success'])
      expect(chain[at]).toMatchObject({ consumed: at === 0 ? 0 : 5, produced: kind in SINKS ? 0 : 5 })
      expectCleanedUpOnce(probes)
    })

    test('is the one cause when it throws', async () => {
      const probes = chainWith({ failAt: 2 }, MANY)
      const { error, chain, events } = await watched(probes)
      expect(error.message).toMatch(new RegExp(`main.ttl:\\d+: step \\S*s${at} failed.*RangeError: planned failure`))
      expect(chain.map(step => step.result)).toEqual(
        ['cancellation', 'cancellation', 'cancellation'].with(at, 'failure'),
      )
      expect(events.slice(-2)).toEqual([`planned failure at ${at === 0 ? undefined : 2}`, 'failure'])
      expectCleanedUpOnce(probes)
    })

    test('is cleaned up when another step throws', async () => {
      const probes = chainWith({}, MANY)
      probes[at === 2 ? 1 : 2].failAt = 3
      const { chain, events } = await watched(probes)
      expect(chain[at].result).toBe('cancellation')
      expect(events).not.toContain('flush')
      expectCleanedUpOnce(probes)
    })

    if (at > 0 && !canStopEarly(kind)) return
    test('ends well after an early stop', async () => {
      const probes = chainWith({}, MANY)
      probes[at || 1].stopAfter = 3
      const { error, log } = await watched(probes)
      expect({ error, log }).toEqual({ error: undefined, log: '' })
      expect(probes[2].seen).toEqual([0, 1, 2])
      expect(probes[0].seen.length).toBeLessThan(MANY.length)
      expectCleanedUpOnce(probes)
    })
  })
})
