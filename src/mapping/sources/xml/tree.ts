// A small XML tree. Names are those of the DOM, so that fontoxpath can walk it too.

export const ELEMENT = 1
export const ATTRIBUTE = 2
export const TEXT = 3
export const INSTRUCTION = 7
export const COMMENT = 8
export const DOCUMENT = 9

const XSI = 'http://www.w3.org/2001/XMLSchema-instance'

export interface Named {
  nodeName: string
  localName: string
  prefix: string | null
  namespaceURI: string | null
}

export interface Attribute extends Named {
  nodeType: typeof ATTRIBUTE
  name: string
  value: string
  parent: Element
}

export interface Leaf {
  nodeType: typeof TEXT | typeof COMMENT | typeof INSTRUCTION
  value: string
  target?: string
  parent: Parent
}

/** Text is a bare string until something asks for it as a node. */
export type Child = Element | Leaf | string

export interface Element extends Named {
  nodeType: typeof ELEMENT
  attributes: Attribute[]
  /** The prefixes that it declares itself. */
  declared: Record<string, string> | undefined
  children: Child[]
  parent: Parent
  line: number
}

export interface Root {
  nodeType: typeof DOCUMENT
  children: Child[]
  parent?: undefined
}

export type Parent = Element | Root
export type XmlNode = Parent | Attribute | Leaf

export const isElement = (node: XmlNode | string | undefined): node is Element =>
  typeof node === 'object' && node.nodeType === ELEMENT

export function childNodes(parent: Parent): (Element | Leaf)[] {
  const { children } = parent
  for (let at = 0; at < children.length; at++) {
    const child = children[at]
    if (typeof child === 'string') children[at] = { nodeType: TEXT, value: child, parent }
  }
  return children as (Element | Leaf)[]
}

/** XPath's string value. */
export function textOf(node: XmlNode): string {
  if (!('children' in node)) return node.value
  let text = ''
  for (const child of node.children)
    if (typeof child === 'string') text += child
    else if (child.nodeType === ELEMENT || child.nodeType === TEXT) text += textOf(child)
  return text
}

export const isNil = (node: XmlNode): boolean =>
  node.nodeType === ELEMENT &&
  node.attributes.some(it => it.localName === 'nil' && it.namespaceURI === XSI && /^\s*(true|1)\s*$/.test(it.value))

export function rootElementOf(node: XmlNode): Element | undefined {
  let top = node
  while (top.parent) top = top.parent
  return (top as Root).children.find(isElement)
}

/** What the prefix stands for at this node. */
export function namespaceAt(node: XmlNode | undefined, prefix: string): string | undefined {
  for (let at = node; at; at = at.parent) {
    const namespace = isElement(at) ? at.declared?.[prefix] : undefined
    if (namespace !== undefined) return namespace
  }
  return undefined
}

/** What the prefix stands for where it is first declared below this node. */
export function namespaceBelow(node: XmlNode, prefix: string): string | undefined {
  for (const child of 'children' in node ? node.children : []) {
    const namespace = isElement(child) ? (child.declared?.[prefix] ?? namespaceBelow(child, prefix)) : undefined
    if (namespace !== undefined) return namespace
  }
  return undefined
}

const escaped = (text: string) => text.replace(/[&<>"\r]/g, char => ESCAPES[char] as string)
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', '\r': '&#13;' }

/** As a document of its own, with the prefixes that it inherits. */
export function toXml(node: XmlNode | string, isOutermost = true): string {
  if (typeof node === 'string') return escaped(node)
  if (node.nodeType === COMMENT) return `<!--${node.value}-->`
  if (node.nodeType === INSTRUCTION) return `<?${node.target} ${node.value}?>`
  if (!('children' in node)) return escaped(node.value)
  const content = node.children.map(child => toXml(child, false)).join('')
  if (node.nodeType === DOCUMENT) return content
  let declared = node.declared
  for (let above = node.parent; isOutermost && isElement(above); above = above.parent)
    declared = { ...above.declared, ...declared }
  const attributes = [
    ...Object.entries(declared ?? {}).map(([prefix, value]) => ({ name: prefix ? `xmlns:${prefix}` : 'xmlns', value })),
    ...node.attributes,
  ]
  const start = node.nodeName + attributes.map(({ name, value }) => ` ${name}="${escaped(value)}"`).join('')
  return content ? `<${start}>${content}</${node.nodeName}>` : `<${start}/>`
}
