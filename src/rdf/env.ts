import type { Term } from '@rdfjs/types'
import type NodeEnv from '@zazuko/env-node'
import clownface from 'clownface'
import { requireOnUse } from '../support/package.js'
import { dataset } from './dataset.js'
import { namespace, namespaceBuilder } from './namespace-builder.js'
import { xsd } from './namespaces.js'
import { literal, terms } from './terms.js'

/** The RDF/JS environment of steps and hooks: `@zazuko/env-node` with barnard59's namespaces. */
export type Environment = typeof NodeEnv

const defaultOf = (module: string) => requireOnUse(module).default
const methodOf = (module: string, name: string) => defaultOf(`${module}/Factory.js`).prototype[name]

// @zazuko/env-node takes 0.3 s to load. So each part comes from the smallest module that has it, when a step first asks.
const PARTS: Record<string, () => unknown> = {
  ns() {
    const extras = requireOnUse('@zazuko/vocabulary-extras-builders')
    const { default: _, __esModule: __, ...common } = requireOnUse('@tpluscode/rdf-ns-builders')
    const builders = Object.entries<() => Term>({ ...common, ...extras, p: extras.pipeline })
    return Object.fromEntries(builders.map(([prefix, builder]) => [prefix, namespaceBuilder(builder().value, terms)]))
  },
  termMap: () => methodOf('@rdfjs/term-map', 'termMap'),
  termSet: () => methodOf('@rdfjs/term-set', 'termSet'),
  traverser: () => defaultOf('@zazuko/env').traverser,
}
for (const name of ['formats', 'fetch', '_fetch', 'fromFile', 'toFile', '_factories', 'clone'])
  PARTS[name] = () => defaultOf('@zazuko/env-node')[name]

/** As clownface's own factory, less two copies of the options. */
function pointer(this: Environment, { dataset, graph, term, value, _context }: Record<string, unknown> = {}) {
  return clownface({ dataset: dataset || this.dataset(), graph, term, value, _context, factory: this } as never)
}

function createEnvironment(): Environment {
  const environment = { ...terms, dataset, namespace, clownface: pointer, FALSE: literal('false', xsd.boolean) }
  for (const [name, load] of Object.entries(PARTS)) {
    const keep = (value: unknown) => {
      Object.defineProperty(environment, name, { value, writable: true })
      return value
    }
    Object.defineProperty(environment, name, {
      get: () => keep(load()),
      set: keep,
      configurable: true,
      enumerable: true,
    })
  }
  return environment as unknown as Environment
}

export const env = createEnvironment()
