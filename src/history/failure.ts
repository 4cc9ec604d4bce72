import { readFileSync } from 'node:fs'
import { describeItem, Interruption, iterationsOf, StepError, thrownValue } from '../engine/index.js'
import { looksSecret, MASK } from '../logging/secrets.js'
import { causeChain, stackTraces } from '../text/error-text.js'
import { messageOf, shorten } from '../text/printable.js'
import { DefinitionError, formatPlace, type Place } from '../text/problems.js'
import type { Excerpt, FailureDetails } from './record.js'

type Mask = (text: string) => string

const MOST_PROBLEMS = 20
const [LINES_BEFORE, LINES_AFTER] = [2, 4]

/** All that a report shows of a failure, since by then the files may have changed. */
export function detailsOf(failure: unknown, mask: Mask): FailureDetails {
  const thrown = thrownValue(failure)
  const stepPlace =
    failure instanceof StepError
      ? failure.step.place
      : failure instanceof Interruption
        ? failure.culprit?.place
        : undefined
  if (thrown instanceof DefinitionError) {
    const problems = thrown.problems.slice(0, MOST_PROBLEMS).map(({ message, place = stepPlace }) => ({
      message: shorten(mask(message), 1000),
      excerpt: excerpt(place, mask),
    }))
    return { problems, causes: [], items: [], stack: '' }
  }
  return {
    problems: [],
    causes: causeChain(thrown).map(link => ({
      type: shorten(mask(link instanceof Error ? link.name : 'Thrown'), 100),
      message: shorten(mask(messageOf(link)), 2000),
    })),
    items: iterationsOf(failure).map(({ index, owner, item }) => ({ index, owner, item: describeItem(item, mask) })),
    excerpt: excerpt(stepPlace, mask),
    stack: shorten(mask(stackTraces(thrown)), 10_000),
  }
}

function excerpt(place: Place | undefined, mask: Mask): Excerpt | undefined {
  if (!place?.line) return undefined
  const { file, line } = place
  const firstLine = Math.max(1, line - LINES_BEFORE)
  const lines = readLines(file, mask).slice(firstLine - 1, line + LINES_AFTER)
  while (lines.at(-1)?.trim() === '' && firstLine + lines.length - 1 > line) lines.pop()
  return { place: mask(formatPlace(place)), firstLine, line, lines: lines.map(text => shorten(text, 300)) }
}

function readLines(file: string, mask: Mask): string[] {
  let lines: string[]
  try {
    lines = readFileSync(file, 'utf8').split(/\r\n?|\n/)
  } catch {
    return []
  }
  // A file that did not parse has not told which values are sensitive, so any value near such a word is hidden.
  const hints = lines.map(text => looksSecret(text) || text.includes('sensitive'))
  const isNearHint = (at: number) => hints.slice(Math.max(0, at - 2), at + 3).includes(true)
  const hide = (text: string) => text.replace(/((?:value|arg:\w+)"?\s*:?\s*)("[^"]*"?|'[^']*'?)/g, `$1"${MASK}"`)
  return lines.map((text, at) => mask(isNearHint(at) ? hide(text) : text))
}
