import { ParseError } from './data-error.js'

// Decoded text has no lone surrogates, so these can stand in for what the splitter must not take for a line's end.
const HIDDEN_LF = '\udc00'
const HIDDEN_CR = '\udc01'

/** Terminators such as `|`, which the splitter does not know. It gets line feeds for them, and cells get them back. */
export class OddLineEnds {
  readonly #pattern: RegExp
  readonly #longest: number
  /** What each line feed stands for, from the first that has not been restored. */
  readonly #found: string[] = []
  #held = ''
  #hasEnded = false
  #hasBreak = false

  static of(terminators: string[] = []): OddLineEnds | undefined {
    return terminators.some(text => /[^\r\n]/.test(text)) ? new OddLineEnds(terminators.filter(Boolean)) : undefined
  }

  private constructor(private readonly terminators: string[]) {
    const longestFirst = [...terminators].sort((a, b) => b.length - a.length)
    this.#longest = longestFirst[0]?.length ?? 0
    this.#pattern = new RegExp(`(${longestFirst.map(text => text.replace(/\W/g, '\\$&')).join('|')})|[\r\n]`, 'g')
  }

  translate(piece: string, isLast: boolean): string {
    let text = this.#held + piece
    // Editors end a file with a line break.
    if (isLast && !this.terminators.some(terminator => text.endsWith(terminator))) text = text.replace(/\r?\n$/, '')
    const certain = isLast ? text.length : text.length - this.#longest - 1
    let [translated, done] = ['', 0]
    for (const { 0: whole, 1: terminator, index } of text.matchAll(this.#pattern)) {
      if (index >= certain) break
      translated += text.slice(done, index) + (terminator ? '\n' : whole === '\n' ? HIDDEN_LF : HIDDEN_CR)
      done = index + whole.length
      if (terminator) this.#found.push(terminator)
      this.#hasEnded ||= terminator !== undefined
      this.#hasBreak ||= terminator === undefined
    }
    if (isLast && this.#hasBreak && !this.#hasEnded)
      throw new ParseError(`no line ends as "lineTerminators" states, with ${JSON.stringify(this.terminators[0])}.`)
    this.#held = text.slice(Math.max(done, certain))
    return translated + text.slice(done, Math.max(done, certain))
  }

  /** For each record, in order. */
  restore(cells: string[]): string[] {
    const original = (char: string) => (char === '\n' ? (this.#found.shift() ?? '') : char === HIDDEN_LF ? '\n' : '\r')
    const restored = cells.map(cell => cell.replace(/[\n\udc00\udc01]/gu, original))
    this.#found.shift()
    return restored
  }
}
