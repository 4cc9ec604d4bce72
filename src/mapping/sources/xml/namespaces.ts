import type { Namespaces } from './plain-path.js'
import { namespaceAt, namespaceBelow, rootElementOf, type XmlNode } from './tree.js'

const XML = 'http://www.w3.org/XML/1998/namespace'
/** Prefixes that fontoxpath knows by itself. */
const OF_XPATH = ['fn', 'xs', 'map', 'array', 'math']

/** A prefix means what the mapping declares, or else what the document does at the node or below it. */
export function resolver(stated: [string, string][]): Namespaces['resolve'] {
  const declared = new Map([['xml', XML], ...stated])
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
