import { PREFIXES, rdf } from '../../rdf/namespaces.js'
import { builtInType } from '../csvw/datatypes.js'
import {
  type ConstantValue,
  type Dialect,
  type Entry,
  isFieldValue,
  type PropertyEntry,
  type Source,
  type TemplateValue,
  type Term,
  type TermReference,
  type TriplesMap,
} from './generated/ast.js'
import { clausesOf, externalName, iriOf, templateOf } from './meaning.js'
import { fillTemplate, meaningOf } from './strings.js'
import { nameOf, settingsOf } from './to-mapping.js'

/** The loose CSVW that barnard59 reads: columns go by title, in the order of the map. */
export function writeCsvw(maps: TriplesMap[]): string {
  const tables = maps.map(toTable)
  return `${JSON.stringify({ '@context': 'http://www.w3.org/ns/csvw', ...(tables.length === 1 ? tables[0] : { tables }) }, null, 2)}\n`
}

const optional = (text: string | undefined) => text && meaningOf(text)
const toTemplate = (value: TemplateValue) => fillTemplate(templateOf(value) as string, value.fields.map(nameOf))
const toConstant = ({ term, text }: ConstantValue) => (term ? iriOf(term) : meaningOf(text as string))

function toTable(map: TriplesMap) {
  const source = map.source.ref as Source
  const { location, nullText, dialect } = clausesOf(source)
  const read = new Set(map.properties.flatMap(({ value }) => (isFieldValue(value) ? nameOf(value.field) : [])))
  const columns = [
    ...map.types.map(type => ({ virtual: true, propertyUrl: rdf.type.value, valueUrl: iriOf(type) })),
    ...map.properties.flatMap(entry => toColumn(entry) ?? []),
    ...source.fields
      .map(externalName)
      .filter(name => !read.has(name))
      .map(titles => ({ suppressOutput: true, titles })),
  ]
  return {
    url: location,
    dialect: dialect && toDialect(dialect),
    tableSchema: { aboutUrl: toAboutUrl(map.subject), null: optional(nullText), columns },
  }
}

function toAboutUrl({ value }: Entry): string {
  if (value.$type === 'FieldValue') return `{+${nameOf(value.field)}}`
  return value.$type === 'TemplateValue' ? toTemplate(value) : toConstant(value)
}

function toColumn({ property, value }: PropertyEntry): object | undefined {
  const propertyUrl = iriOf(property)
  switch (value?.$type) {
    case 'FieldValue':
      return {
        propertyUrl,
        lang: value.language?.ref?.name,
        datatype: value.datatype && toDatatype(value.datatype),
        titles: nameOf(value.field),
        null: optional(value.field.ref?.nullText),
      }
    case 'TemplateValue':
      return value.fields[0]
        ? { propertyUrl, titles: nameOf(value.fields[0]), valueUrl: toTemplate(value) }
        : { virtual: true, propertyUrl, valueUrl: toTemplate(value) }
    case 'ConstantValue':
      return { virtual: true, propertyUrl, valueUrl: toConstant(value) }
    default:
      return undefined
  }
}

/** A bare name means one of CSVW's own types, so any other needs its IRI. */
function toDatatype(reference: TermReference): string {
  const name = externalName(reference.term.ref as Term)
  return builtInType(name) || iriOf(reference).startsWith(PREFIXES.xsd) ? name : iriOf(reference)
}

/** Counts are strings and a 0 is left out, as they always were, except where 0 is not the default. */
function toDialect(dialect: Dialect): object {
  const settings = Object.entries(settingsOf(dialect)).flatMap(([key, value]): [string, unknown][] => {
    if (typeof value !== 'number') return [[key, value]]
    return value > 0 ? [[key, String(value)]] : key === 'headerRowCount' ? [[key, 0]] : []
  })
  return Object.fromEntries(settings)
}
