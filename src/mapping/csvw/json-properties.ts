import type { Dialect } from '../../formats/csv-layout.js'
import { isPlainObject } from '../../logging/logger.js'
import { isKnownEncoding } from '../../text/guessing-decoder.js'
import { builtInType, DATATYPE_NAMES, familyOf, magnitude } from './datatypes.js'
import { Description, isBoolean, isCount, isLanguage, isOneOf, isString } from './description.js'
import { withoutUndefined } from './from-graph.js'
import { BOUNDS, type Datatype, type Inherited, LENGTHS, MetadataError } from './model.js'

const isStringOrNull = (value: unknown): value is string | null => value === null || isString(value)

export function readInherited(it: Description, outer: Inherited): Inherited {
  it.get('textDirection', isOneOf('ltr', 'rtl', 'auto', 'inherit'))
  const separator = it.get('separator', isStringOrNull)
  const own = withoutUndefined({
    aboutUrl: it.text('aboutUrl'),
    propertyUrl: it.text('propertyUrl'),
    valueUrl: it.text('valueUrl'),
    datatype: readDatatype(it),
    default: it.get('default', isString),
    lang: it.get('lang', isLanguage),
    null: it.several('null', isString),
    ordered: it.get('ordered', isBoolean),
    required: it.get('required', isBoolean),
  })
  return { ...outer, ...own, separator: separator === undefined ? outer.separator : (separator ?? undefined) }
}

export function readDialect(it: Description | undefined): Dialect {
  if (!it) return { trim: true }
  const header = it.get('header', isBoolean)
  const skipsSpace = it.get('skipInitialSpace', isBoolean)
  const trim =
    it.get('trim', isOneOf<boolean | string>(true, false, 'true', 'false', 'start', 'end')) ??
    (skipsSpace === undefined || (skipsSpace && 'start'))
  const dialect = withoutUndefined<Dialect>({
    commentPrefix: it.get('commentPrefix', isString),
    delimiter: it.get('delimiter', isString),
    doubleQuote: it.get('doubleQuote', isBoolean),
    encoding: it.get('encoding', (name): name is string => isString(name) && isKnownEncoding(name)),
    headerRowCount: it.get('headerRowCount', isCount) ?? (header === false ? 0 : undefined),
    lineTerminators: it.several('lineTerminators', isString),
    quoteChar: it.get('quoteChar', isStringOrNull),
    skipBlankRows: it.get('skipBlankRows', isBoolean),
    skipColumns: it.get('skipColumns', isCount),
    skipRows: it.get('skipRows', isCount),
    trim: trim === 'start' || trim === 'end' ? trim : String(trim) === 'true',
  })
  it.rest()
  return dialect
}

const isTypeName = (name: unknown): name is string => isString(name) && builtInType(name) !== undefined

function readDatatype(owner: Description): Datatype | undefined {
  if (!isPlainObject(owner.json.datatype)) return builtInType(owner.get('datatype', isTypeName) ?? '')
  const it = new Description(owner.raw('datatype') as never, 'Datatype', owner.scope)
  if (it.id && DATATYPE_NAMES.has(it.id))
    throw new MetadataError(`a datatype cannot take the @id of the built-in ${it.id}`)
  const base = builtInType(it.get('base', isTypeName) ?? 'string') as Datatype
  const bound = (key: string) =>
    it.get(key, (value): value is string | number => isString(value) || typeof value === 'number')?.toString()
  const format = it.get('format', (value): value is string | object => isString(value) || isPlainObject(value))
  const parts = isString(format) || !format ? undefined : new Description(format as never, 'NumericFormat', owner.scope)
  const datatype: Datatype = withoutUndefined({
    ...base,
    iri: it.id ?? base.iri,
    format: parts
      ? Object.fromEntries(['pattern', 'groupChar', 'decimalChar'].map(key => [key, parts.get(key, isString)]))
      : (format as string),
    ...Object.fromEntries(LENGTHS.map(key => [key, it.get(key, isCount)])),
    minInclusive: bound('minInclusive') ?? bound('minimum'),
    maxInclusive: bound('maxInclusive') ?? bound('maximum'),
    minExclusive: bound('minExclusive'),
    maxExclusive: bound('maxExclusive'),
  })
  it.rest()
  const contradiction = findContradiction(datatype)
  if (contradiction) throw new MetadataError(`the constraints of a ${datatype.base} ${contradiction}`)
  return datatype
}

function findContradiction(datatype: Datatype): string | undefined {
  const {
    base,
    length,
    minLength = 0,
    maxLength = Infinity,
    minInclusive,
    minExclusive,
    maxInclusive,
    maxExclusive,
  } = datatype
  const family = familyOf(base)
  const hasLength = family === 'text' || family === 'binary'
  if (!hasLength && LENGTHS.some(key => key in datatype)) return 'cannot include a length'
  if ((hasLength || family === 'boolean') && BOUNDS.some(key => key in datatype))
    return 'cannot include a minimum or a maximum'
  if ((length ?? maxLength) < minLength || (length ?? minLength) > maxLength) return 'allow no length'
  if ((minInclusive && minExclusive) || (maxInclusive && maxExclusive))
    return 'cannot have a bound both inclusive and exclusive'
  const [least, most] = [minInclusive ?? minExclusive, maxInclusive ?? maxExclusive]
  if (least === undefined || most === undefined) return undefined
  const room = magnitude(base, most) - magnitude(base, least)
  return room < 0 || (room === 0 && !minInclusive !== !maxInclusive) ? 'allow no value' : undefined
}
