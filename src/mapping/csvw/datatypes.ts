import { DATATYPES, expandPrefix } from '../../formats/csvw-context.js'
import { INTEGER_RANGES } from '../xsd.js'
import type { Datatype } from './model.js'

const ALIASES: Record<string, string> = {
  number: 'double',
  binary: 'base64Binary',
  datetime: 'dateTime',
  anyAtomicType: 'any',
}

export function builtInType(name: string): Datatype | undefined {
  return Object.hasOwn(DATATYPES, name)
    ? { base: ALIASES[name] ?? name, iri: expandPrefix(DATATYPES[name] as string) }
    : undefined
}

/** From IRI to name. */
export const DATATYPE_NAMES = new Map(Object.entries(DATATYPES).map(([name, iri]) => [expandPrefix(iri), name]))

export type Family = 'number' | 'boolean' | 'date' | 'duration' | 'binary' | 'text'

export function familyOf(base: string): Family {
  if (base in INTEGER_RANGES || ['decimal', 'double', 'float'].includes(base)) return 'number'
  if (/^(date|time$|g[A-Z])/.test(base)) return 'date'
  if (/uration$/.test(base)) return 'duration'
  return base === 'boolean' ? 'boolean' : /Binary$/.test(base) ? 'binary' : 'text'
}

const SECONDS_IN = [31_556_952, 2_629_746, 86_400, 3600, 60, 1]

/** A number that orders values of the type. */
export function magnitude(base: string, text: string): number {
  const family = familyOf(base)
  if (family === 'number') return Number(text.replace('INF', 'Infinity'))
  if (family === 'duration') {
    const parts = /P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?/.exec(text)?.slice(1) ?? []
    return (
      parts.reduce((sum, part, unit) => sum + Number(part ?? 0) * (SECONDS_IN[unit] ?? 0), 0) *
      (text.startsWith('-') ? -1 : 1)
    )
  }
  const [, moment = '', zone = 'Z'] = /^(.*?)(Z|[+-]\d\d:\d\d)?$/.exec(text) ?? []
  const full =
    base === 'time'
      ? `2000-01-01T${moment}`
      : moment.includes('T')
        ? moment
        : `${moment.replace(/^---/, '2000-01-').replace(/^--/, '2000-')}T00:00:00`
  return Date.parse(full + zone)
}
