import { SaxesParser, type SaxesTagNS } from 'saxes'
import { ParseError } from '../../../formats/data-error.js'
import { DEEPEST_NESTING } from '../document-text.js'
import { entitiesOf, externalEntityError } from './doctype.js'
import { ATTRIBUTE, COMMENT, DOCUMENT, ELEMENT, type Element, INSTRUCTION, type Parent, type Root } from './tree.js'

/** saxes adds a property for each handler, and V8 then takes the parser for a dictionary: twice as slow. */
class Parser extends SaxesParser<{ xmlns: true }> {}

const MOST_PREFIXES = 1000
const XMLNS = 'http://www.w3.org/2000/xmlns/'

/**
 * Builds the elements that `isRecord` picks, each with all below it. Above them only the open elements are kept, with
 * their attributes. Without `isRecord` it builds the whole document.
 */
export class XmlReader {
  readonly document: Root = { nodeType: DOCUMENT, children: [] }
  /** A default namespace that is not the root's. Names without a prefix do not find its elements. */
  innerNamespace: string | undefined
  /** The prefixes that stand for one namespace here, and for another there. */
  readonly rebound = new Set<string>()
  readonly #bindings = new Map<string, string>()
  readonly #parser = new Parser({ xmlns: true })
  #open: Parent = this.document
  #depth = 0
  /** The outermost node that is being built. */
  #building: Parent | undefined
  #startOfBuilding = 0
  /** The text that entities have added since then. */
  #expansion = 0
  /** A record is handed out when the outermost one around it has ended, which keeps the order of the document. */
  #begun: Element[] = []
  #ended: Element[] = []

  constructor(private readonly isRecord?: (element: Element) => boolean) {
    if (!isRecord) this.#building = this.document
    const parser = this.#parser
    parser.on('opentag', tag => this.#begin(tag))
    parser.on('closetag', () => this.#end())
    parser.on('text', text => this.#text(text))
    parser.on('cdata', text => this.#text(text))
    parser.on(
      'comment',
      value => this.#building && this.#open.children.push({ nodeType: COMMENT, value, parent: this.#open }),
    )
    parser.on(
      'processinginstruction',
      ({ target, body: value }) =>
        this.#building && this.#open.children.push({ nodeType: INSTRUCTION, target, value, parent: this.#open }),
    )
    parser.on('doctype', doctype => this.#declare(entitiesOf(doctype)))
    parser.on('error', ({ message }) => {
      const reason = message.replace(/^\d+:\d+: |\.$/g, '')
      const hint =
        reason === 'undefined entity' ? '. Entities must be declared in the document itself: no DTD is loaded' : ''
      throw new ParseError(`line ${parser.line}: not valid XML: ${reason}${hint}.`)
    })
  }

  /** The characters of the document that are in memory. */
  get held(): number {
    return this.#building ? this.#parser.position - this.#startOfBuilding + this.#expansion : 0
  }

  /** Gives the records that have ended. Null ends the document. */
  write(text: string | null): Element[] {
    this.#ended = []
    this.#parser.write(text)
    return this.#ended
  }

  #declare(entities: Map<string, string | null>): void {
    for (const [name, value] of entities) {
      const get = () => {
        if (value === null) throw externalEntityError(name, this.#parser.line)
        this.#expansion += value.length
        return value
      }
      Object.defineProperty(this.#parser.ENTITIES, name, { get })
    }
  }

  #begin({ name, local, prefix, uri, attributes, ns }: SaxesTagNS): void {
    if (++this.#depth > DEEPEST_NESTING)
      throw new ParseError(`line ${this.#parser.line}: it is nested deeper than ${DEEPEST_NESTING} levels.`)
    const parent = this.#open
    const element: Element = {
      nodeType: ELEMENT,
      nodeName: name,
      localName: local,
      prefix: prefix || null,
      namespaceURI: uri || null,
      attributes: [],
      declared: undefined,
      children: [],
      parent,
      line: this.#parser.line,
    }
    for (const name in attributes) {
      const { local: localName, prefix, uri, value } = attributes[name] as SaxesTagNS['attributes'][string]
      if (uri === XMLNS) element.declared = ns
      else
        element.attributes.push({
          nodeType: ATTRIBUTE,
          nodeName: name,
          name,
          localName,
          prefix: prefix || null,
          namespaceURI: uri || null,
          value,
          parent: element,
        })
    }
    if (element.declared) this.#noteBindings(element.declared)

    if (this.#building) parent.children.push(element)
    else parent.children = [element]
    this.#open = element
    if (!this.isRecord?.(element)) return
    this.#begun.push(element)
    if (this.#building) return
    this.#building = element
    this.#startOfBuilding = this.#parser.position
    this.#expansion = 0
  }

  #noteBindings(declared: Record<string, string>): void {
    if (this.#depth > 1 && declared['']) this.innerNamespace ??= declared['']
    for (const [prefix, namespace] of Object.entries(declared)) {
      if ((this.#bindings.get(prefix) ?? namespace) !== namespace) this.rebound.add(prefix)
      if (this.#bindings.size < MOST_PREFIXES) this.#bindings.set(prefix, namespace)
    }
  }

  #end(): void {
    if (this.#open === this.#building) {
      for (const record of this.#begun) this.#ended.push(record)
      this.#begun = []
      this.#building = undefined
    }
    this.#open = this.#open.parent as Parent
    this.#depth--
  }

  /** Text and CDATA sections that touch are one node. */
  #text(text: string): void {
    if (!this.#building || this.#depth === 0 || text === '') return
    const { children } = this.#open
    const last = children.length - 1
    if (last >= 0 && typeof children[last] === 'string') children[last] += text
    else children.push(text)
  }
}
