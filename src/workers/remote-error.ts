import { causeChain } from '../engine/errors.js'
import { messageOf, shorten } from '../text/printable.js'
import type { RemoteError } from './protocol.js'

const LONGEST_TEXT = 8000

export function flattenError(error: unknown, mask: (text: string) => string): RemoteError['chain'] {
  return causeChain(error).map(link => {
    const {
      name = 'Error',
      code,
      stack,
    } = link instanceof Error ? (link as NodeJS.ErrnoException) : ({} as Partial<NodeJS.ErrnoException>)
    return {
      name: name === 'Error' && link instanceof Error ? link.constructor.name : name,
      message: shorten(mask(messageOf(link)), LONGEST_TEXT),
      code: typeof code === 'string' ? code : undefined,
      stack: stack && shorten(mask(stack), LONGEST_TEXT),
    }
  })
}

const STANDARD_CLASSES: Record<string, ErrorConstructor> = {
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
}

/** With its name, code, stack and causes. For a standard class, `instanceof` works too. */
export function reviveError(chain: RemoteError['chain']): Error {
  const revived = chain.reduceRight<Error | undefined>((cause, { name, message, code, stack }) => {
    const Class = Object.hasOwn(STANDARD_CLASSES, name) ? (STANDARD_CLASSES[name] as ErrorConstructor) : Error
    return Object.assign(new Class(message, cause && { cause }), { name, stack }, code && { code })
  }, undefined)
  return revived ?? new Error('the worker gave no reason')
}
