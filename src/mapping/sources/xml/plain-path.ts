import {
  type Attribute,
  childNodes,
  DOCUMENT,
  type Element,
  isElement,
  type Named,
  TEXT,
  type XmlNode,
} from './tree.js'

// The part of XPath that most mappings keep to. It is matched while a document streams, and looked up without an engine.

export interface Namespaces {
  /** The namespace that a prefix, or '', stands for near a node. */
  resolve(prefix: string, near: XmlNode): string | null
  /** An element has just the name that a step asks for, but another namespace. */
  onNearMiss(element: Named): void
}

type NameTest = (node: Named, near: XmlNode) => boolean
type ElementTest = (element: Element, near: XmlNode) => boolean
type Move = (from: XmlNode, record: XmlNode, found: XmlNode[]) => void

const NC = String.raw`[\p{L}_][\p{L}\p{N}_.-]*`
const NAME = String.raw`(?:(?:\*|${NC}):)?${NC}|\*`
const ELEMENT_STEP = new RegExp(
  String.raw`^(${NAME})(?:\[\s*@(${NAME})\s*(?:=\s*(?:'([^']*)'|"([^"]*)")\s*)?\])?$`,
  'u',
)
const ATTRIBUTE_STEP = new RegExp(`^@(${NAME})$`, 'u')

/** With an empty step for each `//` and for a leading `/`. */
const stepsOf = (path: string) => path.trim().split(/\/(?![^[]*\])/)

function nameTest(written: string, namespaces: Namespaces, isAttribute = false): NameTest {
  const [local, prefix = ''] = written.split(':').reverse()
  if (written === '*') return () => true
  if (prefix === '*') return node => node.localName === local
  if (isAttribute && !prefix) return node => node.nodeName === local
  return (node, near) => {
    if (node.localName !== local) return false
    if (node.namespaceURI === namespaces.resolve(prefix, near)) return true
    if (node.nodeName === written) namespaces.onNearMiss(node)
    return false
  }
}

function elementTest(step: string, namespaces: Namespaces): ElementTest | undefined {
  const [, name, attribute, single, double] = ELEMENT_STEP.exec(step) ?? []
  if (name === undefined) return undefined
  const hasName = nameTest(name, namespaces)
  if (attribute === undefined) return hasName
  const isWanted = nameTest(attribute, namespaces, true)
  const value = single ?? double
  return (element, near) =>
    hasName(element, near) && element.attributes.some(it => isWanted(it, near) && (value ?? it.value) === it.value)
}

/** For an iterator such as `/a/b` or `//b[@c='d']`: whether it selects an element, by that and its ancestors alone. */
export function plainIterator(path: string, namespaces: Namespaces): ((element: Element) => boolean) | undefined {
  const steps = stepsOf(path.replace(/^\s*\.?\/(?=.)/, ''))
  if (steps.at(-1) === '' || path.includes('///')) return undefined
  let matches = (node: XmlNode): boolean => node.nodeType === DOCUMENT
  for (const step of steps) {
    const above = matches
    const test = elementTest(step, namespaces)
    if (test) matches = node => isElement(node) && test(node, node) && above(node.parent)
    else if (step === '') matches = remembered(node => above(node) || (node.parent !== undefined && below(node.parent)))
    else return undefined
    const below = matches
  }
  return matches
}

/** Each ancestor is tested once, so that several `//` do not multiply. */
function remembered(test: (node: XmlNode) => boolean): (node: XmlNode) => boolean {
  const known = new WeakMap<XmlNode, boolean>()
  return node => {
    const answer = known.get(node) ?? test(node)
    known.set(node, answer)
    return answer
  }
}

/** For a reference such as `a/b`, `../@id` or `a[@b='c']/text()`: the nodes that it finds from a record. */
export function plainReference(path: string, namespaces: Namespaces): ((record: XmlNode) => XmlNode[]) | undefined {
  const steps = stepsOf(path).filter(step => step !== '.')
  // After a step down, `..` could find one node twice.
  if (steps.some((step, at) => step === '..' && at > 0 && steps[at - 1] !== '..')) return undefined
  const moves = steps.flatMap(step => moveFor(step, namespaces) ?? [])
  if (moves.length < steps.length) return undefined
  return record => {
    let nodes = [record]
    for (const move of moves) {
      const found: XmlNode[] = []
      for (const node of nodes) move(node, record, found)
      nodes = found
    }
    return nodes
  }
}

const NO_ATTRIBUTES: Attribute[] = []

function moveFor(step: string, namespaces: Namespaces): Move | undefined {
  if (step === '..') return (from, _, found) => from.parent && found.push(from.parent)
  if (step === 'text()')
    return (from, _, found) => {
      if ('children' in from) for (const child of childNodes(from)) if (child.nodeType === TEXT) found.push(child)
    }
  const attribute = ATTRIBUTE_STEP.exec(step)?.[1]
  if (attribute) {
    const isWanted = nameTest(attribute, namespaces, true)
    return (from, record, found) => {
      for (const it of isElement(from) ? from.attributes : NO_ATTRIBUTES) if (isWanted(it, record)) found.push(it)
    }
  }
  const test = elementTest(step, namespaces)
  return (
    test &&
    ((from, record, found) => {
      if ('children' in from)
        for (const child of from.children) if (isElement(child) && test(child, record)) found.push(child)
    })
  )
}

const OF_AN_ANCESTOR = new RegExp(
  String.raw`(?<=^|[\s(,\[|=])(?:(?:\./)?(?:\.\./)+|(?:ancestor(?:-or-self)?|parent)::(?:${NAME})(?:\[\d+\])?/|/(?:${NAME})/)@(?:${NAME})(?![\p{L}\p{N}_.:/\[-])`,
  'gu',
)
const LEAVES_THE_RECORD =
  /\.\.|[\p{L}\p{N}_.)\]]\s*\*\/|\b(?:parent|ancestor|preceding|following)[\w-]*\s*::|\b(?:root|id|idref|element-with-id|path|function-lookup|outermost|innermost)\s*[(#]|(?:^|[^\p{L}\p{N}_.*)\]/]|\s(?:and|or|in|return|then|else|satisfies|union|except|intersect|is|eq|ne|lt|le|gt|ge|div|idiv|mod|to))\//u

/** Whether a reference needs no more than its record and the attributes of the ancestors. In doubt, it does not. */
export const staysInRecord = (reference: string): boolean =>
  !LEAVES_THE_RECORD.test(reference.replace(/"[^"]*"|'[^']*'/g, '""').replace(OF_AN_ANCESTOR, '@a'))

/** The plain paths that a reference hands to functions. Those give a result even if such a path finds nothing. */
export const argumentsOf = (reference: string): string[] =>
  [...reference.replace(/"[^"]*"|'[^']*'|\[[^\]]*\]/g, '""').matchAll(/(?<=[\w-]\(|,)\s*([^\s(),"]+)\s*(?=[,)])/g)]
    .map(([, path]) => path as string)
    .filter(
      path =>
        /^[@\p{L}]/u.test(path) && stepsOf(path).every(step => ELEMENT_STEP.test(step) || ATTRIBUTE_STEP.test(step)),
    )
