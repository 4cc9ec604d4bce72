import { DataError } from '../../../formats/data-error.js'
import { messageOf } from '../../../text/printable.js'
import { DefinitionError } from '../../../text/problems.js'
import type { Document, DocumentField, DocumentRequest } from '../document-table.js'
import { documentText, SizeLimit } from '../document-text.js'
import type { Row, ValuePlace } from '../table.js'
import { expanded, NeedsExpansion } from './doctype.js'
import { plainIterator, plainReference, type Resolve, staysInRecord } from './plain-path.js'
import { XmlReader } from './reader.js'
import {
  type Element,
  isElement,
  isNil,
  namespaceAt,
  namespaceBelow,
  rootElementOf,
  textOf,
  toXml,
  type XmlNode,
} from './tree.js'
import { compileXPath } from './xpath.js'

const LARGEST = 128e6
/** slimdom takes thirty times a document's size. */
const LARGEST_EXPANDED = 32e6
const XML = 'http://www.w3.org/XML/1998/namespace'
/** Prefixes that fontoxpath knows by itself. */
const OF_XPATH = ['fn', 'xs', 'map', 'array', 'math']

type Find = (record: XmlNode) => (XmlNode | string)[]

export function openDocument({ map, references, file, held }: DocumentRequest): Document {
  const { iterator = '/*', encoding, namespaces, nullsOf } = map.source
  const resolve = resolver(new Map([['xml', XML], ...(namespaces ?? [])]))
  const compile = (path: string) => {
    try {
      return compileXPath(path, resolve)
    } catch (error) {
      throw DefinitionError.at(map.place, `in the map ${map.name}, ${messageOf(error)}`)
    }
  }
  const isRecord = plainIterator(iterator, resolve)
  const select: Find = isRecord ? root => elementsBelow(root).filter(isRecord) : compile(iterator)
  const finders = new Map(references.map((it): [string, Find] => [it, plainReference(it, resolve) ?? compile(it)]))
  const outside = references.find(reference => !staysInRecord(reference))
  const whyHeld = isRecord
    ? outside && `the reference ${outside} of ${map.name} looks beyond its record and the attributes of its ancestors`
    : `the iterator ${iterator} of ${map.name} is no plain path such as /list/item`
  const limit = new SizeLimit(LARGEST, whyHeld)
  if (whyHeld) limit.checkFile(file)
  let reader: XmlReader | undefined

  async function* read(
    picks?: typeof isRecord,
    text: AsyncIterable<string> | string[] = documentText(file.bytes(), encoding),
  ): AsyncGenerator<Element[]> {
    const own = new XmlReader(picks)
    reader = own
    try {
      for await (const piece of text) {
        yield own.write(piece)
        limit.check(own.held)
      }
      yield own.write(null)
    } catch (error) {
      // The DTD comes before any record.
      if (!(error instanceof NeedsExpansion)) throw error
      yield* read(picks, [expanded(await wholeText())])
    }
  }

  async function wholeText(): Promise<string> {
    const textLimit = new SizeLimit(
      LARGEST_EXPANDED,
      'its DTD has default attributes, or entities with elements in them',
    )
    let text = ''
    for await (const piece of documentText(file.bytes(), encoding)) {
      text += piece
      textLimit.check(text.length)
    }
    return text
  }

  async function readWhole(): Promise<XmlReader | undefined> {
    for await (const _ of read());
    return reader
  }

  return {
    async *records() {
      if (!whyHeld) return yield* read(isRecord)
      const key = `xml ${file.name}`
      if (!held.has(key)) held.set(key, readWhole())
      reader = (await held.get(key)) as XmlReader
      const records = select(reader.document)
      if (records.some(record => typeof record === 'string'))
        throw new DataError(`${file.name}: the iterator ${iterator} of ${map.name} gives values, and not nodes.`)
      yield records
    },
    field: reference => xmlField(reference, finders.get(reference) as Find, nullsOf?.(reference) ?? []),
    lineOf: record => (record as Partial<Element>).line,
    namesIn: record => namesIn(record as XmlNode, resolve),
    describe: record => toXml(record as XmlNode),
    outline() {
      const root = `The root element is <${reader && rootElementOf(reader.document)?.nodeName}>.`
      const inner = reader?.innerNamespace
      return inner
        ? `${root} Below it the default namespace changes to ${inner}: write *:name for the elements there.`
        : root
    },
  }
}

/** A prefix means what the mapping declares, or else what the document does at the node or below it. */
function resolver(declared: Map<string, string>): Resolve {
  let [lastNode, known] = [undefined as XmlNode | undefined, new Map<string, string | null>()]
  const find = (prefix: string, near: XmlNode) => {
    if (prefix === '') return rootElementOf(near)?.declared?.[''] || null
    return (
      namespaceAt(near, prefix) ??
      namespaceBelow(near, prefix) ??
      (OF_XPATH.includes(prefix) ? null : `urn:undeclared:${prefix}`)
    )
  }
  return (prefix, near) => {
    if (declared.has(prefix)) return declared.get(prefix) || null
    if (prefix === '') return find(prefix, near)
    if (near !== lastNode) [lastNode, known] = [near, new Map()]
    if (!known.has(prefix)) known.set(prefix, find(prefix, near))
    return known.get(prefix) as string | null
  }
}

function elementsBelow(node: XmlNode, found: Element[] = []): Element[] {
  for (const child of 'children' in node ? node.children : []) {
    if (!isElement(child)) continue
    found.push(child)
    elementsBelow(child, found)
  }
  return found
}

function xmlField(reference: string, find: Find, nulls: string[]): DocumentField {
  const toText = (found: XmlNode | string) => (typeof found === 'string' ? found : textOf(found))
  const isValue = (found: XmlNode | string) =>
    (typeof found === 'string' || !isNil(found)) && (nulls.length === 0 || !nulls.includes(toText(found)))
  const valuesIn = ({ cells }: Row) => find(cells as XmlNode).filter(isValue)
  // With td[1] and td[2], it is not meant that two elements of one name have nothing to do with each other.
  const isPositional = /\[\s*(\d|last|position)/.test(reference)
  return {
    isIn: record => find(record as XmlNode).length > 0,
    text(row) {
      const values = valuesIn(row)
      return values.length > 1 ? values.map(toText) : values[0] === undefined ? undefined : toText(values[0])
    },
    places(row) {
      const values = valuesIn(row)
      return isPositional || values.some(it => typeof it === 'string') ? undefined : (values as XmlNode[]).map(placeOf)
    },
  }
}

function placeOf(node: XmlNode): ValuePlace {
  const place: ValuePlace = []
  for (let at: XmlNode | undefined = node; at; at = at.parent)
    if (isElement(at)) place.unshift({ name: at.nodeName, item: at })
  return place
}

/** As a reference would have to spell them. */
function namesIn(record: XmlNode, resolve: Resolve): string[] {
  if (!isElement(record)) return []
  const spelt = ({ prefix, nodeName, namespaceURI }: Element) =>
    prefix || namespaceURI === resolve('', record) ? nodeName : `*:${nodeName}`
  return [...record.children.filter(isElement).map(spelt), ...record.attributes.map(({ name }) => `@${name}`)]
}
