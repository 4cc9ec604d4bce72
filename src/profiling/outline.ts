import { readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { realPathOf } from '../io/reserved.js'
import { findFile } from '../loading/modules.js'
import { attempt } from '../support/attempt.js'

// A rough reading of a module, by what starts at the left margin. It only has to tell whose code a line is.

const DECLARATION =
  /^(?:export\s+(default)\b\s*|export\s+)?(?:(?:async\s+)?function\W*|class\s+|const\s+|let\s+|var\s+|(?:module\.)?exports\.)?([\w$]*)/
const STARTS_A_PART = /^(export|import|function|async|class|const|let|var|module\.|exports\.)\b/
const RELATIVE = /(?:\bfrom|\bimport\s*\(|\brequire\s*\()\s*["'](\.\.?\/[^"']+)["']/g

/** One top-level statement. */
export interface Part {
  from: number
  to: number
  text: string
  /** What it declares, imports or exports. */
  names: string[]
  /** The files that it imports by a relative path. */
  imports: string[]
}

export function outlineOf(file: string): Part[] {
  const lines = attempt(() => readFileSync(file, 'utf8').split('\n')) ?? []
  const starts = lines.flatMap((line, at) => (STARTS_A_PART.test(line) ? at : []))
  return starts.map((start, at) => {
    const text = lines
      .slice(start, starts[at + 1])
      .join('\n')
      .replace(/^\s*(\/\/|\/?\*).*/gm, '')
    const listed = /^(?:import\b([^'"(]*)from|export\s*(\{[^}]*\})|(?:const|let|var)\s*(\{[^}]*\}))/
      .exec(text)
      ?.slice(1)
      .join(' ')
    const declared = text.startsWith('module.exports =') ? ['default'] : (DECLARATION.exec(text)?.slice(1) ?? [])
    return {
      from: start + 1,
      to: starts[at + 1] ?? lines.length,
      text,
      names: (listed?.match(/[\w$]+/g) ?? declared).filter(name => name && name !== 'as'),
      imports: [...text.matchAll(RELATIVE)]
        .flatMap(([, path]) => findFile(resolve(dirname(file), path as string)) ?? [])
        .map(realPathOf),
    }
  })
}
