import { isDeepStrictEqual } from 'node:util'
import type { Term } from '@rdfjs/types'
import type { DefinitionGraph } from '../../../definition/graph.js'
import { lastSegment, rdf } from '../../../rdf/namespaces.js'
import { keyOf } from '../../../rdf/terms.js'
import { formatPlace, type Problems } from '../../../text/problems.js'
import { isAbsoluteIri } from '../../iri.js'
import {
  type Expression,
  type LogicalSource,
  type Mapping,
  NAMESPACES,
  type ParentMap,
  type Role,
  type TermMap,
  type TriplesMap,
} from '../model.js'
import { type MappingNode, MappingNodes } from './nodes.js'
import { readSource } from './source.js'
import { constantMap, readExpression, readTermMap } from './term-map.js'
import { nameOf } from './vocabulary.js'

const OF_A_MAP = ['logicalTable', 'logicalSource', 'subjectMap', 'predicateObjectMap']

/** Reads R2RML, both RMLs and CARML. All that is wrong with it goes to `problems`. */
export function mappingFromGraph(graph: DefinitionGraph, problems: Problems): Mapping {
  const nodes = new MappingNodes(graph, problems)
  const terms = findMaps(graph, problems)
  // Empty at first, so that maps can refer to each other.
  const maps = new Map(terms.map(term => [keyOf(term), {} as TriplesMap]))
  const reader = new MapReader(maps)
  for (const [at, term] of terms.entries()) {
    try {
      Object.assign(
        maps.get(keyOf(term)) as TriplesMap,
        reader.read(nodes.open(term), nameMap(term, terms) ?? `map-${at + 1}`),
      )
    } catch (error) {
      problems.absorb(error)
    }
  }
  reader.checkParents(problems)
  checkDatabases([...maps.values()], problems)
  nodes.nameUnread()
  const base = graph.documents[0]?.base
  return { maps: [...maps.values()], base: base?.startsWith('file:') ? undefined : base }
}

function findMaps(graph: DefinitionGraph, problems: Problems): Term[] {
  const statements = graph.documents.flatMap(document => document.quads)
  // A function is written like a triples map. It is refused where it is used.
  const functions = new Set(
    statements.flatMap(it => (/unctionValue$/.test(it.predicate.value) ? keyOf(it.object) : [])),
  )
  const found = new Map<string, Term>()
  for (const { subject, predicate, object } of statements) {
    const name = nameOf(predicate.value)
    const isMap = predicate.equals(rdf.type) ? nameOf(object.value) === 'TriplesMap' : OF_A_MAP.includes(name ?? '')
    if (isMap && !functions.has(keyOf(subject))) found.set(keyOf(subject), subject)
    if (name === undefined && OF_A_MAP.slice(0, 2).includes(lastSegment(predicate.value)))
      problems.error(
        graph.placeOf(subject),
        `<${predicate.value}> is in no known namespace. RML's are ${NAMESPACES.core} and ${NAMESPACES.rml}`,
      )
  }
  if (found.size === 0 && problems.errors.length === 0)
    problems.error({ file: graph.mainFile }, 'there is no triples map.')
  return [...found.values()].sort(graph.inWrittenOrder)
}

function nameMap(term: Term, all: Term[]): string | undefined {
  if (term.termType !== 'NamedNode') return undefined
  const name = lastSegment(term.value)
  return all.some(other => other !== term && lastSegment(other.value) === name) ? term.value : name
}

class MapReader {
  readonly #unconditional: { node: MappingNode; source: LogicalSource; parent: TriplesMap }[] = []

  constructor(private readonly maps: Map<string, TriplesMap>) {}

  read(node: MappingNode, name: string): TriplesMap {
    const source = readSource(node.open(node.required('logicalTable', 'logicalSource')))
    node.required('subjectMap', 'subject')
    const [subjectMap] = node.children('subjectMap')
    const base = node.text('baseIRI')
    if (base !== undefined && !isAbsoluteIri(base)) throw node.fault(`the base "${base}" is no absolute IRI.`)
    return {
      name,
      place: node.place,
      source,
      base,
      subject: termMaps(node, 'subject')[0] as TermMap,
      classes:
        subjectMap?.all('class').map(term => constantMap(term, 'subject', subjectMap).constant?.value as string) ?? [],
      graphs: subjectMap ? termMaps(subjectMap, 'graph') : [],
      properties: node.children('predicateObjectMap').map(it => {
        const predicates = termMaps(it, 'predicate')
        const objects = [
          ...it.all('object').map(constant => constantMap(constant, 'object', it)),
          ...it.children('objectMap').map(object => this.#parentMap(object, source) ?? readTermMap(object, 'object')),
        ]
        if (predicates.length === 0 || objects.length === 0)
          throw it.fault(`an ${it.spell('predicateObjectMap')} needs a predicate and an object.`)
        return { predicates, objects, graphs: termMaps(it, 'graph') }
      }),
    }
  }

  /** Without a condition, a parent's subject is made from the child's row, so the two must have the same rows. */
  checkParents(problems: Problems): void {
    const rowsOf = ({ type, location, isQuery, iterator, nullsOf }: LogicalSource) => [
      type,
      location.replace(/^\.\//, '').trim(),
      isQuery,
      iterator?.trim(),
      nullsOf?.('').toSorted(),
    ]
    for (const { node, source, parent } of this.#unconditional)
      if (parent.source && !isDeepStrictEqual(rowsOf(source), rowsOf(parent.source)))
        problems.error(
          node.place,
          `the parent map ${parent.name} has another logical source, so it needs a join condition: ${node.spell('joinCondition')} [ ${node.spell('child')} "…" ; ${node.spell('parent')} "…" ].`,
        )
  }

  #parentMap(node: MappingNode, source: LogicalSource): ParentMap | undefined {
    const target = node.optional('parentTriplesMap')
    if (!target) return undefined
    const parent = this.maps.get(keyOf(target))
    if (!parent) throw node.fault(`the parent map <${target.value}> is not in this mapping.`)
    const joins = node
      .children('joinCondition', 'multiJoinCondition')
      .map(join => ({ child: sideOf(join, 'child'), parent: sideOf(join, 'parent') }))
    const misspelt = node.unread.find(({ predicate }) => /join|condition/i.test(lastSegment(predicate.value)))
    if (misspelt)
      throw node.fault(
        `${lastSegment(misspelt.predicate.value)} is not known, and without that join the links would be wrong.`,
      )
    if (joins.length === 0) this.#unconditional.push({ node, source, parent })
    return { parent, joins }
  }
}

const termMaps = (node: MappingNode, role: Role): TermMap[] => [
  ...node.all(role).map(constant => constantMap(constant, role, node)),
  ...node.children(`${role}Map`).map(map => readTermMap(map, role)),
]

function sideOf(join: MappingNode, side: 'child' | 'parent'): Expression {
  const value = join.required(side, `${side}Map`)
  const reference = join.text(side)
  return reference === undefined ? readExpression(join.open(value)) : { reference }
}

/** All tables are read through one connection, and would silently come from the wrong database. */
function checkDatabases(maps: TriplesMap[], problems: Problems): void {
  const [first, ...others] = maps.filter(map => map.source?.database !== undefined)
  const second = others.find(map => map.source.database !== first?.source.database)
  if (first && second)
    problems.error(
      second.place,
      `the map ${second.name} reads another database than ${first.name} (${formatPlace(first.place)}). A mapping can read only one: split it.`,
    )
}
