// Finds out from the stack which line of whose code is running.
import { readFileSync } from 'node:fs'
import { basename, extname, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { type Code, callsOf, flattenValues, type StepPlan } from '../../definition/plan.js'
import { attempt } from '../../support/attempt.js'
import { OWN_CODE } from '../../support/package.js'
import type { Place } from '../../text/problems.js'

const DEEPEST = 200

/** The places on the stack that are neither Node's nor pipescope's, innermost first. */
export function placesOnStack(): Place[] {
  const { stackTraceLimit } = Error
  Error.stackTraceLimit = DEEPEST
  const { stack = '' } = new Error()
  Error.stackTraceLimit = stackTraceLimit
  return stack.split('\n').flatMap(frame => {
    const [, location, line] =
      /(?:^\s+at (?:async )?|\()((?:file:|https?:|\/|[A-Z]:\\).*):(\d+):\d+\)?$/.exec(frame) ?? []
    const file = location?.startsWith('file:') ? attempt(() => fileURLToPath(location)) : location
    return file && !file.startsWith(OWN_CODE) ? { file, line: Number(line) } : []
  })
}

/** A library's line says less than the line that called it. */
export const mostTelling = (places: Place[]): Place | undefined =>
  places.find(({ file }) => !file.includes(`${sep}node_modules${sep}`)) ?? places[0]

/** Of several steps, those whose code begins last before one of the places. */
export function ownersOf(places: Place[], steps: StepPlan[]): StepPlan[] {
  // From the outside in, since steps share helpers.
  for (const place of places.toReversed()) {
    const starts = steps.map(step => Math.max(...codesOf(step).map(code => startBefore(place, code))))
    const latest = Math.max(...starts)
    if (latest > 0) return steps.filter((_, at) => starts[at] === latest)
  }
  return []
}

const codesOf = (step: StepPlan): Code[] =>
  callsOf(step).flatMap(({ code, args }) => [
    code,
    ...flattenValues(args).flatMap(it => (it.kind === 'code' ? it.code : [])),
  ])

/** The line on which the code begins, if that is in the same file and not after the place. Else 0. */
function startBefore({ file, line = 0 }: Place, code: Code): number {
  if (code.kind === 'inline') {
    const start = code.start?.file === file ? (code.start.line ?? 0) : 0
    return start <= line && line < start + code.source.split('\n').length ? start : 0
  }
  const [path = '', name = 'default'] = code.link.replace(/^\w+:/, '').split('#')
  if (basename(path, extname(path)) !== basename(file, extname(file))) return 0
  const declaration = new RegExp(`\\b(function\\W*|const |class |export |exports\\.)${name.replace(/\W.*/, '')}\\b`)
  const lines = attempt(() => readFileSync(file, 'utf8').split('\n', line)) ?? []
  return lines.findLastIndex(text => declaration.test(text)) + 1
}
