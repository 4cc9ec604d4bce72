import { type FilterFunction, FunctionExpressionType } from 'json-p3'
import { attempt } from '../../../support/attempt.js'

// Mappings were written for JSONPath libraries older than RFC 9535. This turns what they take into the standard's syntax.

export const STRING = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/y
const REGEX_TEST = /=~\s*\/((?:[^/\\]|\\.)*)\/([a-zA-Z]*)/y
const NUMBER = /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const NAME = /(\.\.?)([^.[\]*][^.[\]]*)/y
const NAME_IN_FILTER = /(\.\.?)([^\s.[\]*()=!<>&|,]+)/y
const DOT_BEFORE_BRACKET = /\.\.?(?=\[)/y

export interface StandardPath {
  text: string
  /** It has `=~`, so it was written for Jayway's JsonPath, which CARML uses. */
  isJayway: boolean
}

/** The `$` may be left out, or be `@`. A dotted name may have any characters but dots and brackets. */
export function toStandard(written: string): StandardPath {
  const rest = written.replace(/^[$@](?=[.[]|$)/, '')
  const path = /^([.[]|$)/.test(rest) ? rest : `.${rest}`
  let text = '$'
  let isJayway = false
  /** For each open bracket, where its latest query begins in `text`. */
  const queries: number[] = []
  let at = 0
  const take = (pattern: RegExp) => {
    pattern.lastIndex = at
    const match = pattern.exec(path)
    at += match?.[0].length ?? 0
    return match
  }

  while (at < path.length) {
    const isInside = queries.length > 0
    const literal = isInside && (take(STRING) ?? take(NUMBER))
    const test = !literal && isInside && take(REGEX_TEST)
    const name = !literal && !test && (take(DOT_BEFORE_BRACKET) ?? take(isInside ? NAME_IN_FILTER : NAME))
    if (literal) text += withoutLeadingZero(literal[0])
    else if (test) {
      const [, pattern = '', flags = ''] = test
      javaPattern(pattern, flags)
      const start = queries.at(-1) as number
      text = `${text.slice(0, start)}jayway_match(${text.slice(start).trim()}, ${JSON.stringify(pattern)}, "${flags}")`
      isJayway = true
    } else if (name) {
      if (name[2]?.endsWith('()')) throw new SyntaxError(`${name[2]} is no part of standard JSONPath`)
      text += `${name[0].startsWith('..') ? '..' : ''}${name[2] === undefined ? '' : `[${JSON.stringify(name[2])}]`}`
    } else {
      const char = path[at++] as string
      if (char === '[') queries.push(text.length + 1)
      else if (char === ']') queries.pop()
      else if (isInside && (char === '@' || char === '$')) queries[queries.length - 1] = text.length
      text += char
    }
  }
  return { text, isJayway }
}

/** json-p3 takes 0.5 for a number with a leading zero, and refuses it. */
const withoutLeadingZero = (literal: string) =>
  /^0[.eE]/.test(literal) ? Number(literal).toExponential().replace(/^0e.*/, '0') : literal

const JAVA_ONLY = /\\[AGQRXZzhHV]|\\[pP]\{(?:Is|In|java|Al|Digit|Lower|Upper|Punct|Space)|&&|\[[^\]]*(?<!\\)\[/
const patterns = new Map<string, RegExp>()

/** As in Java's `matches`, the pattern must cover the whole text. */
function javaPattern(written: string, writtenFlags: string): RegExp {
  const known = patterns.get(`${writtenFlags}/${written}`)
  if (known) return known
  const [prefix = '', inline = ''] = /^\(\?([a-z]+)\)/.exec(written) ?? []
  const source = written.slice(prefix.length)
  const foreign = JAVA_ONLY.exec(source.replaceAll('\\\\', ''))?.[0] ?? /[^imsu]/.exec(writtenFlags + inline)?.[0]
  if (foreign) throw new SyntaxError(`"${foreign}" in /${written}/${writtenFlags} is understood by Java only`)
  const flags = new Set((writtenFlags + inline).replaceAll('u', '') + (/\\p\{/i.test(source) ? 'u' : ''))
  // With the flag u, JavaScript refuses a needless escape such as \-.
  const spelt = source.replace(/\\([ -/:-@[-`{-~])/g, (_, char: string) => `\\x${char.charCodeAt(0).toString(16)}`)
  const pattern = attempt(() => new RegExp(`(?<![^])(?:${spelt})(?![^])`, [...flags].join('')))
  if (!pattern) throw new SyntaxError(`/${written}/ is no regular expression that JavaScript understands`)
  patterns.set(`${writtenFlags}/${written}`, pattern)
  return pattern
}

const { ValueType, LogicalType } = FunctionExpressionType

/** What `=~` becomes. It holds for an array if it does for any item. */
export const jaywayMatch: FilterFunction = {
  argTypes: [ValueType, ValueType, ValueType],
  returnType: LogicalType,
  call: (value, pattern, flags) =>
    [value]
      .flat()
      .some(
        item =>
          ['string', 'number', 'boolean'].includes(typeof item) &&
          javaPattern(String(pattern), String(flags)).test(String(item)),
      ),
}
