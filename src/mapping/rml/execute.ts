import type { Quad } from '@rdfjs/types'
import { nextTurn, type Port } from '../../engine/index.js'
import { DataError } from '../../formats/data-error.js'
import type { Logger } from '../../logging/logger.js'
import { rdf } from '../../rdf/namespaces.js'
import { freshLabel, namedNode } from '../../rdf/terms.js'
import { messageOf } from '../../text/printable.js'
import { emitRows } from '../emit-rows.js'
import { Misfits } from '../misfits.js'
import {
  asList,
  compileStatements,
  constant,
  oncePerRow,
  type RowMapper,
  type Statement,
  type TermMaker,
} from '../row-mapper.js'
import { type SourceOptions, Sources } from '../sources/sources.js'
import type { Row, Table } from '../sources/table.js'
import { Join } from './join.js'
import { type Mapping, type ParentMap, referencesOf, type TermMap, type TriplesMap } from './model.js'
import { compileTermMap, type TermScope } from './term-makers.js'

const parentsOf = (map: TriplesMap) =>
  map.properties.flatMap(({ objects }) => objects.filter(object => 'parent' in object))

/** For each map that is run or joined with, the references that its source must have. */
function referencesByMap(maps: TriplesMap[]): Map<TriplesMap, Set<string>> {
  const found = new Map<TriplesMap, Set<string>>()
  const add = (map: TriplesMap, references: string[]) =>
    found.set(map, new Set([...(found.get(map) ?? []), ...references]))
  for (const map of maps) {
    const termMaps = map.properties.flatMap(({ predicates, objects, graphs }) => [
      ...predicates,
      ...graphs,
      ...objects.filter((object): object is TermMap => !('parent' in object)),
    ])
    add(map, [map.subject, ...map.graphs, ...termMaps].flatMap(referencesOf))
    for (const { parent, joins } of parentsOf(map)) {
      add(map, joins.length > 0 ? joins.flatMap(join => referencesOf(join.child)) : referencesOf(parent.subject))
      if (joins.length > 0) add(parent, [...joins.map(join => join.parent), parent.subject].flatMap(referencesOf))
    }
  }
  return found
}

/** Emits a mapping's quads, map by map. Every source is opened before the first. */
export async function executeMapping(port: Port, mapping: Mapping, options: SourceOptions): Promise<void> {
  const sources = new Sources(options)
  try {
    const tables = new Map<TriplesMap, Table>()
    for (const [map, references] of referencesByMap(mapping.maps))
      tables.set(map, await sources.open(map, [...references]))
    const run = new MappingRun(port, mapping, tables, options.logger)
    for (const map of mapping.maps) {
      const counts = { rows: 0, quads: 0 }
      await port.span({ name: map.name, place: map.place, attributes: { map: map.name } }, span =>
        run.emit(map, counts).finally(() => span.set(counts)),
      )
    }
  } finally {
    await sources.close()
  }
}

class MappingRun {
  readonly #labels = `${freshLabel()}_`
  readonly #numbers = new Map<TermMap, number>()

  constructor(
    private readonly port: Port,
    private readonly mapping: Mapping,
    private readonly tables: Map<TriplesMap, Table>,
    private readonly logger: Logger,
  ) {}

  async emit(map: TriplesMap, counts: { rows: number; quads: number }): Promise<void> {
    const scope = this.#scope(map)
    const joins = new Map<ParentMap, Join>()
    for (const object of parentsOf(map))
      if (object.joins.length > 0) joins.set(object, await this.#join(object, scope.table))
    const objectMaker = (object: TermMap | ParentMap) => {
      if (!('parent' in object)) return compileTermMap(object, 'object', scope)
      const { subject, base = this.mapping.base } = object.parent
      return joins.get(object)?.objectsOf ?? compileTermMap(subject, 'subject', { ...scope, base })
    }

    const subject = oncePerRow(compileTermMap(map.subject, 'subject', scope))
    const graphsOf = (own: TermMap[]): TermMaker<Row> | undefined => {
      const makers = [...map.graphs, ...own].map(graph => compileTermMap(graph, 'graph', scope))
      return makers.length > 1 ? row => makers.flatMap(make => asList(make(row))) : makers[0]
    }
    const statements: Statement<Row>[] = [
      ...map.classes.map(iri => ({
        subject,
        predicate: constant(rdf.type),
        object: constant(namedNode(iri)),
        graph: graphsOf([]),
      })),
      ...map.properties.flatMap(({ predicates, objects, graphs }) =>
        predicates.flatMap(predicate =>
          objects.map(object => ({
            subject,
            predicate: compileTermMap(predicate, 'predicate', scope),
            object: objectMaker(object),
            graph: graphsOf(graphs),
          })),
        ),
      ),
    ]
    const mapRow = compileStatements(statements)
    await this.#eachRow(map, (row, quads) => {
      const before = quads.length
      mapRow(row, quads)
      counts.rows++
      counts.quads += quads.length - before
    }).finally(() => scope.misfits.conclude())
    for (const [{ parent }, join] of joins)
      if (join.isFruitless)
        this.logger.warn(
          `${scope.table.name}: no row of ${map.name} joins with any of ${parent.name}. Are the keys spelt alike?`,
        )
  }

  #scope(map: TriplesMap): TermScope {
    const table = this.tables.get(map) as Table
    const misfits = new Misfits(message => this.logger.warn(`${table.name}, ${message}.`))
    const numberOf = (termMap: TermMap) => {
      if (!this.#numbers.has(termMap)) this.#numbers.set(termMap, this.#numbers.size)
      return this.#numbers.get(termMap) as number
    }
    return { table, misfits, base: map.base ?? this.mapping.base, labels: this.#labels, numberOf }
  }

  async #join({ parent, joins }: ParentMap, child: Table): Promise<Join> {
    const scope = this.#scope(parent)
    const subjectOf = compileTermMap(parent.subject, 'subject', scope)
    const join = new Join(joins, child, scope.table)
    // A bad row of a parent that is run too goes to the hooks then, and not twice.
    await this.#eachRow(parent, row => join.add(row, subjectOf(row)), this.mapping.maps.includes(parent))
    await join.askDatabase()
    return join
  }

  async #eachRow(map: TriplesMap, mapRow: RowMapper<Row>, ignoresBadRows = false): Promise<void> {
    const table = this.tables.get(map) as Table
    const placed = (row: Row, quads: Quad[]) => {
      try {
        table.check?.(row)
        mapRow(row, quads)
      } catch (error) {
        if (!ignoresBadRows)
          throw new DataError(`${table.name}, ${placeOf(row)}, in the map ${map.name}: ${messageOf(error)}`)
      }
    }
    const describe = (row: Row) => ({
      chunk: { source: table.name, row: row.position, values: table.describe(row) },
      index: row.position - 1,
    })
    for await (const rows of table.rows()) {
      await emitRows(this.port, rows, placed, { describe })
      // While a parent is indexed nothing is emitted, and nothing else would let signals and timers through.
      await nextTurn()
      this.port.signal.throwIfAborted()
    }
  }
}

const placeOf = ({ position, line = position }: Row) => `row ${position}${line === position ? '' : ` (line ${line})`}`
