import type { NamedNode, Quad, Term } from '@rdfjs/types'
import type { DefinitionGraph } from '../../../definition/graph.js'
import { lastSegment, rdf } from '../../../rdf/namespaces.js'
import { keyOf } from '../../../rdf/terms.js'
import { didYouMean } from '../../../text/nearest.js'
import { DefinitionError, type Problems } from '../../../text/problems.js'
import { NAMESPACES } from '../model.js'
import { CLASSES, isMappingTerm, nameOf, PROPERTIES, placeFor, spell, whyUnsupported } from './vocabulary.js'

/** A node of a mapping. It notes which of its statements are read, so that the others can be named. */
export class MappingNode {
  readonly #statements: Quad[]
  readonly #asked = new Set<string>()

  constructor(
    readonly term: Term,
    private readonly nodes: MappingNodes,
  ) {
    this.#statements = nodes.graph.about(term)
    for (const statement of this.#statements) {
      const iri = termOf(statement)
      const reason = isMappingTerm(iri) && whyUnsupported(lastSegment(iri))
      if (reason) throw DefinitionError.at(this.#placeOf(statement), `${this.#show(iri)}: ${reason}.`)
    }
  }

  get place() {
    return this.nodes.graph.placeOf(this.term)
  }

  get isDescribed(): boolean {
    return this.#statements.length > 0
  }

  /** Whether any of its statements is in the namespace of RML-Core. */
  get isCore(): boolean {
    return this.#statements.some(({ predicate }) => predicate.value.startsWith(NAMESPACES.core))
  }

  /** Whether it has a term of a namespace that the pattern matches. */
  uses(pattern: RegExp): boolean {
    return this.#statements.some(statement => pattern.test(termOf(statement)))
  }

  /** The values of these properties, which count as followed from now on. */
  all(...names: string[]): Term[] {
    for (const name of names) this.#asked.add(name)
    const values = this.#statements.flatMap(({ predicate, object }) =>
      names.includes(nameOf(predicate.value) ?? '') ? object : [],
    )
    return values.filter((value, at) => values.findIndex(other => other.equals(value)) === at)
  }

  optional(...names: string[]): Term | undefined {
    const [value, another] = this.all(...names)
    if (another) throw this.fault(`${this.nodes.graph.show(this.term)} may have only one ${this.spell(...names)}.`)
    return value
  }

  required(...names: string[]): Term {
    const value = this.optional(...names)
    if (!value) throw this.fault(`${this.nodes.graph.show(this.term)} needs ${this.spell(...names)}.`)
    return value
  }

  /** The value of a property that takes text or an IRI, and no node of its own. */
  text(...names: string[]): string | undefined {
    const value = this.optional(...names)
    if (value?.termType !== 'BlankNode') return value?.value
    this.open(value)
    throw this.fault(`${this.spell(names[0] as string)} takes a value, and no [ ... ].`)
  }

  /** Another node of the same mapping. */
  open(term: Term): MappingNode {
    return this.nodes.open(term)
  }

  /** In the order in which they were written. */
  children(...names: string[]): MappingNode[] {
    return this.all(...names)
      .sort(this.nodes.graph.inWrittenOrder)
      .map(term => this.open(term))
  }

  spell(...names: string[]): string {
    return names.map(name => spell(name, this.isCore)).join(' or ')
  }

  fault(message: string): DefinitionError {
    return DefinitionError.at(this.place, message)
  }

  warn(message: string): void {
    this.nodes.problems.warn(this.place, message)
  }

  /** The statements in a mapping vocabulary that have not been read. */
  get unread(): Quad[] {
    return this.#statements.filter(statement => {
      const iri = termOf(statement)
      const name = nameOf(iri) ?? ''
      return isMappingTerm(iri) && !(isType(statement) ? CLASSES.includes(name) : this.#asked.has(name))
    })
  }

  /** If `isWhole`, reading has not been cut short by an error, so a known term that was not read is out of place. */
  nameUnread(isWhole: boolean): void {
    for (const statement of this.unread) {
      const iri = termOf(statement)
      const name = nameOf(iri)
      const home = placeFor(name ?? '')
      if (home && !isWhole) continue
      const known = isType(statement) ? CLASSES : PROPERTIES
      const meant = didYouMean(name ?? lastSegment(iri), known, it => this.spell(it))
      const reason = home ? `has no effect here. It belongs on ${home}.` : `is not known, and has no effect.${meant}`
      this.nodes.problems.warn(this.#placeOf(statement), `${this.#show(iri)} ${reason}`)
    }
  }

  #placeOf({ predicate }: Quad) {
    return this.nodes.graph.placeOfStatement(this.term, predicate as NamedNode)
  }

  #show(iri: string): string {
    const prefixes = [...this.nodes.graph.prefixesFor(this.place.file)]
    const [label] = prefixes.find(([, namespace]) => namespace + lastSegment(iri) === iri) ?? []
    return label === undefined ? `<${iri}>` : `${label}:${lastSegment(iri)}`
  }
}

const isType = ({ predicate }: Quad) => predicate.equals(rdf.type)
const termOf = (statement: Quad) => (isType(statement) ? statement.object : statement.predicate).value

/** The nodes that are run. */
export class MappingNodes {
  readonly #opened = new Map<string, MappingNode>()

  constructor(
    readonly graph: DefinitionGraph,
    readonly problems: Problems,
  ) {}

  open(term: Term): MappingNode {
    const key = `${term.termType} ${keyOf(term)}`
    const node = this.#opened.get(key) ?? new MappingNode(term, this)
    this.#opened.set(key, node)
    return node
  }

  /** Warns of every term on them that was not followed. */
  nameUnread(): void {
    const isWhole = this.problems.errors.length === 0
    for (const node of this.#opened.values()) node.nameUnread(isWhole)
  }
}
