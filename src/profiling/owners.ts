import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { realPathOf } from '../io/reserved.js'
import { resolveLink } from '../loading/modules.js'
import { ENGINE, OWN_CODE } from '../support/package.js'
import type { CodeMap, CodeRef } from './code-map.js'
import { outlineOf, type Part } from './outline.js'

const OPERATIONS = join(OWN_CODE, 'src', 'operations')

/** Tells which steps can reach the function at a line: those that link to it, or to code that uses it. */
export class Owners {
  readonly #ranges = new Map<string, { from: number; to: number; step: string }[]>()
  readonly #outlines = new Map<string, Part[]>()

  static async of({ steps, basePath }: CodeMap): Promise<Owners> {
    const owners = new Owners()
    for (const [step, refs] of Object.entries(steps)) {
      const seen = new Set<Part>()
      for (const ref of refs) await owners.#add(step, ref, basePath, seen).catch(() => {})
    }
    return owners
  }

  at(file: string, line: number): string[] {
    return [
      ...new Set(this.#ranges.get(file)?.flatMap(({ from, to, step }) => (from <= line && line <= to ? step : []))),
    ]
  }

  async #add(step: string, ref: CodeRef, basePath: string, seen: Set<Part>): Promise<void> {
    const follow = (file: string, isWanted: (part: Part) => boolean): void => {
      const outline = file.startsWith(ENGINE) ? [] : this.#outline(file)
      for (const part of outline.filter(isWanted)) {
        if (seen.has(part)) continue
        seen.add(part)
        this.#claim(file, { ...part, step })
        const words = new Set(part.text.match(/[\w$]+/g))
        const isUsed = (other: Part) => other.names.some(name => words.has(name))
        // Of an import, only the names that are used lead on.
        for (const other of outline.filter(isUsed)) {
          if (!isImport(other)) follow(file, it => it === other)
          else
            for (const imported of other.imports)
              followNames(
                imported,
                other.names.filter(name => words.has(name)),
              )
        }
        if (!isImport(part)) for (const imported of part.imports) follow(imported, it => !isImport(it))
      }
    }
    const followNames = (file: string, names: string[]) => {
      const declares = (part: Part) => part.names.some(name => names.includes(name))
      const found = this.#outline(file).filter(declares)
      follow(file, part => !isImport(part) && (found.length === 0 || found.includes(part)))
      // An index only passes them on.
      for (const part of found.filter(isImport)) for (const imported of part.imports) followNames(imported, names)
    }

    if ('from' in ref) this.#claim(ref.file, { ...ref, step })
    else if ('operation' in ref) {
      const files = readdirSync(OPERATIONS).flatMap(name => (name.endsWith('.js') ? join(OPERATIONS, name) : []))
      for (const file of files) follow(file, ({ text }) => text.includes(`'${ref.operation}'`))
    } else {
      const { url, exportPath } = await resolveLink(ref.link, { file: ref.file }, basePath)
      // V8 knows a module by its real path.
      followNames(realPathOf(fileURLToPath(url)), [exportPath?.split('.')[0] || 'default'])
    }
  }

  #claim(file: string, { from, to, step }: { from: number; to: number; step: string }): void {
    const ranges = this.#ranges.get(file) ?? []
    this.#ranges.set(file, ranges)
    ranges.push({ from, to, step })
  }

  #outline(file: string): Part[] {
    if (!this.#outlines.has(file)) this.#outlines.set(file, outlineOf(file))
    return this.#outlines.get(file) as Part[]
  }
}

const isImport = ({ text }: Part) =>
  /^(import\b|export\s*\{[^}]*\}\s*from|(const|let|var)\s[^=]*=\s*require\()/.test(text)
