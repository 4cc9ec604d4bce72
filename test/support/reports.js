import { inline, js, main, op, pipeline, shippedHook, step } from './turtle.js'

export const HOSTILE = '</dd><img src=x onerror=alert(1)><script>alert(2)</script>\u001b[31m'

const same = op('base/map', js('n => n'))
const named = (name, steps) => pipeline(`<#${name}>`, steps)

/** Definitions that the tests of the report share. */
export const RUNS = {
  good: main(
    [
      inline(`() => [...Array(40).keys(), ${JSON.stringify(HOSTILE)}]`),
      op('base/map', js('n => { if (n !== +n) throw new TypeError("no number: " + n); return n }')),
      step('slow', '15'),
      op('base/nul'),
    ],
    shippedHook('op:base\\/map', 'skip'),
  ),
  failed: main(
    [step('count'), step('slow', '2'), op('base/forEach', '<#each>')],
    named('each', [same, step('throwAt', '50')]),
  ),
  nested: main(
    [step('count', '30'), '<#clean>', op('base/forEach', '<#enrich>'), '<#publish>'],
    named('clean', [...Array(9).fill(same), '<#check>']) +
      named('check', Array(6).fill(same)) +
      named('enrich', [...Array(5).fill(same), '<#lookup>']) +
      named('lookup', [same, step('slow', '20'), same]) +
      named('publish', Array(11).fill(same)),
  ),
}
