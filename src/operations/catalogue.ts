import type { BuiltInLookup } from '../definition/known-operations.js'
import { canonicalLink } from '../definition/links.js'
import type { BuiltInCode } from '../loading/loader.js'
import * as consoleStreams from './console.js'
import * as csvw from './csvw.js'
import * as datasets from './datasets.js'
import * as deadLetters from './dead-letters.js'
import * as distinct from './distinct.js'
import * as files from './files.js'
import * as forEach from './for-each.js'
import * as graphStore from './graph-store.js'
import * as gzip from './gzip.js'
import * as http from './http.js'
import * as json from './json.js'
import * as map from './map.js'
import * as mapping from './mapping.js'
import type { Operation } from './operation.js'
import * as rdfText from './rdf-text.js'
import * as reshaping from './reshaping.js'
import * as slicing from './slicing.js'
import * as sources from './sources.js'
import * as sparql from './sparql.js'
import * as turtle from './turtle.js'

const MODULES = [
  consoleStreams,
  csvw,
  datasets,
  deadLetters,
  distinct,
  files,
  forEach,
  graphStore,
  gzip,
  http,
  json,
  map,
  mapping,
  rdfText,
  reshaping,
  slicing,
  sources,
  sparql,
  turtle,
]

const all = MODULES.flatMap(Object.values).filter((exported): exported is Operation => typeof exported === 'object')

const byLink = new Map(all.flatMap(operation => operation.links.map(link => [canonicalLink(link), operation] as const)))

/** Functions of barnard59's packages that definitions pass as arguments. */
const FUNCTIONS = new Map([['node:barnard59-csvw/filter#excludeCsvwTriples', csvw.excludeCsvwTriples]])

export const builtInOperations = { all, byLink: link => byLink.get(canonicalLink(link)) } satisfies BuiltInLookup

/** With `installed`, only the operations that barnard59 lacks stay built in. */
export function builtInCode(installed: boolean): BuiltInCode {
  return (link, usedAs) => {
    if (installed && !link.startsWith('node:pipescope')) return undefined
    return usedAs === 'implementation' ? builtInOperations.byLink(link)?.create : FUNCTIONS.get(canonicalLink(link))
  }
}
