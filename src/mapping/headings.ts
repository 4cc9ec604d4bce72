import { looseHeading } from '../formats/csv-layout.js'

export const quoted = (names: Iterable<string>): string => {
  const all = [...names].map(name => JSON.stringify(name.slice(0, 80)))
  return all.length > 40 ? `${all.slice(0, 40).join(', ')} and ${all.length - 40} more` : all.join(', ')
}

/** Finds columns by name: exactly if possible, else ignoring case and spacing. It remembers what it had to guess. */
export class Headings {
  readonly #guessed = new Map<string, string>()

  constructor(readonly names: string[]) {}

  /** The position of the column. Of two with the same heading, the last, as in barnard59. */
  find(name: string): number | undefined {
    const exact = this.names.lastIndexOf(name)
    if (exact >= 0) return exact
    const loose = this.names.findLastIndex(heading => looseHeading(heading) === looseHeading(name))
    if (loose < 0) return undefined
    this.#guessed.set(this.names[loose] as string, name)
    return loose
  }

  get repeated(): string[] {
    return [...new Set(this.names.filter((name, position) => name !== '' && this.names.indexOf(name) < position))]
  }

  /** One line about all the loose matches, if there were any. */
  get guess(): string | undefined {
    const pairs = [...this.#guessed].map(([heading, name]) => `${JSON.stringify(heading)} for ${JSON.stringify(name)}`)
    return pairs.length > 0 ? `took the heading ${pairs.join(', ')}` : undefined
  }
}
