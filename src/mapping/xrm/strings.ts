const ESCAPES: Record<string, string> = { b: '\b', t: '\t', n: '\n', f: '\f', r: '\r', '"': '"', "'": "'", '\\': '\\' }
const ESCAPE = /\\(u[0-9a-fA-F]{4}|[btnfr"'\\])/g

export const undoEscapes = (text: string): string =>
  text.replace(ESCAPE, (_, code: string) => ESCAPES[code] ?? String.fromCharCode(Number.parseInt(code.slice(1), 16)))

export const firstBadEscape = (written: string): string | undefined => /\\[\s\S]/.exec(written.replace(ESCAPE, ''))?.[0]

/** What a string means. The original compiler wrote strings out unescaped, so projects escape them twice. */
export const meaningOf = undoEscapes

/** A string literal whose meaning is `text`. */
export const toLiteral = (text: string): string => JSON.stringify(JSON.stringify(text).slice(1, -1))

/** Text, or the number of a placeholder. */
export type TemplatePart = string | number

/** Splits a template by the rules of Java's MessageFormat. Returns a message if it is malformed. */
export function parseTemplate(template: string): TemplatePart[] | string {
  const parts: TemplatePart[] = []
  let isQuoted = false
  for (let at = 0; at < template.length; at++) {
    const char = template[at] as string
    if (char === "'" && template[at + 1] === "'") parts.push(template[at++] as string)
    else if (char === "'") isQuoted = !isQuoted
    else if (char !== '{' || isQuoted) parts.push(char)
    else {
      const end = template.indexOf('}', at)
      const inside = template.slice(at + 1, end)
      if (end === -1) return 'the template has a "{" that is never closed.'
      if (!/^\d{1,4}$/.test(inside))
        return `{${inside}} is no placeholder. Write {0}, {1}, ... and list the fields after "with".`
      parts.push(Number(inside))
      at = end
    }
  }
  const numbers = placeholdersOf(parts)
  const gap = numbers.findIndex((number, position) => number !== position)
  return gap === -1 ? parts : `the template's placeholders must run from {0} without a gap, but {${gap}} is missing.`
}

export const placeholdersOf = (parts: TemplatePart[]): number[] =>
  [...new Set(parts.filter(part => typeof part === 'number'))].sort((a, b) => a - b)

/** With each placeholder replaced by its field's name in braces. One without a field stays as it is. */
export function fillTemplate(template: string, names: string[]): string {
  const parts = parseTemplate(template)
  if (typeof parts === 'string') return template
  // The text between placeholders is unescaped as a whole, since an escape has several characters.
  const pieces: TemplatePart[] = []
  for (const part of parts)
    pieces.push(typeof part === 'string' && typeof pieces.at(-1) === 'string' ? pieces.pop() + part : part)
  return pieces.map(part => (typeof part === 'string' ? meaningOf(part) : `{${names[part] ?? part}}`)).join('')
}
