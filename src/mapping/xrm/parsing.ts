import {
  type CstNode,
  DefaultLexer,
  DefaultValueConverter,
  type GrammarAST,
  type LangiumCoreServices,
  LangiumParserErrorMessageProvider,
  type LexerResult,
  prepareLangiumParser,
  type ValueType,
} from 'langium'
import { didYouMean } from '../../text/nearest.js'
import { undoEscapes } from './strings.js'

type Token = LexerResult['tokens'][number]
type TokenType = Token['tokenType']

export const ONLY_IN_2019 = new Set(['link', 'referenceFormulation', 'source-types'])

const IN_BOTH = new Set(
  'classes datatype datatypes from map prefix properties referenceables source subject template type types vocabulary with'.split(
    ' ',
  ),
)

/** Reads keywords as today's form has them or, when asked, as that of 2019 did. */
export class XrmLexer extends DefaultLexer {
  reads2019 = false

  override tokenize(...args: Parameters<DefaultLexer['tokenize']>): LexerResult {
    const result = super.tokenize(...args)
    const retype = (token: Token, name: string) => {
      token.tokenType = this.definition[name] as TokenType
      token.tokenTypeIdx = token.tokenType.tokenTypeIdx as number
    }
    for (const [at, token] of result.tokens.entries()) {
      const isWord = token.tokenType.name === token.image && /^\w+$/.test(token.image)
      const isReserved = this.reads2019
        ? IN_BOTH.has(token.image) || ONLY_IN_2019.has(token.image)
        : !ONLY_IN_2019.has(token.image)
      if (isWord && !isReserved) retype(token, 'ID')
      if (this.reads2019 && token.tokenType.name === 'ID' && result.tokens[at + 1]?.image === '.')
        retype(token, 'BEFORE_DOT')
    }
    return result
  }
}

/** A file without `output` that does not parse is tried again with the keywords of 2019. */
export function createParser(services: LangiumCoreServices) {
  const parser = prepareLangiumParser(services)
  parser.finalize()
  const lexer = services.parser.Lexer as XrmLexer
  const parse = parser.parse.bind(parser)
  parser.parse = ((...args: Parameters<typeof parse>) => {
    const today = parse(...args)
    if (today.parserErrors.length === 0 || Object(today.value).output) return today
    lexer.reads2019 = true
    try {
      const old = parse(...args)
      const reach = ({ parserErrors: [first] }: typeof old) =>
        !first ? Infinity : Number.isNaN(first.token.startOffset) ? args[0].length : first.token.startOffset
      return reach(old) > reach(today) ? old : today
    } finally {
      lexer.reads2019 = false
    }
  }) as typeof parse
  return parser
}

export class XrmValueConverter extends DefaultValueConverter {
  protected override runConverter(rule: GrammarAST.AbstractRule, input: string, node: CstNode): ValueType {
    if (rule.name === 'STRING') return undoEscapes(input.slice(1, -1))
    return rule.name === 'Qualifier' || rule.name === 'SourceTypeName'
      ? input.replace('^', '')
      : super.runConverter(rule, input, node)
  }
}

const TOKEN_WORDS: Record<string, string> = {
  ID: 'a name',
  BEFORE_DOT: 'a name',
  STRING: 'a string',
  INT: 'a number',
  EOF: 'the end of the file',
}
const wordFor = ({ name }: TokenType) => TOKEN_WORDS[name] ?? `"${name}"`

function unexpected(found: Token | undefined, expected: TokenType[]): string {
  const choices = [...new Set(expected.filter(({ name }) => !ONLY_IN_2019.has(name)).map(wordFor))]
  const image = found?.image ?? ''
  const keywords = expected.map(({ name }) => name).filter(name => !(name in TOKEN_WORDS) && /\w/.test(name))
  const isKeyword = found?.tokenType.name === image && /^\w+$/.test(image)
  const hint = isKeyword
    ? choices.includes('a name')
      ? ` To use this keyword as a name, write ^${image}.`
      : ''
    : image && didYouMean(image, keywords)
  return `expected ${choices.join(' or ')}, but found ${image ? `"${image.slice(0, 40)}"` : TOKEN_WORDS.EOF}.${hint}`
}

const firstOf = (paths: TokenType[][]) => paths.flatMap(path => path[0] ?? [])
const DECLARATIONS = [
  'logical-source',
  'source-group',
  'dialect',
  'xml-namespace-extension',
  'vocabulary',
  'language-tags',
  'template',
  'map',
]

/** One line for a syntax error, where the parser would list every possible sequence of tokens. */
export class XrmSyntaxMessages extends LangiumParserErrorMessageProvider {
  constructor(private readonly services: LangiumCoreServices) {
    super()
  }

  override buildMismatchTokenMessage({ expected, actual }: { expected: TokenType; actual: Token }): string {
    const message = unexpected(actual, [expected])
    const keywords = Object.keys(this.services.parser.Lexer.definition).filter(
      name => name !== actual.image && /^[a-z].{3}/.test(name),
    )
    return actual.tokenType.name === 'ID' && !message.endsWith('?')
      ? message + didYouMean(actual.image, keywords)
      : message
  }

  override buildNoViableAltMessage({
    expectedPathsPerAlt,
    actual,
  }: {
    expectedPathsPerAlt: TokenType[][][]
    actual: Token[]
  }): string {
    return unexpected(actual[0], firstOf(expectedPathsPerAlt.flat()))
  }

  override buildEarlyExitMessage({
    expectedIterationPaths,
    actual,
  }: {
    expectedIterationPaths: TokenType[][]
    actual: Token[]
  }): string {
    return unexpected(actual[0], firstOf(expectedIterationPaths))
  }

  override buildNotAllInputParsedMessage({ firstRedundant: { image } }: { firstRedundant: Token }): string {
    const hint =
      image === 'output' ? ' The output line must come first.' : didYouMean(image, [...DECLARATIONS, 'output'])
    return `expected a declaration, such as "map" or "logical-source", but found "${image.slice(0, 40)}".${hint}`
  }
}
