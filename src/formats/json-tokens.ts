import { getManyValues, none } from 'stream-chain/core'
import { jsonParser, type Token } from 'stream-json/core/parser.js'

/** Gives the tokens of each piece of a JSON text. Without a piece, the text has ended. */
export function jsonTokenizer(
  options: { jsonStreaming?: boolean; maxDepth?: number } = {},
): (text?: string) => Token[] {
  const parse = jsonParser({ streamValues: false, ...options })
  return text => {
    const tokens = parse((text ?? none) as string)
    return tokens === none ? [] : getManyValues(tokens as never)
  }
}
