import { dirname } from 'node:path'
import { AstUtils, type Reference } from 'langium'
import type { Dialect } from '../../formats/csv-layout.js'
import { literal, namedNode } from '../../rdf/terms.js'
import type { LogicalSource, ParentMap, SourceType, TermMap, TermType, TriplesMap } from '../rml/model.js'
import type * as Ast from './generated/ast.js'
import { clausesOf, externalName, iriOf, isJavaUrl, templateOf } from './meaning.js'
import { fillTemplate, meaningOf } from './strings.js'

type Value = NonNullable<Ast.PropertyEntry['value']>

export const nameOf = (field: Reference<Ast.Field>): string => externalName(field.ref as Ast.Field)

export function settingsOf(dialect: Ast.Dialect | undefined): Record<string, string | boolean | number> {
  const settings = dialect?.settings.map(({ key, text, flag, count }) => [
    key,
    text === undefined ? (count ?? flag === 'true') : meaningOf(text),
  ])
  return Object.fromEntries(settings ?? [])
}

/** The maps of a project that has no errors. */
export function toTriplesMaps(project: Ast.File[], folder: string): Map<Ast.TriplesMap, TriplesMap> {
  const declaredTypes = project.flatMap(file => file.typeBlocks).flatMap(block => block.types)
  const sources = new Map<Ast.Source, LogicalSource>()
  const maps = new Map<Ast.TriplesMap, TriplesMap>()

  function toSource(source: Ast.Source): LogicalSource {
    const { type, location = '', isQuery, nullText, dialect, extension } = clausesOf(source)
    const formulation = declaredTypes.find(({ name }) => name === type)?.formulation
    const { header, lineTerminators, skipInitialSpace, trim, ...settings } = settingsOf(dialect)
    const nulls = new Map(source.fields.map(field => [externalName(field), field.nullText ?? nullText]))
    return {
      type: (formulation === undefined
        ? type
        : /csv/i.test(formulation)
          ? 'csv'
          : /xpath/i.test(formulation)
            ? 'xml'
            : /json/i.test(formulation)
              ? 'json'
              : 'rdb') as SourceType,
      formulation,
      location,
      isQuery,
      folders: [dirname(AstUtils.getDocument(source).uri.fsPath), folder, process.cwd()],
      iterator: source.iterator && meaningOf(source.iterator),
      namespaces: extension?.prefixes.map(({ label, namespace }) => [label, meaningOf(namespace)]),
      dialect: {
        ...(header === false && { headerRowCount: 0 }),
        ...settings,
        lineTerminators: lineTerminators && [lineTerminators],
        trim: trim || (skipInitialSpace && 'start'),
      } as Dialect,
      nullsOf: reference => [nulls.get(reference) ?? []].flat().map(meaningOf),
    }
  }

  function toTermMap(value: Value, isObject = false): TermMap | ParentMap {
    switch (value.$type) {
      case 'FieldValue':
        return {
          reference: nameOf(value.field),
          termType: value.kind as TermType,
          datatype: value.datatype && iriOf(value.datatype),
          language: value.language?.ref?.name,
          isMulti: value.isMulti,
        }
      case 'ConstantValue': {
        const text = value.term ? iriOf(value.term) : meaningOf(value.text as string)
        return { constant: value.term || !isObject || isJavaUrl(text) ? namedNode(text) : literal(text) }
      }
      case 'ParentValue':
        return {
          parent: maps.get(value.parent.ref as Ast.TriplesMap) as TriplesMap,
          joins: value.joins.map(({ child, parent }) => ({
            child: { reference: nameOf(child) },
            parent: { reference: nameOf(parent) },
          })),
        }
      default: {
        const names = value.fields.map(field => nameOf(field).replace(/[{}\\]/g, '\\$&'))
        return {
          template: fillTemplate(templateOf(value) as string, names),
          termType: value.$type === 'TemplateValue' ? (value.kind as TermType) : undefined,
        }
      }
    }
  }

  for (const map of project.flatMap(file => file.maps)) {
    const declared = map.source.ref as Ast.Source
    const source = sources.get(declared) ?? toSource(declared)
    sources.set(declared, source)
    maps.set(map, {
      name: map.name,
      place: { file: AstUtils.getDocument(map).uri.fsPath, line: (map.$cstNode?.range.start.line ?? 0) + 1 },
      source,
      subject: toTermMap(map.subject.value) as TermMap,
      classes: map.types.map(iriOf),
      graphs: map.graphs.map(({ value }) => toTermMap(value) as TermMap),
      properties: [],
    })
  }
  // Only now, since a parent map may come later, or be the map itself.
  for (const [{ properties }, map] of maps) {
    map.properties = properties.map(({ property, value }) => ({
      predicates: [{ constant: namedNode(iriOf(property)) }],
      objects: [toTermMap(value as Value, true)],
      graphs: [],
    }))
  }
  return maps
}
