import { dirname, isAbsolute } from 'node:path'
import type { DatasetCore, NamedNode, Quad, Term } from '@rdfjs/types'
import clownface, { type AnyPointer } from 'clownface'
import { Dataset } from '../rdf/dataset.js'
import { code, prefixed, rdf } from '../rdf/namespaces.js'
import { keyOf } from '../rdf/terms.js'
import { DefinitionError, type Place } from '../text/problems.js'
import type { RdfDocument } from './document.js'

/** The merged sources, and where each of their nodes was written. */
export class DefinitionGraph {
  readonly dataset: DatasetCore
  readonly #any: AnyPointer
  readonly #described = new Map<string, Place>()
  readonly #mentioned = new Map<string, Place>()
  /** For each piece of inline code, all the lines on which it ends. */
  readonly #codeEnds = new Map<string, Place[]>()
  readonly #prefixes = new Map<string, Map<string, string>>()

  constructor(
    readonly documents: RdfDocument[],
    readonly mainFile: string,
  ) {
    this.dataset = new Dataset(documents.flatMap(document => document.quads))
    this.#any = clownface({ dataset: this.dataset })
    for (const { file, quads, lineOf } of documents) {
      for (const { subject, object } of quads) {
        if (!this.#described.has(keyOf(subject))) this.#described.set(keyOf(subject), { file, line: lineOf(subject) })
        if (!this.#mentioned.has(keyOf(object))) this.#mentioned.set(keyOf(object), { file, line: lineOf(object) })
        if (object.termType !== 'Literal' || !object.datatype.equals(code.EcmaScript)) continue
        const ends = this.#codeEnds.get(object.value) ?? []
        this.#codeEnds.set(object.value, ends)
        ends.push({ file, line: lineOf(object) })
      }
    }
  }

  /** A graph that a program built or parsed itself. */
  static of(quads: Iterable<Quad>, file: string): DefinitionGraph {
    return new DefinitionGraph([{ file, base: '', quads: [...quads], lineOf: () => undefined }], file)
  }

  get basePath(): string {
    return isAbsolute(this.mainFile) ? dirname(this.mainFile) : process.cwd()
  }

  out(subject: Term, predicate: NamedNode): Term[] {
    return this.#any.node(subject).out(predicate).terms
  }

  text(subject: Term, predicate: NamedNode): string | undefined {
    return this.out(subject, predicate)[0]?.value
  }

  subjects(predicate: NamedNode, object?: Term): Term[] {
    return [...new Map(this.#any.has(predicate, object).terms.map(term => [keyOf(term), term])).values()]
  }

  about(subject: Term): Quad[] {
    return [...this.dataset.match(subject)]
  }

  is(subject: Term, type: NamedNode): boolean {
    return this.out(subject, rdf.type).some(found => found.equals(type))
  }

  isReferenced(term: Term, ignoring: NamedNode): boolean {
    return [...this.dataset.match(null, null, term)].some(({ predicate }) => !predicate.equals(ignoring))
  }

  isList(term: Term): boolean {
    return term.equals(rdf.nil) || this.out(term, rdf.first).length > 0
  }

  /** The items of an RDF list. `owner` is blamed if the list is broken. */
  list(head: Term, owner: Term): Term[] {
    const items: Term[] = []
    const seen = new Set<string>()
    for (let cell = head; !cell.equals(rdf.nil); ) {
      const [first, ...moreFirsts] = this.out(cell, rdf.first)
      const [rest, ...moreRests] = this.out(cell, rdf.rest)
      if (!first || !rest || moreFirsts.length + moreRests.length > 0 || seen.has(keyOf(cell))) {
        const message = `${this.show(owner)} has a broken list after ${items.length} items. Write it as ( first second ... ).`
        throw DefinitionError.at(this.placeOf(owner), message)
      }
      seen.add(keyOf(cell))
      items.push(first)
      cell = rest
    }
    return items
  }

  /** Where the node is first described or, failing that, first mentioned. */
  placeOf(term: Term): Place {
    return this.#described.get(keyOf(term)) ?? this.#mentioned.get(keyOf(term)) ?? { file: this.mainFile }
  }

  /** Where the inline code of the step or hook at `owner` begins. The same text may stand in many steps. */
  startOfCode({ value }: Term, owner: Place): Place {
    const ends = this.#codeEnds.get(value) ?? []
    const from = owner.line ?? 0
    const end = ends.find(({ file, line = 0 }) => line >= from && file === owner.file) ?? ends[0]
    if (!end?.line) return owner
    return {
      file: end.file,
      line: Math.max(end.file === owner.file ? from : 1, end.line - value.split('\n').length + 1),
    }
  }

  /** Where a statement with this subject and predicate was written. */
  placeOfStatement(subject: Term, predicate: NamedNode): Place {
    for (const { file, quads, lineOf } of this.documents) {
      const found = quads.find(quad => quad.subject.equals(subject) && quad.predicate.equals(predicate))
      if (found) return { file, line: lineOf(found.predicate) ?? lineOf(found.subject) }
    }
    return this.placeOf(subject)
  }

  /** The prefixes of a file, and of the main one. Overlays and other imports do not change them. */
  prefixesFor(file: string): Map<string, string> {
    const declaredIn = (wanted: string) => this.documents.find(document => document.file === wanted)?.prefixes ?? []
    const prefixes = this.#prefixes.get(file) ?? new Map([...declaredIn(this.mainFile), ...declaredIn(file)])
    this.#prefixes.set(file, prefixes)
    return prefixes
  }

  /** Sorts nodes as they were written: by source, then by line. */
  readonly inWrittenOrder = (a: Term, b: Term): number => {
    const [first, second] = [this.placeOf(a), this.placeOf(b)]
    const rank = ({ file }: Place) => this.documents.findIndex(document => document.file === file)
    return rank(first) - rank(second) || (first.line ?? 0) - (second.line ?? 0)
  }

  /** The node as its author would have written it. */
  show(term: Term): string {
    if (term.termType === 'Literal') return JSON.stringify(term.value)
    if (term.termType !== 'NamedNode') return '[ ... ]'
    if (prefixed(term.value) !== term.value) return prefixed(term.value)
    const base = this.documents[0]?.base ?? ''
    const start = [base, base.replace(/[^/]*$/, '')].find(prefix => prefix && term.value.startsWith(prefix))
    return `<${term.value.slice(start?.length ?? 0)}>`
  }
}
