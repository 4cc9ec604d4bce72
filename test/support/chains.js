import { expect } from 'vitest'
import { isGenerator } from '../fixtures/kinds.js'
import { project } from './project.js'
import { fixture, main, op, pipeline, variable } from './turtle.js'

export const WRAPPINGS = {
  'the root': { prefix: '', wrap: steps => main(steps) },
  'a sub-pipeline': { prefix: 'inner/', wrap: steps => main(['<#inner>'], pipeline('<#inner>', steps)) },
  forEach: {
    prefix: 'forEach/inner/',
    wrap: steps => main([`[ ${fixture('values', '1')} ]`, op('base/forEach', '<#inner>')], pipeline('<#inner>', steps)),
  },
}

/** Runs steps s0, s1, ... that behave as their probes say. */
export async function runChain(probes, wrapping, { extra = '', variables = {} } = {}) {
  const { prefix, wrap } = WRAPPINGS[wrapping]
  const steps = probes.map((_, n) => `<#s${n}> ${fixture('ofKind', variable(`s${n}`))} .\n`)
  const definition = wrap(probes.map((_, n) => `<#s${n}>`)) + steps.join('') + extra
  const given = Object.fromEntries(probes.map((probe, n) => [`s${n}`, probe]))
  const outcome = await project(definition).library({ variables: { ...given, ...variables } })
  return { ...outcome, chain: probes.map((_, n) => outcome.steps[`${prefix}s${n}`]) }
}

/** A generator that never started has no `finally` to run. */
export function expectCleanedUpOnce(probes) {
  const expected = probes.map(probe => (isGenerator(probe.kind) ? probe.started : probe.made))
  expect(probes.map(probe => probe.cleanups)).toEqual(expected)
}
