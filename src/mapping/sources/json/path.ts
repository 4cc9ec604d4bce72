import { JSONPathEnvironment, JSONPathNode, type JSONValue, jsonpath } from 'json-p3'
import { messageOf } from '../../../text/printable.js'
import { DEEPEST_NESTING } from '../document-text.js'
import { jaywayMatch, STRING, toStandard } from './dialect.js'
import { isContainer, keysOf, plainValue, valueAt } from './values.js'

const { FilterSelector, IndexSelector, NameSelector, WildcardSelector } = jsonpath.selectors

const environment = new JSONPathEnvironment({ maxRecursionDepth: DEEPEST_NESTING + 2 })
environment.functionRegister.set('jayway_match', jaywayMatch)

/** Every member of an object, or item of an array. */
export const EACH = Symbol('each')
/** Every item of an array; any other value stands for itself. */
export const ITEMS = Symbol('items')

/** A step that can be taken while the document is still being read. */
export type Step = string | number | typeof EACH | typeof ITEMS

/** A value, and the keys that lead to it. */
export interface Found {
  value: unknown
  keys: (string | number)[]
}

type Segment = jsonpath.JSONPathSegment

/** A JSONPath as plain steps, and the rest that takes json-p3. */
export class JsonPath {
  readonly steps: Step[] = []
  /** The last of the steps has a filter. */
  readonly #filter: InstanceType<typeof FilterSelector> | undefined
  readonly #rest: Segment[]
  readonly #isJayway: boolean

  /** Throws a SyntaxError. */
  constructor(written: string) {
    let segments: Segment[]
    try {
      const { text, isJayway } = toStandard(written)
      this.#isJayway = isJayway
      segments = environment.compile(text).segments
      this.#rest = [...segments]
      // A filter that looks at the root needs the whole document.
      if (text.replace(STRINGS, '').lastIndexOf('$') > 0) return
    } catch (error) {
      throw new SyntaxError(`"${written}" is no valid JSONPath: ${messageOf(error).replace(/ \('.*$/s, '')}.`)
    }
    for (const segment of segments) {
      const [selector, another] = segment.selectors
      if (another || isDescendant(segment)) break
      if (selector instanceof NameSelector) this.steps.push(selector.name)
      else if (selector instanceof IndexSelector && selector.index >= 0) this.steps.push(selector.index)
      else if (selector instanceof WildcardSelector) this.steps.push(EACH)
      else if (selector instanceof FilterSelector) {
        this.steps.push(this.#isJayway ? ITEMS : EACH)
        this.#filter = selector
      } else break
      this.#rest.shift()
      if (this.#filter) break
    }
  }

  /** The steps are all there is to it. */
  get isPlain(): boolean {
    return !this.#filter && this.#rest.length === 0
  }

  /** It ends in a name or an index, or is the root, and so names one value and does not go through a list. */
  get endsInName(): boolean {
    const last = this.#rest.at(-1)
    return last
      ? last.selectors.every(selector => selector instanceof NameSelector)
      : typeof this.steps.at(-1) !== 'symbol'
  }

  find(root: unknown): Found[] {
    let found: Found[] = [{ value: root, keys: [] }]
    for (const step of this.steps) found = found.flatMap(it => take(it, step))
    return this.isPlain ? found : found.flatMap(it => [...this.finish(it)])
  }

  /** Goes on from where the steps have led. */
  *finish(start: Found): Generator<Found> {
    const root = plainValue(start.value) as JSONValue
    if (this.#filter && !passes(this.#filter, root, root)) return
    let nodes: Iterable<JSONPathNode> = [new JSONPathNode(root, [], root)]
    for (const segment of this.#rest)
      nodes = this.#isJayway ? jaywayResolve(segment, nodes) : segment.lazyResolve(nodes)
    for (const { location } of nodes)
      yield { value: location.reduce(valueAt, start.value), keys: [...start.keys, ...location] }
  }
}

const STRINGS = new RegExp(STRING, 'g')

const isDescendant = (segment: Segment) => segment.toString().startsWith('..')

const passes = (filter: InstanceType<typeof FilterSelector>, currentValue: JSONValue, rootValue: JSONValue) =>
  filter.expression.evaluate({ environment, currentValue, rootValue })

export function take(from: Found, step: Step): Found[] {
  if (step === ITEMS && !Array.isArray(from.value)) return [from]
  return (typeof step === 'symbol' ? keysOf(from.value) : [step]).flatMap(key => {
    const value = valueAt(from.value, key)
    return value === undefined ? [] : { value, keys: [...from.keys, key] }
  })
}

/** In Jayway, a filter on an object tests that object, and not its members. */
function* jaywayResolve(segment: Segment, nodes: Iterable<JSONPathNode>): Generator<JSONPathNode> {
  const [filter] = segment.selectors
  for (const node of nodes) {
    const testsItself = filter instanceof FilterSelector && isContainer(node.value) && !Array.isArray(node.value)
    if (testsItself && passes(filter, node.value, node.root)) yield node
    if (!testsItself || isDescendant(segment)) yield* segment.lazyResolve([node])
  }
}
