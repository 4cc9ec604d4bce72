const ABSOLUTE_IRI = /^[a-zA-Z][a-zA-Z0-9+.-]*:[^\p{Cc} <>"{}|^`\\]*$/u

export const isAbsoluteIri = (text: string): boolean => ABSOLUTE_IRI.test(text)

// All but RFC 3987's iunreserved.
const UNSAFE = /[^\w.~\u00a0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\u{10000}-\u{efffd}-]/gu

const percentEncoded = (char: string) => Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&')

/** R2RML's IRI-safe form of a value. */
export function iriSafe(value: string): string {
  if (/^[\w.~-]*$/.test(value)) return value
  return value.replace(UNSAFE, percentEncoded)
}

/** The same for a URI, which has ASCII only. */
export const uriSafe = (value: string): string => value.replace(/[^\w.~-]/gu, percentEncoded)
