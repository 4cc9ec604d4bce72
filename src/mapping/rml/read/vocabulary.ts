import { CSVW } from '../../../rdf/namespaces.js'
import { NAMESPACES } from '../model.js'

// The terms of the mapping languages. R2RML, both RMLs and CARML may be mixed, so their terms go by local name alone.

const OTHERS = {
  csvw: CSVW,
  d2rq: 'http://www.wiwiss.fu-berlin.de/suhl/bizer/D2RQ/0.1#',
  dcat: 'http://www.w3.org/ns/dcat#',
}

/** Also their extensions, and namespaces that are nearly right. */
const OF_MAPPINGS =
  /^https?:\/\/(?:(?:www\.)?w3\.org\/ns\/(?:r2rml|rml|csvw)|semweb\.mmlab\.be\/ns\/|w3id\.org\/(?:rml|function)|carml\.)/

export const isMappingTerm = (iri: string): boolean => OF_MAPPINGS.test(iri)

/** Such as `template` or `csvw:url`. Undefined for any other namespace. */
export function nameOf(iri: string): string | undefined {
  const own = Object.values(NAMESPACES).find(namespace => iri.startsWith(namespace))
  if (own) return iri.slice(own.length)
  const other = Object.entries(OTHERS).find(([, namespace]) => iri.startsWith(namespace))
  return other && `${other[0]}:${iri.slice(other[1].length)}`
}

const words = (text: string) => text.trim().split(/\s+/)

/** For each kind of node, the properties that are followed on it. */
const PLACES: Record<string, string[]> = {
  'a triples map': words('logicalSource logicalTable subjectMap subject predicateObjectMap baseIRI'),
  'a logical source': words('source referenceFormulation tableName sqlQuery query sqlVersion'),
  'a logical source of JSON or XML': words('iterator'),
  'a source that is a file': words('path root null encoding compression streamName url declaresNamespace'),
  'a subject map': words('class'),
  'a subject map or a predicate-object map': words('graph graphMap'),
  'a predicate-object map': words('predicate predicateMap object objectMap'),
  'a term map without a parent': words(
    'constant reference column template termType inverseExpression multiReference multiTemplate',
  ),
  'an object map that makes literals': words('datatype datatypeMap language languageMap'),
  'an object map': words('parentTriplesMap'),
  'an object map with a parent': words('joinCondition multiJoinCondition'),
  'a join condition': words('child parent childMap parentMap'),
  'a reference formulation': words('namespace'),
  'a namespace': words('namespacePrefix namespaceURL namespaceName'),
  'a CSVW table': words('csvw:url csvw:dialect csvw:null'),
  'a CSVW dialect': words(`
    csvw:commentPrefix csvw:delimiter csvw:doubleQuote csvw:encoding csvw:header csvw:headerRowCount csvw:quoteChar
    csvw:skipBlankRows csvw:skipColumns csvw:skipInitialSpace csvw:skipRows csvw:trim`),
}

export const PROPERTIES = Object.values(PLACES).flat()

export const placeFor = (name: string): string | undefined =>
  Object.entries(PLACES).find(([, names]) => names.includes(name))?.[0]

export const CLASSES = words(`
  TriplesMap TriplesMapClass AssertedTriplesMap LogicalTable BaseTableOrView R2RMLView LogicalSource BaseSource
  InputLogicalSource AbstractLogicalSource Iterable Source FilePath RelativePathSource Stream XmlDocument Namespace
  ReferenceFormulation XPathReferenceFormulation ExpressionMap TermMap SubjectMap PredicateMap ObjectMap GraphMap
  PredicateObjectMap RefObjectMap MultiObjectMap MultiRefObjectMap LanguageMap DatatypeMap Join JoinCondition ChildMap
  ParentMap csvw:Table csvw:Dialect`)

/** Properties and classes without which the triples would be other ones. */
const UNSUPPORTED: [names: string[], reason: string][] = [
  [
    words('functionValue multiFunctionValue functionExecution function functionMap return returnMap FunctionTermMap'),
    'functions are not supported. Compute the value in a query or in a later step',
  ],
  [
    words('condition conditionMap equalCondition booleanCondition'),
    'conditions are not supported. Filter in the iterator, in a query or in a later step',
  ],
  [words('logicalTarget'), 'logical targets are not supported. All quads go to one output: tell them apart by graph'],
  [words('gather gatherAs strategy allowEmptyListAndContainer'), 'collections and containers are not supported'],
  [words('quotedTriplesMap embeddedTriplesMap StarMap NonAssertedTriplesMap'), 'RML-star is not supported'],
  [words('viewOn field leftJoin innerJoin LogicalView'), 'logical views are not supported'],
  [words('subTriplesMap'), 'nested mappings are not supported. Give the inner map an iterator of its own'],
]

export const whyUnsupported = (localName: string): string | undefined =>
  UNSUPPORTED.find(([names]) => names.includes(localName))?.[1]

const NOT_IN_R2RML = /^(logicalSource|source|reference.*|iterator|query|path|root|(language|datatype|child|parent)Map)$/

/** With the prefix that people write. */
export const spell = (name: string, isCore: boolean): string =>
  name.includes(':') ? name : `${isCore || NOT_IN_R2RML.test(name) ? 'rml' : 'rr'}:${name}`
