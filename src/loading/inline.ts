import { createRequire } from 'node:module'
import { isAbsolute, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type EcmaScriptLoader from 'rdf-loader-code/ecmaScript.js'
import type EvalTemplate from 'rdf-loader-code/evalTemplateLiteral.js'
import { folderOf } from '../definition/links.js'
import { searchFolders } from '../definition/manifests.js'
import { code } from '../rdf/namespaces.js'
import { literal } from '../rdf/terms.js'
import { attempt } from '../support/attempt.js'
import { requireOnUse } from '../support/package.js'
import { messageOf } from '../text/printable.js'
import { DefinitionError, type Place } from '../text/problems.js'
import type { Variables } from './variables.js'

/** Compiles an inline expression once. The result evaluates it with a given `this`. */
export function compileInline(source: string, place: Place, start = place): (context: unknown) => unknown {
  const load: typeof EcmaScriptLoader = requireOnUse('rdf-loader-code/ecmaScript.js').default
  const expression = source.replace(/;\s*$/, '')
  // With these, a stack trace gives the line in the definition.
  const padding = '\n'.repeat((start.line ?? 1) - 1)
  const name = `//# sourceURL=${isAbsolute(start.file) ? pathToFileURL(start.file) : encodeURI(start.file)}`
  const term = literal(
    `${padding}function (require) { return (${expression}\n${name.replaceAll("'", '%27')}\n) }`,
    code.EcmaScript,
  )
  try {
    const evaluate = load({ term } as never) as (require: unknown) => unknown
    const require = requireFrom(folderOf(place.file))
    return context => evaluate.call(context, require)
  } catch (error) {
    throw DefinitionError.at(place, `the inline code is not a JavaScript expression: ${messageOf(error)}.`)
  }
}

/** Inline code often calls it for each chunk, so where a module is found is worked out once. */
export function requireFrom(start: string): (specifier: string) => unknown {
  const loaded = new Map<string, unknown>()
  const loaders = searchFolders(start).map(folder => createRequire(join(folder, 'definition')))
  const nearest = loaders[0] as NodeJS.Require
  const finderOf = (specifier: string) => loaders.find(loader => attempt(() => loader.resolve(specifier))) ?? nearest
  const require = (specifier: string) => {
    if (!loaded.has(specifier)) loaded.set(specifier, finderOf(specifier)(specifier))
    return loaded.get(specifier)
  }
  const resolve = (specifier: string, options?: { paths?: string[] }) => finderOf(specifier).resolve(specifier, options)
  // Who deletes from the cache wants the module loaded again.
  const cache = new Proxy(nearest.cache, {
    deleteProperty(modules, file) {
      loaded.clear()
      return Reflect.deleteProperty(modules, file)
    },
  })
  return Object.assign(require, nearest, { resolve: Object.assign(resolve, nearest.resolve), cache })
}

export function checkTemplate(source: string, place: Place): void {
  try {
    new Function(`return \`${source}\``)
  } catch (error) {
    throw DefinitionError.at(place, `the text is not a valid template literal: ${messageOf(error)}.`)
  }
}

const RESERVED =
  /^(this|new|typeof|in|instanceof|null|true|false|void|function|return|if|else|const|var|for|class|default|case|do|delete|import|export|package|with)$/

export function fillTemplate(source: string, context: unknown, variables: Variables, place: Place): string {
  const evaluate: typeof EvalTemplate = requireOnUse('rdf-loader-code/evalTemplateLiteral.js').default
  // Variables become parameters, so only names that can be one are passed: not every environment variable can.
  const words = source.replaceAll('${', ' ').match(/[\p{ID_Start}_$][\p{ID_Continue}$]*/gu) ?? []
  const used = words.filter(word => variables.knows(word) && !RESERVED.test(word))
  try {
    return evaluate(source, { context, variables: new Map(used.map(name => [name, variables.get(name)])) } as never)
  } catch (error) {
    const name = error instanceof ReferenceError && /^(\S+) is not defined$/.exec(error.message)?.[1]
    throw name ? variables.missing(name, place) : error
  }
}
