import type { Literal, Quad, Term } from '@rdfjs/types'
import { xsd } from './namespaces.js'

// A set of quads that is a plain list while it is small, and builds an index when a larger one is first asked that way.
// Its order is that of @rdfjs/dataset: by graph, and then by when each term was first seen.

/** Up to here, looking at everything is quicker than hashing. */
const FEW_QUADS = 32
const FEW_TERMS = 48

const ANY = -1
const UNKNOWN = -2
/** Two terms' numbers make one key. A Map holds fewer terms than this. */
const PAIR = 2 ** 25

/** A term may also be given as its key. */
export type Pattern = Term | string | null | undefined

interface Graph {
  key: string
  rank: number
  size: number
}

/** The numbers are those of the terms as they were when the quad was added. */
interface Entry {
  subject: number
  predicate: number
  object: number
  graph: Graph
  quad: Quad
}

type Index = Map<number, Entry | Set<Entry>>

export class QuadTable {
  private readonly terms: string[] = []
  private numbers: Map<string, number> | undefined
  /** The first graph, and the others. Most datasets never have a second. */
  private graph: Graph | undefined
  private graphs: Map<string, Graph> | undefined
  private graphCount = 0
  private entries: Entry[] | Map<string, Entry> = []
  /** By which of subject, predicate and object they take as given. */
  declare private indexes?: Map<number, Index>

  get size(): number {
    return Array.isArray(this.entries) ? this.entries.length : this.entries.size
  }

  /** An equal quad is replaced. */
  add(quad: Quad): void {
    const s = keyOf(quad.subject)
    const p = keyOf(quad.predicate)
    const o = keyOf(quad.object)
    const g = keyOf(quad.graph)
    const termCount = this.terms.length
    const entry = {
      subject: this.intern(s),
      predicate: this.intern(p),
      object: this.intern(o),
      graph: this.graphFor(g),
      quad,
    }
    const known = this.terms.length === termCount && entry.graph.size > 0 && this.find(entry)
    if (known) {
      known.quad = quad
      return
    }

    if (entry.graph.size++ === 0) entry.graph.rank = rankOf(g, this.graphCount++)
    if (!Array.isArray(this.entries)) this.entries.set(idOf(entry), entry)
    else if (this.entries.push(entry) > FEW_QUADS) this.entries = new Map(this.entries.map(it => [idOf(it), it]))
    if (this.indexes) for (const [given, index] of this.indexes) addTo(index, given, entry)
  }

  has(quad: Quad): boolean {
    return this.entryOf(quad) !== undefined
  }

  delete(quad: Quad): void {
    const entry = this.entryOf(quad)
    if (!entry) return
    if (Array.isArray(this.entries)) this.entries.splice(this.entries.indexOf(entry), 1)
    else this.entries.delete(idOf(entry))
    if (--entry.graph.size === 0) this.graphs?.delete(entry.graph.key)
    for (const [given, index] of this.indexes ?? []) {
      const key = indexKey(given, entry)
      const bucket = index.get(key)
      if (bucket instanceof Set) bucket.delete(entry)
      else index.delete(key)
    }
  }

  match(s?: Pattern, p?: Pattern, o?: Pattern, g?: Pattern): Quad[] {
    const subject = this.wanted(s)
    const predicate = this.wanted(p)
    const object = this.wanted(o)
    const graph = isGiven(g) ? keyOf(g) : undefined
    if (subject === UNKNOWN || predicate === UNKNOWN || object === UNKNOWN) return []
    const found: Entry[] = []
    for (const entry of this.candidates({ subject, predicate, object })) {
      const fits =
        (subject === ANY || subject === entry.subject) &&
        (predicate === ANY || predicate === entry.predicate) &&
        (object === ANY || object === entry.object) &&
        (graph === undefined || graph === entry.graph.key)
      if (fits) found.push(entry)
    }
    return inOrder(found, subject === ANY && predicate !== ANY ? byObject : bySubject)
  }

  all(): Quad[] {
    return inOrder(Array.isArray(this.entries) ? this.entries : [...this.entries.values()], bySubject)
  }

  private candidates(wanted: Triple): Iterable<Entry> {
    const { entries } = this
    if (Array.isArray(entries)) return entries
    const given =
      (wanted.subject === ANY ? 0 : SUBJECT) |
      (wanted.predicate === ANY ? 0 : PREDICATE) |
      (wanted.object === ANY ? 0 : OBJECT)
    if (given === 0) return entries.values()
    // Few quads share a subject and an object.
    const used = given === (SUBJECT | PREDICATE | OBJECT) ? SUBJECT | OBJECT : given
    // Not enumerable, so that a search does not make two equal datasets differ.
    if (!this.indexes) Object.defineProperty(this, 'indexes', { value: new Map() })
    let index = this.indexes?.get(used)
    if (!index) {
      index = new Map()
      this.indexes?.set(used, index)
      for (const entry of entries.values()) addTo(index, used, entry)
    }
    const bucket = index.get(indexKey(used, wanted))
    return bucket instanceof Set ? bucket : bucket ? [bucket] : []
  }

  private entryOf({ subject, predicate, object, graph: graphTerm }: Quad): Entry | undefined {
    const wanted = {
      subject: this.numberOf(keyOf(subject)),
      predicate: this.numberOf(keyOf(predicate)),
      object: this.numberOf(keyOf(object)),
    }
    const key = keyOf(graphTerm)
    const graph = this.graph?.key === key ? this.graph : this.graphs?.get(key)
    return graph?.size ? this.find({ ...wanted, graph }) : undefined
  }

  private find(wanted: Omit<Entry, 'quad'>): Entry | undefined {
    if (!Array.isArray(this.entries)) return this.entries.get(idOf(wanted))
    const { subject, predicate, object, graph } = wanted
    return this.entries.find(
      it => it.object === object && it.subject === subject && it.predicate === predicate && it.graph === graph,
    )
  }

  private wanted(pattern: Pattern): number {
    return isGiven(pattern) ? this.numberOf(keyOf(pattern)) : ANY
  }

  private numberOf(key: string): number {
    const number = this.numbers ? (this.numbers.get(key) ?? -1) : this.terms.indexOf(key)
    return number < 0 ? UNKNOWN : number
  }

  private intern(key: string): number {
    const known = this.numberOf(key)
    if (known !== UNKNOWN) return known
    const number = this.terms.push(key) - 1
    if (this.numbers) this.numbers.set(key, number)
    else if (number === FEW_TERMS) this.numbers = new Map(this.terms.map((term, at) => [term, at]))
    return number
  }

  private graphFor(key: string): Graph {
    this.graph ??= { key, rank: 0, size: 0 }
    if (this.graph.key === key) return this.graph
    this.graphs ??= new Map()
    const graph = this.graphs.get(key) ?? { key, rank: 0, size: 0 }
    this.graphs.set(key, graph)
    return graph
  }
}

type Triple = Pick<Entry, 'subject' | 'predicate' | 'object'>

const [SUBJECT, PREDICATE, OBJECT] = [1, 2, 4]

const isGiven = (pattern: Pattern): pattern is Term | string => Boolean(pattern) || pattern === ''

const idOf = ({ subject, predicate, object, graph }: Omit<Entry, 'quad'>) =>
  `${subject} ${predicate} ${object} ${graph.rank}`

/** The library keeps its graphs in an object, where names that are whole numbers come first. */
const rankOf = (key: string, count: number) =>
  key !== '' && /^(0|[1-9]\d{0,8})$/.test(key) ? Number(key) - 1e9 : count

const bySubject = (a: Entry, b: Entry) =>
  a.graph.rank - b.graph.rank || a.subject - b.subject || a.predicate - b.predicate || a.object - b.object
const byObject = (a: Entry, b: Entry) => a.graph.rank - b.graph.rank || a.object - b.object || a.subject - b.subject

/** Mostly they are in order already, and `sort` is slow to start. */
function inOrder(entries: Entry[], order: typeof bySubject): Quad[] {
  for (let at = 1; at < entries.length; at++) {
    if (order(entries[at - 1] as Entry, entries[at] as Entry) > 0)
      return [...entries].sort(order).map(entry => entry.quad)
  }
  return entries.map(entry => entry.quad)
}

function indexKey(given: number, { subject, predicate, object }: Triple): number {
  let key = given & SUBJECT ? subject : 0
  if (given & PREDICATE) key = key * PAIR + predicate
  return given & OBJECT ? key * PAIR + object : key
}

function addTo(index: Index, given: number, entry: Entry): void {
  const key = indexKey(given, entry)
  const bucket = index.get(key)
  if (bucket instanceof Set) bucket.add(entry)
  else index.set(key, bucket ? new Set([bucket, entry]) : entry)
}

/** Spelt as N3.js spells its terms' `id`, so that those meet the terms of other factories. */
function keyOf(term: Pattern): string {
  if (typeof term === 'string') return term
  if (!term) return ''
  const { id } = term as { id?: string }
  if (id !== undefined && term.termType !== 'Quad') return String(id)
  switch (term.termType) {
    case 'NamedNode':
      return String(term.value)
    case 'Literal':
      return `"${term.value}"${qualifierOf(term)}`
    case 'DefaultGraph':
      return ''
    case 'BlankNode':
      return `_:${term.value}`
    case 'Variable':
      return `?${term.value}`
    case 'Quad':
      return `<<${JSON.stringify([term.subject, term.predicate, term.object, term.graph].map(keyOf))}`
    default:
      throw new Error(`Unexpected termType: ${Object(term).termType}`)
  }
}

function qualifierOf({ language, direction, datatype }: Literal): string {
  if (language) return direction ? `@${language}--${direction}` : `@${language}`
  return datatype && datatype.value !== xsd.string.value ? `^^${datatype.value}` : ''
}
