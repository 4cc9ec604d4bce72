import type { Term } from '@rdfjs/types'
import { blankNode, namedNode } from '../../rdf/terms.js'
import { detach } from '../../text/detach.js'
import { asList, type TermMaker, type Terms } from '../row-mapper.js'
import type { Field, Row, Table } from '../sources/table.js'
import { plainDecimal } from '../xsd.js'
import { compileExpression, textsOf } from './expressions.js'
import type { ParentMap } from './model.js'

/** The subjects of a parent's rows by their join values, which is all of the parent that is held in memory. */
export class Join {
  readonly #index = new Map<string, Term | Term[]>()
  /** For a child's key, the other spellings that the database takes for equal. */
  readonly #equals = new Map<string, Set<string>>()
  readonly #childKeys: (row: Row) => string[]
  readonly #parentKeys: (row: Row) => string[]
  #hasAsked = false
  #hasMet = false

  constructor(
    private readonly conditions: ParentMap['joins'],
    private readonly child: Table,
    private readonly parent: Table,
  ) {
    this.#childKeys = keyMaker(conditions.map(it => compileExpression(it.child, child)))
    this.#parentKeys = keyMaker(conditions.map(it => compileExpression(it.parent, parent)))
  }

  add(parentRow: Row, subjects: Terms): void {
    const own = asList(subjects).map(detached)
    for (const key of own.length > 0 ? this.#parentKeys(parentRow) : []) {
      const known = this.#index.get(key)
      if (Array.isArray(known)) known.push(...own)
      else if (known) this.#index.set(key, [known, ...own])
      else this.#index.set(detach(key), own.length === 1 ? (own[0] as Term) : [...own])
    }
  }

  /** Asks the database which keys are equal though their text is not, such as 7 and 7.00. Only it knows its rules. */
  async askDatabase(): Promise<void> {
    const columns = this.conditions.flatMap(({ child, parent }): [string, string][] =>
      child.reference === undefined || parent.reference === undefined ? [] : [[child.reference, parent.reference]],
    )
    if (columns.length < this.conditions.length) return
    for await (const pairs of this.child.equalRows?.(this.parent, columns) ?? []) {
      for (const [childRow, parentRow] of pairs) {
        const [[ours], [theirs]] = [this.#childKeys(childRow), this.#parentKeys(parentRow)]
        if (ours === theirs || ours === undefined || theirs === undefined) continue
        this.#equals.set(ours, (this.#equals.get(ours) ?? new Set([ours])).add(theirs))
      }
    }
  }

  /** Rows have had keys, and none has met a parent. */
  get isFruitless(): boolean {
    return this.#hasAsked && !this.#hasMet
  }

  readonly objectsOf: TermMaker<Row> = row => {
    const own = this.#childKeys(row)
    const keys = this.#equals.size === 0 ? own : own.flatMap(key => [...(this.#equals.get(key) ?? [key])])
    this.#hasAsked ||= keys.length > 0
    this.#hasMet ||= keys.some(key => this.#index.has(key))
    if (keys.length === 1) return this.#index.get(keys[0] as string)
    return [...new Set(keys.flatMap(key => this.#index.get(key) ?? []))]
  }
}

const detached = ({ termType, value }: Term) => (termType === 'BlankNode' ? blankNode : namedNode)(detach(value))

/** The values that a row joins by. Several, if a reference has several values. */
function keyMaker([first, ...rest]: Field[]): (row: Row) => string[] {
  return row =>
    rest.reduce(
      (keys, field) => keys.flatMap(key => spellings(field, row).map(value => `${key.length}:${key}${value}`)),
      spellings(first as Field, row),
    )
}

/** JSON's 7.0 meets the text "7.0", and also the number 7. */
function spellings(field: Field, row: Row): string[] {
  const texts = textsOf(field.text(row))
  if (!field.isNumber || texts.every(text => !/[.eE]/.test(text))) return texts
  return [...new Set(texts.flatMap((text, at) => (field.isNumber?.(row, at) ? [text, plainDecimal(text)] : text)))]
}
