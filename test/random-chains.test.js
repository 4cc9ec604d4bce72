import { NodeSDK, tracing } from '@opentelemetry/sdk-node'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { canStopEarly, probe, SINKS, SOURCES, TRANSFORMS } from './fixtures/kinds.js'
import { expectCleanedUpOnce, runChain, WRAPPINGS } from './support/chains.js'

// This process is the host program, so the test also shows that its SDK is used.
const started = []
class Recorder extends tracing.NoopSpanProcessor {
  onStart(span) {
    started.push(span)
  }
}
new NodeSDK({
  spanProcessors: [new Recorder()],
  metricReaders: [],
  logRecordProcessors: [],
  autoDetectResources: false,
}).start()

const rarely = (arbitrary, odds) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: odds }, { arbitrary, weight: 1 })
const stepOf = kinds =>
  fc.record({
    kind: fc.constantFrom(...Object.keys(kinds)),
    asyncFactory: fc.boolean(),
    delay: rarely(fc.record({ every: fc.integer({ min: 7, max: 60 }), milliseconds: fc.nat(1) }), 2),
    failAt: rarely(fc.nat(120), 6),
    stopAfter: rarely(fc.integer({ min: 1, max: 120 }), 5),
  })

const chains = fc.record({
  length: fc.nat(200),
  wrapping: fc.constantFrom(...Object.keys(WRAPPINGS)),
  steps: fc
    .tuple(stepOf(SOURCES), fc.array(stepOf(TRANSFORMS), { maxLength: 5 }), stepOf({ ...TRANSFORMS, ...SINKS }))
    .map(parts => parts.flat()),
})

test('any chain keeps order and counts, cleans up once, blames one step and ends every span', async () => {
  const property = fc.asyncProperty(chains, async ({ length, wrapping, steps }) => {
    const items = Array.from({ length }, (_, n) => n)
    const probes = steps.map(({ kind, stopAfter, ...rest }) =>
      probe(kind, { items, stopAfter: canStopEarly(kind) ? stopAfter : undefined, ...rest }),
    )
    started.length = 0
    const { error, chain, summary } = await runChain(probes, wrapping)

    for (const { seen } of probes) expect(seen).toEqual(items.slice(0, seen.length))
    expectCleanedUpOnce(probes)
    expect(started.length).toBeGreaterThan(probes.length)
    expect(started.filter(span => !span.ended)).toEqual([])

    const hasThrown = ({ seen, failAt }) => seen.length > failAt
    if (error) {
      expect(summary.steps.filter(step => step.error)).toHaveLength(1)
      expect(chain.filter(step => step.result === 'failure')).toHaveLength(1)
      expect(hasThrown(probes[chain.findIndex(step => step.error)])).toBe(true)
      expect(started.filter(span => span.events.some(event => event.name === 'exception'))).toHaveLength(1)
      return
    }
    const wanted = Math.min(length, ...probes.map(({ stopAfter }) => stopAfter ?? length))
    expect(probes.at(-1).seen).toHaveLength(wanted)
    if (probes.some(({ stopAfter }) => stopAfter <= length)) return
    expect(probes.some(hasThrown)).toBe(false)
    expect(chain.map(step => step.consumed)).toEqual(probes.map((_, n) => (n === 0 ? 0 : length)))
    expect(chain.map(step => step.produced)).toEqual(probes.map(({ kind }) => (kind in SINKS ? 0 : length)))
  })
  await fc.assert(property, { seed: Number(process.env.SEED ?? 59), numRuns: Number(process.env.RUNS ?? 300) })
})
