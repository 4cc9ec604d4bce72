import type Fontoxpath from 'fontoxpath'
import { requireOnUse } from '../../../support/package.js'
import { messageOf, shorten } from '../../../text/printable.js'
import type { Namespaces } from './plain-path.js'
import { type Attribute, childNodes, DOCUMENT, type Element, type Leaf, type Parent, type XmlNode } from './tree.js'

// All of XPath 3.1, for what is no plain path.

const engine = (): typeof Fontoxpath => requireOnUse('fontoxpath')

/** Finding a node among its siblings each time would make a walk over many of them quadratic. */
const positions = new WeakMap<XmlNode, number>()

function sibling(node: XmlNode, direction: 1 | -1): XmlNode | null {
  if (!node.parent) return null
  const siblings = node.parent.children as XmlNode[]
  if (siblings[positions.get(node) ?? -1] !== node)
    for (const [at, it] of childNodes(node.parent).entries()) positions.set(it, at)
  return siblings[(positions.get(node) ?? Number.NaN) + direction] ?? null
}

const childrenOf = (node: Parent) => ('children' in node ? childNodes(node) : [])

const FACADE = {
  getAllAttributes: (node: Element) => node.attributes ?? [],
  getAttribute: (node: Element, name: string) => node.attributes?.find(it => it.name === name)?.value ?? null,
  getChildNodes: childrenOf,
  getData: (node: Attribute | Leaf) => node.value,
  getFirstChild: (node: Parent) => childrenOf(node)[0] ?? null,
  getLastChild: (node: Parent) => childrenOf(node).at(-1) ?? null,
  getNextSibling: (node: XmlNode) => sibling(node, 1),
  getPreviousSibling: (node: XmlNode) => sibling(node, -1),
  getParentNode: (node: XmlNode) => node.parent ?? null,
} as unknown as Fontoxpath.IDomFacade

/** What an expression finds from a node: nodes, and other values as text. Throws a SyntaxError at once if it is invalid. */
export function compileXPath(path: string, namespaces: Namespaces): (node: XmlNode) => (XmlNode | string)[] {
  const { evaluateXPath } = engine()
  const evaluate = (expression: string, node: XmlNode) =>
    evaluateXPath(expression, node, FACADE, null, evaluateXPath.ALL_RESULTS_TYPE, {
      namespaceResolver: prefix => namespaces.resolve(prefix, node),
    }) as (XmlNode | string)[]
  try {
    evaluate(`() ! (${path})`, { nodeType: DOCUMENT, children: [] })
  } catch (error) {
    throw new SyntaxError(
      `"${path}" ${/XPST0017/.test(reasonOf(error)) ? 'has a function that is unknown or not supported' : 'is no valid XPath'}: ${reasonOf(error)}`,
    )
  }
  const expression = `(${path}) ! (if (. instance of node()) then . else data(.) ! string())`
  return node => {
    try {
      return evaluate(expression, node)
    } catch (error) {
      throw new Error(`"${path}" fails: ${reasonOf(error)}`)
    }
  }
}

function reasonOf(error: unknown): string {
  const lines = messageOf(error).split('\n')
  return shorten(lines.findLast(line => /^(Error: )?[XF]\w{3}\d{4}|^Expected/.test(line)) ?? messageOf(error), 200)
}
