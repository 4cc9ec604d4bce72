import { AstUtils, type ValidationAcceptor } from 'langium'
import { isAbsoluteIri } from '../iri.js'
import { checkTemplateText } from './declaration-checks.js'
import {
  type Entry,
  type File,
  isConstantValue,
  isFieldValue,
  isOldLinkValue,
  isParentValue,
  isTemplateValue,
  isTriplesMap,
  type ParentValue,
  type PropertyEntry,
  type Source,
  type TriplesMap,
} from './generated/ast.js'
import { clausesOf, fileOf, isJavaUrl, templateOf } from './meaning.js'
import { meaningOf, parseTemplate, placeholdersOf } from './strings.js'

const ACCEPTED_TYPES: Record<string, string[]> = {
  r2rml: ['rdb', 'csv'],
  rml: ['rdb', 'csv', 'xml', 'json'],
  carml: ['xml', 'json'],
  csvw: ['csv'],
}

/** The code of a warning about the generated files. It does not concern a project that is run as it is. */
export const ABOUT_OUTPUT = 'about-output'

export function checkMaps(file: File, isOld: boolean, accept: ValidationAcceptor): void {
  if (file.output && file.maps.length === 0)
    accept('warning', 'the file has an output, but no map.', { node: file, property: 'output' })
  for (const map of file.maps) {
    if (!isOld) checkOutput(map, file.output, accept)
    checkResource(map.subject, 'subject', accept)
    for (const graph of map.graphs) checkResource(graph, 'graph', accept)
    for (const entry of [map.subject, ...map.graphs, ...map.properties]) checkEntry(entry, file.output, accept)
    if (file.output === 'csvw') checkForCsvw(map, accept)
  }
}

function checkOutput(node: TriplesMap, output: string | undefined, accept: ValidationAcceptor): void {
  if (!output)
    return void accept(
      'error',
      `the file has a map, but no output. Begin it with "output" and one of ${Object.keys(ACCEPTED_TYPES).join(', ')}.`,
      { node, property: 'name' },
    )
  const { type, extension } = node.source.ref
    ? clausesOf(node.source.ref)
    : ({} as Partial<ReturnType<typeof clausesOf>>)
  const fitting = Object.keys(ACCEPTED_TYPES).filter(kind => type && ACCEPTED_TYPES[kind]?.includes(type))
  if (fitting.length > 0 && !fitting.includes(output)) {
    accept(
      'error',
      `the output ${output} does not take a source of the type ${type}. These do: ${fitting.join(', ')}.`,
      { node, property: 'source' },
    )
  }
  if (extension && output !== 'carml')
    accept('error', 'the source has an xml-namespace-extension, which needs the output carml.', {
      node,
      property: 'source',
    })
}

function checkResource({ value: node }: Entry, role: 'subject' | 'graph', accept: ValidationAcceptor): void {
  if (isConstantValue(node)) {
    if (node.text !== undefined && !isAbsoluteIri(meaningOf(node.text)))
      accept('error', `a ${role} must be an IRI, and "${node.text}" is none.`, { node, property: 'text' })
    return
  }
  if (role === 'subject' && node.kind === 'Literal')
    accept('error', 'a subject cannot be a Literal. Use IRI or BlankNode.', { node, property: 'kind' })
  if (role === 'graph' && node.kind && (isTemplateValue(node) || node.kind !== 'IRI'))
    accept('error', 'a graph is always an IRI, and takes no "as".', { node, property: 'kind' })
  if (isFieldValue(node) && (node.datatype || node.language || node.isMulti))
    accept('error', `a ${role} takes no datatype, language tag or multi-reference.`, { node })
}

function checkEntry(entry: Entry | PropertyEntry, output: string | undefined, accept: ValidationAcceptor): void {
  const { value: node } = entry
  if (!node)
    return void accept('error', 'the property has no value. Add "from", "template", "constant" or "parent-map".', {
      node: entry,
    })
  if (output && !entry.ended) {
    const { end } = node.$cstNode?.range ?? { end: { line: 0, character: 0 } }
    accept('error', 'expected ";" after this value.', { node, range: { start: end, end } })
  }
  if (isFieldValue(node) && node.isMulti && output !== 'carml')
    accept('error', 'multi-reference needs the output carml. Use "from".', { node })
  if (
    isConstantValue(node) &&
    entry.$type === 'PropertyEntry' &&
    node.text &&
    isJavaUrl(node.text) &&
    !isAbsoluteIri(meaningOf(node.text))
  ) {
    accept('error', `"${node.text}" is taken for an IRI, but has a character that no IRI may have.`, {
      node,
      property: 'text',
    })
  }
  if (isFieldValue(node) && (node.datatype || node.language) && node.kind && node.kind !== 'Literal')
    accept('warning', `only a literal has a datatype or a language tag, so it has no effect with "as ${node.kind}".`, {
      node,
    })
  if (isParentValue(node) && output !== 'csvw') checkJoins(node, accept)
  if (isParentValue(node) && node.parent.ref && fileOf(node.parent.ref) !== fileOf(node) && output !== 'csvw') {
    accept(
      'warning',
      `the map ${node.parent.$refText} is in another file, so the two outputs must be loaded together, under one base.`,
      { node, property: 'parent', code: ABOUT_OUTPUT },
    )
  }
  if (!isTemplateValue(node) && !isOldLinkValue(node)) return

  if (isTemplateValue(node)) checkTemplateText(node.text, node, accept)
  const template = templateOf(node)
  if (isOldLinkValue(node) && node.linked.ref && template === undefined)
    accept('error', `the subject of ${node.linked.$refText} is no template.`, { node })
  const parts = template === undefined ? '' : parseTemplate(template)
  const wanted = typeof parts === 'string' ? node.fields.length : placeholdersOf(parts).length
  if (wanted !== node.fields.length)
    accept('warning', `the template has ${wanted} different placeholders, but gets ${node.fields.length} fields.`, {
      node,
    })
}

function checkJoins(node: ParentValue, accept: ValidationAcceptor): void {
  const [own, other] = [AstUtils.getContainerOfType(node, isTriplesMap), node.parent.ref].map(map => map?.source.ref)
  const recordsOf = (source: Source) => JSON.stringify([clausesOf(source).location, source.iterator])
  if (node.joins.length === 0 && own && other && recordsOf(own) !== recordsOf(other))
    accept(
      'error',
      `the map ${node.parent.$refText} reads another source, so it needs a join. Add: join FIELD with ITS_FIELD`,
      {
        node,
        property: 'parent',
      },
    )
}

function checkForCsvw(map: TriplesMap, acceptAny: ValidationAcceptor): void {
  const accept: ValidationAcceptor = (severity, message, info) =>
    acceptAny(severity, message, { ...info, code: ABOUT_OUTPUT })
  for (const node of map.graphs.slice(0, 1)) accept('warning', 'CSVW has no graphs, so they are left out.', { node })
  if (!isTemplateValue(map.subject.value))
    accept('warning', 'CSVW takes a subject as a template, so this one is written as one.', { node: map.subject })
  for (const { value: node } of [map.subject, ...map.properties]) {
    if ((isFieldValue(node) || isTemplateValue(node)) && node.kind)
      accept('warning', 'CSVW has no "as", so it is ignored.', { node, property: 'kind' })
    if (isParentValue(node))
      accept('warning', 'CSVW has no parent-map, so this property is left out. Use a template.', { node })
  }
}
