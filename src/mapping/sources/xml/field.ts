import type { DocumentField } from '../document-table.js'
import type { ValuePlace } from '../table.js'
import { isElement, isNil, textOf, type XmlNode } from './tree.js'

export type Find = (record: XmlNode) => (XmlNode | string)[]

const toText = (found: XmlNode | string) => (typeof found === 'string' ? found : textOf(found))

export function xmlField(reference: string, find: Find, nulls: string[]): DocumentField {
  const isValue = (found: XmlNode | string) =>
    (typeof found === 'string' || !isNil(found)) && (nulls.length === 0 || !nulls.includes(toText(found)))
  const isPicked = /^[^:]*\[\s*(\d+|last\(\))\s*\]/.test(reference)
  return {
    isIn: record => find(record as XmlNode).length > 0,
    text({ cells }) {
      const values = find(cells as XmlNode).filter(isValue)
      return values.length > 1 ? values.map(toText) : values[0] === undefined ? undefined : toText(values[0])
    },
    places({ cells }) {
      const found = find(cells as XmlNode)
      if (found.some(it => typeof it === 'string')) return undefined
      return found.map(node => ({ steps: stepsTo(node as XmlNode), isNull: !isValue(node), isPicked }))
    },
  }
}

function stepsTo(node: XmlNode): ValuePlace['steps'] {
  const steps: ValuePlace['steps'] = []
  for (let at: XmlNode | undefined = node; at; at = at.parent)
    if (isElement(at)) steps.unshift({ name: at.nodeName, item: at })
  return steps
}
