import type * as Slimdom from 'slimdom'
import { ParseError } from '../../../formats/data-error.js'
import { requireOnUse } from '../../../support/package.js'
import { messageOf } from '../../../text/printable.js'

// The streaming parser reads no DTD, so slimdom does. It loads nothing external, and limits how far entities expand.

const slimdom = (): typeof Slimdom => requireOnUse('slimdom')

/** The DTD adds attributes or elements to the document, which must then be expanded whole. */
export class NeedsExpansion extends Error {}

const externalEntities = (text: string) =>
  [...text.matchAll(/<!ENTITY\s+([^\s%]+)\s+(?:SYSTEM|PUBLIC)\b/g)].map(([, name]) => name as string)

// slimdom would take one for empty text, which would lose data silently.
export const externalEntityError = (name: string, line?: number): ParseError =>
  new ParseError(
    `${line ? `line ${line}: ` : ''}the document uses the external entity &${name};, and those are never loaded.`,
  )

/** What a DTD's entities stand for. An external one is null. */
export function entitiesOf(doctype: string): Map<string, string | null> {
  if (/<!ATTLIST[^>]*["']/.test(doctype)) throw new NeedsExpansion()
  const external = externalEntities(doctype)
  const declarations = doctype.replace(/<!--.*?-->/gs, '')
  const names = [...declarations.matchAll(/<!ENTITY\s+([^\s%]+)\s+["']/g)].map(([, name]) => name as string)
  if (
    /<!ENTITY\s+\S+\s+("[^"]*|'[^']*)<[\w!?]/.test(declarations) ||
    external.some(name => doctype.includes(`&${name};`))
  )
    throw new NeedsExpansion()
  const values =
    names.length > 0
      ? parse(`<!DOCTYPE${doctype}><all>${names.map(name => `<one>&${name};</one>`).join('')}</all>`)
      : undefined
  const elements = values?.documentElement?.children ?? []
  if (elements.some(element => element.children.length > 0)) throw new NeedsExpansion()
  return new Map([
    ...external.map((name): [string, null] => [name, null]),
    ...names.map((name, at): [string, string] => [name, elements[at]?.textContent ?? '']),
  ])
}

/** The same document without a DTD. */
export function expanded(text: string): string {
  const used = externalEntities(text).find(name => text.includes(`&${name};`))
  if (used) throw externalEntityError(used)
  return new (slimdom().XMLSerializer)().serializeToString(parse(text).documentElement as Slimdom.Element)
}

function parse(text: string): Slimdom.Document {
  try {
    return slimdom().parseXmlDocument(text)
  } catch (error) {
    const [reason, where = ''] = messageOf(error).split('\n')
    const line = /line (\d+)/.exec(where)?.[1]
    throw new ParseError(`${line ? `line ${line}: ` : ''}not valid XML: ${reason}`)
  }
}
