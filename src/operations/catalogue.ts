import type { BuiltInLookup } from '../definition/known-operations.js'
import { canonicalLink } from '../definition/links.js'
import type { BuiltInCode } from '../loading/loader.js'
import * as deadLetters from './dead-letters.js'
import * as files from './files.js'
import * as forEach from './for-each.js'
import * as mapping from './map.js'
import type { Operation } from './operation.js'
import * as rdfText from './rdf-text.js'
import * as slicing from './slicing.js'

const all: Operation[] = [files, mapping, slicing, forEach, rdfText, deadLetters].flatMap(Object.values)

const byLink = new Map(all.flatMap(operation => operation.links.map(link => [canonicalLink(link), operation] as const)))

export const builtInOperations = { all, byLink: link => byLink.get(canonicalLink(link)) } satisfies BuiltInLookup

/** With `installed`, only the operations that barnard59 lacks stay built in. */
export function builtInCode(installed: boolean): BuiltInCode {
  return (link, usedAs) => {
    if (installed && !link.startsWith('node:pipescope')) return undefined
    return usedAs === 'implementation' ? builtInOperations.byLink(link)?.create : undefined
  }
}
