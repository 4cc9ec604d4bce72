import type { DataFactory, NamedNode } from '@rdfjs/types'
import { terms } from './terms.js'

/** Data could be used as names. */
const MOST_KEPT = 500

type Builder = (name?: string | TemplateStringsArray) => NamedNode

/**
 * A builder as `@rdfjs/namespace` makes one: `ex.name`, `ex('name')` and ex`name` each give a new term. It keeps the
 * IRIs of the first kind, which steps ask for with each chunk, so that they are not joined and hashed again.
 */
export function namespaceBuilder(base: string, factory: Pick<DataFactory, 'namedNode'>): Builder {
  const iris = new Map<string, string>()
  const build: Builder = (name = '') => factory.namedNode(`${base}${(name as TemplateStringsArray).raw || name}`)
  return new Proxy(build, {
    get(_, name: string) {
      let iri = iris.get(name)
      if (iri === undefined) {
        iri = [`${base}`, name].join('')
        if (iris.size < MOST_KEPT) iris.set(name, iri)
      }
      return factory.namedNode(iri)
    },
  })
}

const buildersByFactory = new WeakMap<object, Map<string, Builder>>()

/** `env.namespace`. clownface calls it twice for each pointer that it makes. */
export function namespace(this: Pick<DataFactory, 'namedNode'> | undefined, base: string): Builder {
  const factory = this ?? terms
  let builders = buildersByFactory.get(factory)
  if (!builders) {
    builders = new Map()
    buildersByFactory.set(factory, builders)
  }
  const known = builders.get(base)
  if (known) return known
  const builder = namespaceBuilder(base, factory)
  if (builders.size < MOST_KEPT) builders.set(base, builder)
  return builder
}
