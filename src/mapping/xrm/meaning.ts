import { AstUtils } from 'langium'
import {
  type Field,
  type File,
  isGroup,
  isOldLinkValue,
  isTemplateValue,
  type OldLinkValue,
  type Source,
  type TemplateValue,
  type Term,
  type TermReference,
  type TriplesMap,
  type Vocabulary,
} from './generated/ast.js'
import { meaningOf } from './strings.js'

// What the syntax tree means, as both the validator and the compiler need it.

export const fileOf = (node: Parameters<typeof AstUtils.findRootNode>[0]) => AstUtils.findRootNode(node) as File

export const externalName = ({ name, alias }: Field | Term): string => (alias === undefined ? name : meaningOf(alias))

export function iriOf(reference: TermReference): string {
  const term = reference.term.ref as Term
  return meaningOf((term.$container as Vocabulary).prefix.namespace) + externalName(term)
}

/** A source with what it inherits from its group. */
export function clausesOf(source: Source) {
  const group = isGroup(source.$container) ? source.$container : undefined
  const located = source.location === undefined && group ? group : source
  return {
    type: source.sourceType ?? group?.sourceType,
    location: located.location === undefined ? undefined : meaningOf(located.location),
    isQuery: located.isQuery,
    nullText: source.nullText ?? group?.nullText,
    dialect: (source.dialect ?? group?.dialect)?.ref,
    extension: (source.extension ?? group?.extension)?.ref,
  }
}

export function templateOf(value: TemplateValue | OldLinkValue): string | undefined {
  if (!isOldLinkValue(value)) return value.text ?? value.template?.ref?.text
  const subject = value.linked.ref?.subject?.value
  return isTemplateValue(subject) ? templateOf(subject) : undefined
}

const isWritten2019 = (map: TriplesMap) =>
  map.typesEnded ||
  [map.subject, ...map.properties].some(entry => entry && (!entry.ended || isOldLinkValue(entry.value)))

/** Whether a file has something that only the form of 2019 allows. */
export const shows2019 = (file: File): boolean =>
  !file.output &&
  (file.typeBlocks.length > 0 || file.vocabularies.some(({ isOld }) => isOld) || file.maps.some(isWritten2019))

/** A file without an `output` line is in the form of 2019 if it shows it, or if its project does and has no such line. */
export function is2019(file: File, project: File[]): boolean {
  return (
    !file.output &&
    (shows2019(file) ||
      (project.some(shows2019) &&
        (project.every(other => !other.output) || project.some(other => other.typeBlocks.length > 0))))
  )
}

/** The strings that the original compiler took for IRIs: those that Java can open. */
export const isJavaUrl = (text: string): boolean => /^(https?|ftp|file|jar|mailto):/i.test(text)
