import {
  type AstNode,
  type AstNodeDescription,
  AstUtils,
  DefaultLinker,
  DefaultScopeComputation,
  DefaultScopeProvider,
  EMPTY_SCOPE,
  type LangiumDocument,
  type LinkingError,
  type ReferenceInfo,
  type Scope,
} from 'langium'
import { didYouMean } from '../../text/nearest.js'
import {
  type File,
  isJoin,
  isTermReference,
  isTriplesMap,
  type Term,
  type TermReference,
  type Vocabulary,
} from './generated/ast.js'

/** Every declaration is visible from every file. */
export class XrmScopeComputation extends DefaultScopeComputation {
  override async collectExportedSymbols(document: LangiumDocument): Promise<AstNodeDescription[]> {
    const file = document.parseResult.value as File
    const tags = file.tagBlocks.flatMap(block => block.tags).filter(tag => tag.name)
    return [
      ...(await super.collectExportedSymbols(document)),
      ...tags.map(tag => this.descriptions.createDescription(tag, tag.name, document)),
    ]
  }
}

const SECTIONS = { types: 'classes', property: 'properties', datatype: 'datatypes' } as const

/** The position of a reference decides which kind of term it means. A constant may be any. */
const sectionOf = (reference: TermReference) =>
  SECTIONS[reference.$containerProperty as keyof typeof SECTIONS] as
    | (typeof SECTIONS)[keyof typeof SECTIONS]
    | undefined

function termsFor(reference: TermReference, vocabulary: Vocabulary | undefined): Term[] {
  const section = sectionOf(reference)
  if (!vocabulary) return []
  return section ? vocabulary[section] : [...vocabulary.classes, ...vocabulary.properties, ...vocabulary.datatypes]
}

export class XrmScopeProvider extends DefaultScopeProvider {
  override getScope(info: ReferenceInfo): Scope {
    const { container, property } = info
    const type = this.reflection.getReferenceType(info)
    const among = (nodes: AstNode[] | undefined) => (nodes ? this.createScopeForNodes(nodes) : EMPTY_SCOPE)

    if (isTermReference(container) && property === 'term') return among(termsFor(container, container.vocabulary?.ref))
    if (isTriplesMap(container) && property === 'source' && container.group) return among(container.group.ref?.sources)
    if (type === 'Field') {
      const map =
        isJoin(container) && property === 'parent'
          ? container.$container.parent?.ref
          : AstUtils.getContainerOfType(container, isTriplesMap)
      return among(map?.source?.ref?.fields)
    }
    if (type !== 'Vocabulary') return this.getGlobalScope(type, info)
    // In 2019 a block of datatypes could have the name of a vocabulary.
    const wantsOld = isTermReference(container) && sectionOf(container) === 'datatypes'
    const all = this.indexManager.allElements(type).toArray()
    return this.createScope([...all.filter(({ node }) => Object(node).isOld === wantsOld), ...all])
  }
}

const KINDS: Record<string, string> = {
  NamedTemplate: 'template',
  TriplesMap: 'map',
  LanguageTag: 'language tag',
  NamespaceExtension: 'namespace extension',
  Group: 'source group',
}
const SINGULAR = { classes: 'class', properties: 'property', datatypes: 'datatype' }

export class XrmLinker extends DefaultLinker {
  protected override createLinkingError(info: ReferenceInfo, target?: AstNodeDescription): LinkingError {
    const { container, reference } = info
    const name = reference.$refText
    const type = this.reflection.getReferenceType(info)
    const known = this.scopeProvider
      .getScope(info)
      .getAllElements()
      .map(element => element.name)
      .toArray()
    let missing = `there is no ${KINDS[type] ?? type.toLowerCase()} "${name}"`
    if (isTermReference(container) && type === 'Term') {
      const section = sectionOf(container)
      missing = `the vocabulary ${container.vocabulary.$refText} has no ${section ? SINGULAR[section] : 'term'} "${name}"`
    }
    if (type === 'Field')
      missing = `the ${info.property === 'parent' ? "parent map's" : "map's"} source has no field "${name}"`
    const groups = type === 'Source' && known.every(other => other !== name) ? this.#groupsWith(name) : []
    const hint = groups[0] ? ` Did you mean "${groups[0]}.${name}"?` : didYouMean(name, known)
    return { info, targetDescription: target, message: `${missing}.${hint}` }
  }

  #groupsWith(source: string): string[] {
    const groups = this.langiumDocuments().all.flatMap(document => (document.parseResult.value as File).groups)
    return groups
      .filter(group => group.sources.some(({ name }) => name === source))
      .map(group => group.name)
      .toArray()
  }
}
