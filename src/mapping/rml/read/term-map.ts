import type { Term } from '@rdfjs/types'
import { DATATYPES } from '../../../formats/csvw-context.js'
import { PREFIXES } from '../../../rdf/namespaces.js'
import { literal, namedNode } from '../../../rdf/terms.js'
import { didYouMean } from '../../../text/nearest.js'
import { isAbsoluteIri } from '../../iri.js'
import { type Expression, LANGUAGE_TAG, type Role, splitTemplate, type TermMap, type TermType } from '../model.js'
import type { MappingNode } from './nodes.js'
import { nameOf } from './vocabulary.js'

const IRIS: TermType[] = ['IRI', 'URI', 'UnsafeIRI', 'UnsafeURI']
const TERM_TYPES: Record<Role, TermType[]> = {
  subject: [...IRIS, 'BlankNode'],
  predicate: IRIS,
  object: [...IRIS, 'BlankNode', 'Literal'],
  graph: [...IRIS, 'BlankNode'],
}

export function readExpression(node: MappingNode, mayBeAbsent = false): Expression {
  const constant = node.optional('constant')
  const reference = node.text('reference', 'column', 'multiReference')
  const template = node.text('template', 'multiTemplate')
  const count = [constant, reference, template].filter(it => it !== undefined).length
  if (count > 1 || (count === 0 && !mayBeAbsent))
    throw node.fault(
      `a term map ${count ? 'may have only' : 'needs'} one of ${node.spell('constant', 'reference', 'template')}.`,
    )
  if (template !== undefined && !splitTemplate(template))
    throw node.fault(`the braces in the template "${template}" do not match. Write a brace that is text as \\\\{.`)
  if (constant?.termType === 'BlankNode') throw node.fault('a constant must be an IRI or a literal.')
  return { constant, reference, template }
}

/** What a shortcut such as rr:predicate stands for. */
export function constantMap(constant: Term, role: Role, owner: MappingNode, termType?: TermType): TermMap {
  if (constant.termType === 'BlankNode') {
    owner.open(constant)
    throw owner.fault(
      `a constant ${role} must be an IRI${role === 'object' ? ' or a literal' : ''}. Did you mean ${owner.spell(`${role}Map`)}?`,
    )
  }
  if (termType === 'BlankNode') throw owner.fault('a constant cannot be a blank node. Use a template.')
  const isText = constant.termType === 'Literal'
  if (termType === 'Literal' || (role === 'object' && !termType))
    return { constant: isText || !termType ? constant : literal(constant.value) }
  // YARRRML writes some IRIs as text.
  if (isText && !isAbsoluteIri(constant.value))
    throw owner.fault(`a constant ${role} must be an IRI here, and ${JSON.stringify(constant.value)} is none.`)
  return { constant: namedNode(constant.value) }
}

export function readTermMap(node: MappingNode, role: Role): TermMap {
  // A hint for answering queries, which changes no triple.
  node.all('inverseExpression')
  const termType = readTermType(node, role)
  const expression = readExpression(node, termType === 'BlankNode')
  const map = expression.constant ? constantMap(expression.constant, role, node, termType) : expression
  const mayBeLiteral = map.constant
    ? map.constant.termType === 'Literal'
    : role === 'object' && (termType ?? 'Literal') === 'Literal'
  return { ...map, termType, ...(mayBeLiteral && readQualifiers(node)) }
}

function readTermType(node: MappingNode, role: Role): TermType | undefined {
  const iri = node.text('termType')
  const termType = TERM_TYPES[role].find(type => type === nameOf(iri ?? ''))
  if (iri === undefined || termType) return termType
  const usual = TERM_TYPES[role].filter(type => node.isCore || !IRIS.slice(1).includes(type))
  throw node.fault(`the ${node.spell('termType')} of a ${role} must be ${node.spell(...usual)}.`)
}

function readQualifiers(node: MappingNode): Pick<TermMap, 'datatype' | 'language'> {
  const [datatype, language] = ['datatype', 'language'].map(name => {
    const value = node.optional(name, `${name}Map`)
    if (!value || node.text(name) !== undefined) return value?.value
    const expression = readExpression(node.open(value))
    // The term type of such a map is a given.
    node.open(value).all('termType')
    return expression.constant?.value ?? expression
  })
  if (typeof language === 'string' && !LANGUAGE_TAG.test(language))
    throw node.fault(`"${language}" is no language tag. Write one like "en" or "de-CH".`)
  if (typeof datatype === 'string') checkDatatype(datatype, node)
  if (datatype && language) throw node.fault('a literal cannot have both a datatype and a language.')
  return { datatype, language }
}

const XSD_TYPES = [...Object.values(DATATYPES), ...['ID', 'IDREF', 'ENTITY', 'NOTATION'].map(name => `xsd:${name}`)]

function checkDatatype(iri: string, node: MappingNode): void {
  if (!isAbsoluteIri(iri) || /^(xsd|rdf):/.test(iri))
    throw node.fault(`a datatype must be an IRI, and the text "${iri}" is none.`)
  const name = iri.replace(PREFIXES.xsd, 'xsd:')
  if (name !== iri && !XSD_TYPES.includes(name))
    node.warn(`XML Schema has no type ${name}.${didYouMean(name, XSD_TYPES, String)}`)
}
