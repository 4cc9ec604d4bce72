import { basename, dirname, extname, resolve } from 'node:path'
import type { Term } from '@rdfjs/types'
import type { Dialect } from '../../../formats/csv-layout.js'
import { lastSegment } from '../../../rdf/namespaces.js'
import { isKnownEncoding } from '../../../text/guessing-decoder.js'
import { type LogicalSource, NAMESPACES, type SourceType } from '../model.js'
import type { MappingNode } from './nodes.js'

const BY_FORMULATION = new Map<string, SourceType>([
  ['CSV', 'csv'],
  ['JSONPath', 'json'],
  ['XPath', 'xml'],
  ['SQL2008', 'rdb'],
])
const BY_EXTENSION: Record<string, SourceType> = { '.csv': 'csv', '.tsv': 'csv', '.json': 'json', '.xml': 'xml' }
const OF_SPARQL = /sparql/i

export function readSource(node: MappingNode): LogicalSource {
  const formulation = node.optional('referenceFormulation')
  const kind = formulation && kindOf(node.open(formulation))
  const stated = node.optional('source')
  const source = stated && node.open(stated)
  if (OF_SPARQL.test(kind ?? '') || source?.uses(OF_SPARQL))
    throw node.fault('SPARQL is not supported as a source. Save the results of the query as CSV, and map those.')

  // Which dialect a query is in is the database's business.
  node.all('sqlVersion')
  const query = kind === 'SQL2008Query' ? node.text('iterator', 'query') : node.text('sqlQuery', 'query')
  const table = query ?? (kind === 'SQL2008Table' ? node.text('iterator', 'tableName') : node.text('tableName'))
  if (table !== undefined)
    return {
      type: 'rdb',
      location: table,
      isQuery: query !== undefined,
      folders: foldersOf(node),
      database: databaseOf(source),
    }
  if (!source) throw node.fault(`a logical source needs ${node.spell('source', 'tableName', 'sqlQuery')}.`)

  const location = locationOf(source, node)
  const type = kind === undefined ? BY_EXTENSION[extname(location).toLowerCase()] : BY_FORMULATION.get(kind)
  if (!type)
    throw node.fault(
      node.isCore
        ? 'rml:referenceFormulation must be rml:CSV, rml:JSONPath, rml:XPath, or with an iterator rml:SQL2008Table or rml:SQL2008Query.'
        : 'rml:referenceFormulation must be ql:CSV, ql:JSONPath, ql:XPath or rr:SQL2008.',
    )
  const nulls = source.all('null', 'csvw:null').map(({ value }) => value)
  const dialect = type === 'csv' ? source.optional('csvw:dialect') : undefined
  const declarations = type === 'xml' ? [source, ...(formulation ? [node.open(formulation)] : [])] : []
  return {
    type,
    location,
    isQuery: false,
    folders: rootedFolders(source, foldersOf(node)),
    iterator: type === 'json' || type === 'xml' ? node.text('iterator') : undefined,
    namespaces: declarations
      .flatMap(it => it.children('declaresNamespace', 'namespace'))
      .map(it => [it.required('namespacePrefix').value, it.required('namespaceURL', 'namespaceName').value]),
    dialect: dialect && readDialect(node.open(dialect)),
    encoding: encodingOf(source),
    isZip: isZip(source, location, node),
    nullsOf: () => nulls,
    isCore: formulation?.termType === 'NamedNode' ? formulation.value.startsWith(NAMESPACES.core) : node.isCore,
  }
}

const kindOf = (formulation: MappingNode) =>
  formulation.uses(/XPathReferenceFormulation$|rml\/namespace$/) ? 'XPath' : lastSegment(formulation.term.value)

function databaseOf(source: MappingNode | undefined): string | undefined {
  const address = source?.text('d2rq:jdbcDSN')
  if (address !== undefined)
    source?.warn('the D2RQ description is not followed. The database is the one of --database, or arg:database.')
  return address ?? (source?.term.termType === 'BlankNode' ? undefined : source?.term.value)
}

function locationOf(source: MappingNode, owner: MappingNode): string {
  const location = source.text('path', 'streamName', 'url', 'csvw:url', 'dcat:downloadURL')
  if (location !== undefined) return location
  if (source.uses(/\/D2RQ\//)) throw owner.fault(`a database needs ${owner.spell('tableName', 'query')}.`)
  if (source.term.termType === 'BlankNode' || source.uses(/rml\/(?!null|encoding|compression|Source)|\/wot\/|hydra/))
    throw owner.fault('rml:source must be the name of a file, a URL, or a node with rml:path.')
  return source.term.value
}

function foldersOf(node: MappingNode): string[] {
  const folder = dirname(node.place.file)
  // What was compiled from XRM lies one folder below its project.
  return [folder, ...(basename(folder) === 'src-gen' ? [dirname(folder)] : []), process.cwd()]
}

function rootedFolders(source: MappingNode, usual: string[]): string[] {
  const root = source.optional('root')
  // RML-IO's default is the working directory.
  if (!root) return source.all('path').length > 0 ? [process.cwd(), ...usual] : usual
  if (root.termType === 'Literal') return [resolve(root.value)]
  if (lastSegment(root.value) === 'MappingDirectory') return usual.slice(0, 1)
  if (lastSegment(root.value) === 'CurrentWorkingDirectory') return [process.cwd()]
  throw source.fault('rml:root must be rml:MappingDirectory, rml:CurrentWorkingDirectory, or a folder as text.')
}

const wordOf = (term: Term | undefined) => (term?.termType === 'NamedNode' ? lastSegment(term.value) : term?.value)

function encodingOf(source: MappingNode): string | undefined {
  const encoding = wordOf(source.optional('encoding', 'csvw:encoding'))
  if (encoding !== undefined && !isKnownEncoding(encoding)) throw source.fault(`the encoding "${encoding}" is unknown.`)
  return encoding
}

/** gzip is told by its first bytes, whatever is stated. */
function isZip(source: MappingNode, location: string, owner: MappingNode): boolean {
  const compression = wordOf(source.optional('compression'))?.toLowerCase()
  if (compression?.startsWith('tar') || /\.(tar(\.\w+)?|tgz)$/i.test(location))
    throw owner.fault(`tar archives are not supported. Unpack ${location} first, or pack its file with gzip or zip.`)
  if (compression && !['none', 'gzip', 'zip'].includes(compression))
    throw source.fault(`the compression ${compression} is not supported. There are rml:none, rml:gzip and rml:zip.`)
  return compression ? compression === 'zip' : /\.zip$/i.test(location)
}

function readDialect(node: MappingNode): Dialect {
  const checked = (name: string, pattern: RegExp, allowed: string) => {
    const text = node.text(`csvw:${name}`)
    if (text !== undefined && !pattern.test(text))
      throw node.fault(`csvw:${name} must be ${allowed}, and not "${text}".`)
    return text
  }
  const isSet = (name: string) => {
    const text = checked(name, /^(true|false|1|0)$/, 'true or false')
    return text === undefined ? undefined : text === 'true' || text === '1'
  }
  const count = (name: string) => {
    const text = checked(name, /^\d+$/, 'a whole number')
    return text === undefined ? undefined : Number(text)
  }
  const hasHeader = isSet('header')
  const skipsSpace = isSet('skipInitialSpace')
  const trim = checked('trim', /^(true|false|start|end)$/, 'true, false, "start" or "end"')
  const dialect: Dialect = {
    commentPrefix: node.text('csvw:commentPrefix'),
    // YAML often leaves a tab as these two characters.
    delimiter: checked('delimiter', /./s, 'some text')?.replace(/^\\t$/, '\t'),
    doubleQuote: isSet('doubleQuote'),
    encoding: encodingOf(node),
    headerRowCount: count('headerRowCount') ?? (hasHeader === false ? 0 : undefined),
    quoteChar: node.text('csvw:quoteChar'),
    skipBlankRows: isSet('skipBlankRows'),
    skipColumns: count('skipColumns'),
    skipRows: count('skipRows'),
    trim: trim === 'start' || trim === 'end' ? trim : trim ? trim === 'true' : skipsSpace && 'start',
  }
  return Object.fromEntries(Object.entries(dialect).filter(([, value]) => value !== undefined))
}
