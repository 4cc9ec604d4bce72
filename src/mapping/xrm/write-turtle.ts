import { DefinitionError } from '../../text/problems.js'
import { isAbsoluteIri } from '../iri.js'
import {
  FORMULATIONS,
  type LogicalSource,
  NAMESPACES,
  type ParentMap,
  type TermMap,
  type TriplesMap,
} from '../rml/model.js'

export type Flavour = 'r2rml' | 'rml' | 'carml'

const OWN_PREFIXES: Record<Flavour, (keyof typeof NAMESPACES)[]> = {
  r2rml: ['rr'],
  rml: ['rr', 'rml', 'ql'],
  carml: ['rr', 'rml', 'ql', 'carml'],
}

type Statement = string | false | undefined

const indented = (statements: Statement[]) => statements.filter(Boolean).join(';\n').replace(/^/gm, '  ')
const node = (...statements: Statement[]) => `[\n${indented(statements)}\n]`
const string = (text: string) => JSON.stringify(text)

interface TurtleOptions {
  flavour: Flavour
  /** The project's vocabularies, as label and namespace. */
  prefixes: [string, string][]
  /** The form of 2019 leaves `a rr:TriplesMap` out. */
  statesType: boolean
}

export function writeTurtle(maps: TriplesMap[], { flavour, prefixes, statesType }: TurtleOptions): string {
  const own = new Map<string, string>(OWN_PREFIXES[flavour].map(label => [label, NAMESPACES[label]]))
  const used = new Map<string, string>()

  /** With a prefix where that is legal and the label is not taken. */
  function iri(value: string, map: TriplesMap): string {
    if (!isAbsoluteIri(value))
      throw DefinitionError.at(
        map.place,
        `the map ${map.name} uses the term <${value}>, which is no valid IRI. Check its vocabulary's prefix and its alias.`,
      )
    for (const [label, namespace] of prefixes) {
      const isFree =
        (own.get(label) ?? used.get(label) ?? namespace) === namespace && /^([a-zA-Z]([\w.-]*[\w-])?)?$/.test(label)
      if (!isFree || !value.startsWith(namespace) || !/^\w([\w.-]*[\w-])?$/.test(value.slice(namespace.length)))
        continue
      if (!own.has(label)) used.set(label, namespace)
      return `${label}:${value.slice(namespace.length)}`
    }
    return `<${value}>`
  }

  function logicalSource({ type, location, isQuery, iterator, namespaces = [], formulation }: LogicalSource): string {
    if (flavour === 'r2rml')
      return `rr:logicalTable ${node(`${isQuery ? 'rr:sqlQuery' : 'rr:tableName'} ${string(location)}`)}`
    const declarations = namespaces.map(
      ([prefix, name]) =>
        `carml:declaresNamespace ${node(`carml:namespacePrefix ${string(prefix)}`, `carml:namespaceName ${string(name)}`)}`,
    )
    const source =
      flavour === 'carml'
        ? node('a carml:Stream', `carml:streamName ${string(location)}`, ...declarations)
        : string(location)
    return `rml:logicalSource ${node(
      isQuery && flavour === 'rml' ? `rml:query ${source}` : `rml:source ${source}`,
      `rml:referenceFormulation ${formulation ?? FORMULATIONS[type]}`,
      iterator !== undefined && `rml:iterator ${string(iterator)}`,
    )}`
  }

  function termMap(it: TermMap | ParentMap, map: TriplesMap): Statement[] {
    if ('parent' in it) {
      return [
        `rr:parentTriplesMap <#${it.parent.name}>`,
        ...it.joins.map(
          ({ child, parent }) =>
            `rr:joinCondition ${node(`rr:child ${string(child.reference ?? '')}`, `rr:parent ${string(parent.reference ?? '')}`)}`,
        ),
      ]
    }
    const { constant, reference, template, datatype, language, termType, isMulti } = it
    return [
      constant &&
        `rr:constant ${constant.termType === 'NamedNode' ? iri(constant.value, map) : string(constant.value)}`,
      reference !== undefined &&
        `${isMulti ? 'carml:multiReference' : flavour === 'r2rml' ? 'rr:column' : 'rml:reference'} ${string(reference)}`,
      template !== undefined && `rr:template ${string(template)}`,
      typeof datatype === 'string' && `rr:datatype ${iri(datatype, map)}`,
      typeof language === 'string' && `rr:language ${string(language)}`,
      termType && `rr:termType rr:${termType}`,
    ]
  }

  const bodies = maps.map(map => {
    const subject = [
      ...termMap(map.subject, map),
      ...map.classes.map(name => `rr:class ${iri(name, map)}`),
      ...map.graphs.map(graph => `rr:graphMap ${node(...termMap(graph, map))}`),
    ]
    const properties = map.properties.map(({ predicates, objects }) =>
      node(
        ...predicates.map(({ constant }) => `rr:predicate ${iri(constant?.value ?? '', map)}`),
        ...objects.map(object => `rr:objectMap ${node(...termMap(object, map))}`),
      ),
    )
    const statements = [
      statesType && 'a rr:TriplesMap',
      logicalSource(map.source),
      `rr:subjectMap ${node(...subject)}`,
      ...properties.map(text => `rr:predicateObjectMap ${text}`),
    ]
    return `<#${map.name}>\n${indented(statements)}.\n`
  })
  const head = [...own, ...[...used].sort(([a], [b]) => (a < b ? -1 : 1))].map(
    ([label, namespace]) => `PREFIX ${label}: <${namespace}>\n`,
  )
  return [head.join(''), ...bodies].join('\n')
}
