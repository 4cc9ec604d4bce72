import { UnpackError } from '../io/gzip.js'
import { EncodingError } from '../text/decode.js'
import { JsonSyntaxError } from './json.js'

/** The input data is malformed. The message starts with the place, such as "line 2: ". */
export class ParseError extends Error {
  override readonly name = 'ParseError'
}

/** The data does not fit the mapping. The message starts with the name of the source. */
export class DataError extends Error {
  override readonly name = 'DataError'
}

const isMalformed = (error: unknown): error is Error =>
  [ParseError, EncodingError, JsonSyntaxError, UnpackError].some(kind => error instanceof kind)

export const isAboutData = (error: unknown): error is Error => error instanceof DataError || isMalformed(error)

/** Puts the name of the file being read before a parser's message. */
export function withFile(error: unknown, file: string | undefined): unknown {
  if (file && isMalformed(error))
    error.message = `${file}${/^(line|row) \d/.test(error.message) ? ',' : ':'} ${error.message}`
  return error
}

/** `withFile` as a rejection handler. */
export function inFile(source: string | { origin: string | undefined }): (error: unknown) => never {
  return error => {
    throw withFile(error, typeof source === 'string' ? source : source.origin)
  }
}

/** The same items, with `withFile` on an error. */
export async function* fromFile<T>(file: string | undefined, items: AsyncIterable<T>): AsyncGenerator<T> {
  try {
    yield* items
  } catch (error) {
    throw withFile(error, file)
  }
}
