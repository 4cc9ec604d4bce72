import { DataError } from '../../../formats/data-error.js'
import { messageOf } from '../../../text/printable.js'
import { DefinitionError } from '../../../text/problems.js'
import type { Document, DocumentRequest } from '../document-table.js'
import { documentText, SizeLimit } from '../document-text.js'
import { expanded, NeedsExpansion } from './doctype.js'
import { type Find, xmlField } from './field.js'
import { resolver } from './namespaces.js'
import { argumentsOf, type Namespaces, plainIterator, plainReference, staysInRecord } from './plain-path.js'
import { XmlReader } from './reader.js'
import { type Element, isElement, rootElementOf, toXml, type XmlNode } from './tree.js'
import { compileXPath } from './xpath.js'

const LARGEST = 128e6
/** slimdom takes thirty times a document's size. */
const LARGEST_EXPANDED = 32e6

/** What the XPath engine gets right by its rules, and users do not expect. */
const SURPRISES: [RegExp, string][] = [
  [/xs:decimal/, 'computes with xs:decimal, which has only the precision of a double here'],
  [/^[^[]*\b(position|last)\(\)/, 'has position() or last() outside a predicate, where it is always 1'],
]

export function openDocument({ map, references, file, held }: DocumentRequest): Document {
  const { iterator = '/*', encoding, namespaces: stated = [], nullsOf } = map.source
  const namespaces: Namespaces = {
    resolve: resolver(stated),
    onNearMiss: ({ nodeName, localName, namespaceURI }) =>
      file.warn(
        `<${nodeName}> is left out where it is in ${namespaceURI ?? 'no namespace'}. To take it there too, write *:${localName}`,
      ),
  }
  for (const reference of references)
    for (const [pattern, words] of SURPRISES)
      if (pattern.test(reference)) file.warn(`the reference ${reference} ${words}`)
  const parts = references.flatMap(argumentsOf)
  const compile = (path: string) => {
    try {
      return compileXPath(path, namespaces)
    } catch (error) {
      throw DefinitionError.at(map.place, `in the map ${map.name}, ${messageOf(error)}`)
    }
  }
  const isRecord = plainIterator(iterator, namespaces)
  const select: Find = isRecord ? root => elementsBelow(root).filter(isRecord) : compile(iterator)
  const finders = new Map(
    [...references, ...parts].map((it): [string, Find] => [it, plainReference(it, namespaces) ?? compile(it)]),
  )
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

  /** The XPath engine gives a prefix one meaning for a whole expression. */
  function warnOfRebound({ rebound }: XmlReader): void {
    const general = [...(isRecord ? [] : [iterator]), ...references.filter(it => !plainReference(it, namespaces))]
    for (const prefix of rebound)
      if (prefix && !stated.some(([it]) => it === prefix) && general.some(path => path.includes(`${prefix}:`)))
        file.warn(
          `the prefix ${prefix} stands for several namespaces, and ${map.name} may miss some. Declare it in the mapping, or write *:name`,
        )
  }

  return {
    parts,
    async *records() {
      if (!whyHeld) {
        yield* read(isRecord)
        return warnOfRebound(reader as XmlReader)
      }
      const key = `xml ${file.name}`
      if (!held.has(key)) held.set(key, readWhole())
      reader = (await held.get(key)) as XmlReader
      warnOfRebound(reader)
      const records = select(reader.document)
      if (records.some(record => typeof record === 'string'))
        throw new DataError(`${file.name}: the iterator ${iterator} of ${map.name} gives values, and not nodes.`)
      yield records
    },
    field: reference => xmlField(reference, finders.get(reference) as Find, nullsOf?.(reference) ?? []),
    lineOf: record => (record as Partial<Element>).line,
    namesIn: record => namesIn(record as XmlNode, namespaces),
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

function elementsBelow(node: XmlNode, found: Element[] = []): Element[] {
  for (const child of 'children' in node ? node.children : []) {
    if (!isElement(child)) continue
    found.push(child)
    elementsBelow(child, found)
  }
  return found
}

/** As a reference would have to spell them. */
function namesIn(record: XmlNode, { resolve }: Namespaces): string[] {
  if (!isElement(record)) return []
  const spelt = ({ prefix, nodeName, namespaceURI }: Element) =>
    prefix || namespaceURI === resolve('', record) ? nodeName : `*:${nodeName}`
  return [...record.children.filter(isElement).map(spelt), ...record.attributes.map(({ name }) => `@${name}`)]
}
