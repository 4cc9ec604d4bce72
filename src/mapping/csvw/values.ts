import { lexicalTest } from '../xsd.js'
import { familyOf, magnitude } from './datatypes.js'
import { dateReader } from './date-format.js'
import { luxonReader } from './luxon-format.js'
import { BOUNDS, type Datatype, LENGTHS } from './model.js'
import { numberReader, type Reader } from './number-format.js'

export interface ValueOptions {
  /** With it, values are read as barnard59 reads them: times are placed in this zone, and nothing else is respelt. */
  timezone?: string
  warn(message: string): void
}

/** Reads a cell as a value of the type. Undefined for a type that takes any text as it is. */
export function valueReader(datatype: Datatype, options: ValueOptions): Reader | undefined {
  const { base, format } = datatype
  const byFormat = formatReader(datatype, options)
  if (format !== undefined && !byFormat)
    options.warn(`the format ${JSON.stringify(format)} is not valid for ${base}, and is ignored`)
  const read = byFormat ?? (options.timezone === undefined ? plainReader(base) : undefined)
  const tests = [lexicalTest(base), constraintTest(datatype)].filter(test => test !== undefined)
  if (!read && tests.length === 0) return undefined
  const [first, second] = tests
  return cell => {
    const value = read ? read(cell) : cell
    return value !== undefined && first?.(value) !== false && second?.(value) !== false ? value : undefined
  }
}

function plainReader(base: string): Reader | undefined {
  if (base === 'boolean') return cell => (cell === '1' ? 'true' : cell === '0' ? 'false' : cell)
  const read = familyOf(base) === 'number' ? numberReader({}) : undefined
  return read && (cell => read(cell) ?? cell)
}

function formatReader({ base, format }: Datatype, { timezone, warn }: ValueOptions): Reader | undefined {
  if (format === undefined) return undefined
  const family = familyOf(base)
  if (family === 'number') return numberReader(typeof format === 'string' ? { pattern: format } : format)
  if (typeof format !== 'string') return undefined
  if (family === 'date')
    return timezone === undefined ? dateReader(base, format) : luxonReader(base, format, timezone, warn)
  if (family === 'boolean') {
    const [yes, no, extra] = format.split('|')
    return no === undefined || extra !== undefined
      ? undefined
      : cell => (cell === yes ? 'true' : cell === no ? 'false' : undefined)
  }
  try {
    const pattern = new RegExp(`^(?:${new RegExp(format).source})$`)
    return cell => (pattern.test(cell) ? cell : undefined)
  } catch {
    return undefined
  }
}

function constraintTest(datatype: Datatype): ((value: string) => boolean) | undefined {
  if ([...LENGTHS, ...BOUNDS].every(name => datatype[name] === undefined)) return undefined
  const { base, length, minLength = length ?? 0, maxLength = length ?? Infinity } = datatype
  const [atLeast, atMost, above, below] = BOUNDS.map(name =>
    datatype[name] === undefined ? Number.NaN : magnitude(base, datatype[name]),
  ) as [number, number, number, number]
  const lengthOf = (value: string) =>
    familyOf(base) === 'binary' ? Buffer.from(value, base === 'hexBinary' ? 'hex' : 'base64').length : [...value].length
  return value => {
    const [size, amount] = [lengthOf(value), magnitude(base, value)]
    return (
      size >= minLength &&
      size <= maxLength &&
      !(amount < atLeast || amount > atMost || amount <= above || amount >= below)
    )
  }
}
