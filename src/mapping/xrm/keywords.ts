import { AstUtils, GrammarAST } from 'langium'
import { XrmGrammar } from './generated/grammar.js'

const KEYWORDS = new Set(
  AstUtils.streamAllContents(XrmGrammar())
    .filter(GrammarAST.isKeyword)
    .map(keyword => keyword.value),
)

/** A name as it must be written: with ^ if it is a keyword. */
export const escapeKeyword = (name: string): string => (KEYWORDS.has(name) ? `^${name}` : name)
