const ABSOLUTE_IRI = /^[a-zA-Z][a-zA-Z0-9+.-]*:[^\p{Cc} <>"{}|^`\\]*$/u

export const isAbsoluteIri = (text: string): boolean => ABSOLUTE_IRI.test(text)

// All but RFC 3987's iunreserved.
const UNSAFE = /[^\w.~\u00a0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\u{10000}-\u{efffd}-]/gu

/** R2RML's IRI-safe form of a value. */
export function iriSafe(value: string): string {
  if (/^[\w.~-]*$/.test(value)) return value
  return value.replace(UNSAFE, char => Buffer.from(char).toString('hex').toUpperCase().replace(/../g, '%$&'))
}
