import { join } from 'node:path'
import { PREFIXES, prefixed } from '../rdf/namespaces.js'
import { nearest } from '../text/nearest.js'
import { canonicalLink } from './links.js'
import { Manifests } from './manifests.js'
import type { Code, OperationInfo } from './plan.js'

export interface BuiltInLookup {
  all: OperationInfo[]
  byLink(link: string): OperationInfo | undefined
}

/** The built-in operations and those in manifests. Manifests are only read once a built-in does not answer. */
export class KnownOperations {
  readonly manifests: Manifests

  constructor(
    private readonly builtIn: BuiltInLookup,
    basePath: string,
  ) {
    this.manifests = new Manifests(basePath)
  }

  get all(): OperationInfo[] {
    const own = new Set(this.builtIn.all.map(info => info.iri))
    const described = this.manifests.all().flatMap(manifest => manifest.operations)
    return [...this.builtIn.all, ...described.filter(info => !own.has(info.iri))]
  }

  named(iri: string): OperationInfo | undefined {
    return this.builtIn.all.find(info => info.iri === iri) ?? this.all.find(info => info.iri === iri)
  }

  implementedBy(code: Code): OperationInfo | undefined {
    if (code.kind !== 'link') return undefined
    const described = () => this.manifests.forLink(code.link).flatMap(manifest => manifest.operations)
    return this.builtIn.byLink(code.link) ?? described().find(info => identity(info.code) === identity(code))
  }

  /** What to do about an operation that nothing describes. */
  hintFor(iri: string): string {
    const group = iri.startsWith(PREFIXES.op) ? iri.slice(PREFIXES.op.length).split('/')[0] : undefined
    const install = group && !this.manifests.folderOf(`barnard59-${group}`) && !FULLY_BUILT_IN.has(group)
    const match = nearest(
      prefixed(iri),
      this.all.map(info => prefixed(info.iri)),
    )
    const misspelt = match && (!install || nearest(group, FULLY_BUILT_IN) === match.slice(3).split('/')[0])
    if (misspelt) return ` Did you mean ${match}?`
    return install
      ? ` Its package is not installed. Run: npm install barnard59-${group}`
      : ' "pipescope operations" lists the known ones.'
  }
}

const FULLY_BUILT_IN = new Set(['core', 'base'])

function identity(code: Code): string {
  if (code.kind === 'inline') return code.source
  const link = canonicalLink(code.link)
  if (link.startsWith('file:///')) return join(decodeURI(link.slice('file://'.length)))
  return link.startsWith('file:') ? join(code.place.file, '..', link.slice('file:'.length)) : link
}
