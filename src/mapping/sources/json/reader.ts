import type { Token } from 'stream-json/core/parser.js'
import { JsonSyntaxError } from '../../../formats/json.js'
import { jsonTokenizer } from '../../../formats/json-tokens.js'
import { messageOf } from '../../../text/printable.js'
import { DEEPEST_NESTING, type SizeLimit } from '../document-text.js'
import { EACH, ITEMS, type Step } from './path.js'
import { type Container, numberFrom, setValue } from './values.js'

export interface ReadOptions {
  /** Gives the text from its start. It is read a second time to find the line of a fault. */
  text(): AsyncIterable<string>
  /** JSON Lines, which are read as one document each. */
  hasSeveral: boolean
  limit: SizeLimit
  onRepeatedKey(key: string): void
  /** Gets the keys of the outermost object. */
  onRootKey(key: string): void
}

/** The values that the steps lead to, a batch for each piece of text. Nothing else of the document is kept. */
export async function* readValues(steps: Step[], options: ReadOptions): AsyncGenerator<unknown[]> {
  const tokenize = tokenizer(options)
  const selector = new Selector(steps, options)
  let offset = 0
  let held = 0
  const tokensOf = async (text?: string) => {
    try {
      return tokenize(text)
    } catch (error) {
      throw await placed(error, offset, options)
    }
  }
  for await (const text of options.text()) {
    const values = selector.write(await tokensOf(text))
    offset += text.length
    held = selector.isBuilding && values.length === 0 ? held + text.length : 0
    options.limit.check(held)
    yield values
  }
  yield selector.write(await tokensOf())
}

const tokenizer = ({ hasSeveral }: ReadOptions) =>
  jsonTokenizer({ jsonStreaming: hasSeveral, maxDepth: DEEPEST_NESTING })

/** The parser counts no lines. So a second one gets the text again, and from `offset` on line by line. */
async function placed(error: unknown, offset: number, options: ReadOptions): Promise<JsonSyntaxError> {
  const tokenize = tokenizer(options)
  let line = 1
  let done = 0
  try {
    for await (const text of options.text()) {
      for (const part of done < offset ? [text] : text.split(/(?<=\n)/)) {
        tokenize(part)
        for (let at = part.indexOf('\n'); at !== -1; at = part.indexOf('\n', at + 1)) line++
      }
      done += text.length
    }
  } catch {
    const reason = messageOf(error)
      .replace(/^.*?: /, '')
      .replace('escaped characters', 'a string has a line break or a bad escape')
    const hint =
      reason === 'unexpected characters' ? ' after the document. If it is JSON Lines, name it .jsonl or .jsonl.zip' : ''
    return new JsonSyntaxError(
      /maxDepth/.test(reason)
        ? `it is nested deeper than ${DEEPEST_NESTING} levels.`
        : `not valid JSON: ${reason}${hint}.`,
      line,
    )
  }
  return new JsonSyntaxError(
    done === 0 ? 'the file is empty.' : 'not valid JSON: it ends early, or in a fault. Is it cut short?',
    line,
  )
}

/** An open object or array above the wanted values. */
interface Level {
  /** The step that picks among its members. */
  step: number
  key: string | number
}

class Selector {
  readonly #levels: Level[] = []
  /** The open containers of the value that is being built, and the key that comes next in each. */
  readonly #containers: Container[] = []
  readonly #keys: string[] = []
  /** How deep it is inside a value that is not wanted. */
  #skipped = 0
  #values: unknown[] = []

  constructor(
    private readonly steps: Step[],
    private readonly options: ReadOptions,
  ) {}

  get isBuilding(): boolean {
    return this.#containers.length > 0
  }

  write(tokens: Token[]): unknown[] {
    this.#values = []
    for (const token of tokens) {
      switch (token.name) {
        case 'keyValue':
          this.#key(token.value)
          break
        case 'startObject':
        case 'startArray':
          this.#open(token.name === 'startArray')
          break
        case 'endObject':
        case 'endArray':
          this.#close()
          break
        case 'numberValue':
          if (this.#skipped === 0) this.#scalar(numberFrom(token.value))
          break
        default:
          if (this.#skipped === 0) this.#scalar((token as { value: unknown }).value)
      }
    }
    return this.#values
  }

  #key(key: string): void {
    const depth = this.#containers.length
    if (depth > 0) this.#keys[depth - 1] = key
    else if (this.#skipped === 0) (this.#levels.at(-1) as Level).key = key
    if (depth + this.#skipped + this.#levels.length === 1) this.options.onRootKey(key)
  }

  #open(isArray: boolean): void {
    const step = this.#skipped > 0 ? -1 : this.isBuilding ? this.steps.length : this.#stepFor(isArray)
    if (step === -1) this.#skipped++
    else if (step === this.steps.length) this.#containers.push((isArray ? [] : {}) as Container)
    else this.#levels.push({ step, key: isArray ? -1 : '' })
  }

  #close(): void {
    if (this.#skipped > 0) this.#skipped--
    else if (this.isBuilding) this.#add(this.#containers.pop())
    else this.#levels.pop()
  }

  #scalar(value: unknown): void {
    if (this.isBuilding || this.#stepFor(false) === this.steps.length) this.#add(value)
  }

  /** For a value that begins: how many steps have led to it, or -1 if it is off the path. */
  #stepFor(isArray: boolean): number {
    const level = this.#levels.at(-1)
    if (level) {
      if (typeof level.key === 'number') level.key++
      const wanted = this.steps[level.step]
      if (wanted !== EACH && wanted !== ITEMS && wanted !== level.key) return -1
    }
    let step = level ? level.step + 1 : 0
    while (!isArray && this.steps[step] === ITEMS) step++
    return step
  }

  #add(value: unknown): void {
    const depth = this.#containers.length
    const container = this.#containers[depth - 1]
    if (!container) this.#values.push(value)
    else if (Array.isArray(container)) setValue(container, container.length, value)
    else {
      const key = this.#keys[depth - 1] as string
      if (Object.hasOwn(container, key)) this.options.onRepeatedKey(key)
      setValue(container, key, value)
    }
  }
}
