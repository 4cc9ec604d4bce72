// What XML Schema's types allow as their text. They go by their local names.

const signed = (bits: bigint): [bigint, bigint] => [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n]

export const INTEGER_RANGES: Record<string, [least?: bigint, most?: bigint]> = {
  integer: [],
  long: signed(64n),
  int: signed(32n),
  short: signed(16n),
  byte: signed(8n),
  unsignedLong: [0n, 2n ** 64n - 1n],
  unsignedInt: [0n, 2n ** 32n - 1n],
  unsignedShort: [0n, 65535n],
  unsignedByte: [0n, 255n],
  nonNegativeInteger: [0n],
  positiveInteger: [1n],
  nonPositiveInteger: [undefined, 0n],
  negativeInteger: [undefined, -1n],
}

const YEAR = '-?\\d{4,}'
const MONTH = '(?:0[1-9]|1[0-2])'
const DAY = '(?:0[1-9]|[12]\\d|3[01])'
const DATE = `${YEAR}-${MONTH}-${DAY}`
const TIME = '(?:(?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d(?:\\.\\d+)?|24:00:00)'
const ZONE = '(?:Z|[+-](?:0\\d|1[0-4]):[0-5]\\d)'
const DECIMAL = '[+-]?(?:\\d+(?:\\.\\d*)?|\\.\\d+)'
const DOUBLE = `${DECIMAL}(?:[eE][+-]?\\d+)?|[+-]?INF|NaN`
const CLOCK_PART = '(?:T(?=\\d)(?:\\d+H)?(?:\\d+M)?(?:\\d+(?:\\.\\d+)?S)?)?'

const LEXICAL_FORMS: Record<string, string> = {
  boolean: 'true|false|1|0',
  decimal: DECIMAL,
  double: DOUBLE,
  float: DOUBLE,
  date: `${DATE}${ZONE}?`,
  time: `${TIME}${ZONE}?`,
  dateTime: `${DATE}T${TIME}${ZONE}?`,
  dateTimeStamp: `${DATE}T${TIME}${ZONE}`,
  gYear: `${YEAR}${ZONE}?`,
  gYearMonth: `${YEAR}-${MONTH}${ZONE}?`,
  gMonth: `--${MONTH}${ZONE}?`,
  gMonthDay: `--${MONTH}-${DAY}${ZONE}?`,
  gDay: `---${DAY}${ZONE}?`,
  duration: `-?P(?=.)(?:\\d+Y)?(?:\\d+M)?(?:\\d+D)?${CLOCK_PART}`,
  dayTimeDuration: `-?P(?=.)(?:\\d+D)?${CLOCK_PART}`,
  yearMonthDuration: '-?P(?=.)(?:\\d+Y)?(?:\\d+M)?',
  hexBinary: '[0-9a-fA-F]*',
  base64Binary: '[A-Za-z0-9+/ ]*={0,2}',
}

/** Whether text is a value of the type, as XML Schema spells it. Undefined if any text is. */
export function lexicalTest(base: string): ((text: string) => boolean) | undefined {
  const range = Object.hasOwn(INTEGER_RANGES, base) && INTEGER_RANGES[base]
  if (range) {
    const [least, most] = range
    return text =>
      /^[+-]?\d+$/.test(text) &&
      (least === undefined || BigInt(text) >= least) &&
      (most === undefined || BigInt(text) <= most)
  }
  if (!Object.hasOwn(LEXICAL_FORMS, base)) return undefined
  const pattern = new RegExp(`^(?:${LEXICAL_FORMS[base]})$`)
  return base.startsWith('date') ? text => pattern.test(text) && dayExists(text) : text => pattern.test(text)
}

function dayExists(date: string): boolean {
  const dash = date.indexOf('-', 1)
  const day = Number(date.slice(dash + 4, dash + 6))
  // Leap years repeat every 400 years, and Date mistreats the first hundred.
  const year = 2000 + (Number(date.slice(0, dash)) % 400)
  return day <= 28 || day <= new Date(Date.UTC(year, Number(date.slice(dash + 1, dash + 3)), 0)).getUTCDate()
}

/** XML Schema's canonical spelling, which R2RML asks for: 80.25 is 8.025E1. */
export function canonicalDouble(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? 'INF' : '-INF'
  return value
    .toExponential()
    .replace(/^(-?\d)e/, '$1.0e')
    .replace(/e\+?/, 'E')
}

/** Far beyond a double's, and short of a text that would fill the memory. */
const LARGEST_EXPONENT = 1000

/** The same number without an exponent or needless zeros, and with every digit: 8.0250E1 is 80.25. */
export function plainDecimal(number: string): string {
  const [, sign, whole, fraction = '', exponent = 0] = /^(-?)(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i.exec(number) ?? []
  if (whole === undefined || Math.abs(Number(exponent)) > LARGEST_EXPONENT) return number
  const point = whole.length + Number(exponent)
  const digits = '0'.repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, '0')
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, '') || '0'
  let end = digits.length
  while (digits[end - 1] === '0') end--
  const after = digits.slice(Math.max(0, point), end)
  return before === '0' && !after ? '0' : `${sign}${before}${after && '.'}${after}`
}
