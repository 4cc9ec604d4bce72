import { attempt } from '../../../support/attempt.js'
import { messageOf } from '../../../text/printable.js'
import { DefinitionError } from '../../../text/problems.js'
import { quoted } from '../../headings.js'
import type { Document, DocumentRequest } from '../document-table.js'
import { documentText, SizeLimit } from '../document-text.js'
import { jsonField } from './field.js'
import { EACH, ITEMS, JsonPath, type Step, take } from './path.js'
import { readValues } from './reader.js'
import { isContainer, storable } from './values.js'

const LARGEST = 256e6
const KEYS_SHOWN = 20

export function openDocument({ map, references, file, held }: DocumentRequest): Document {
  const { iterator: written = '$', encoding, nullsOf, isCore = false } = map.source
  const compile = (path: string) => {
    try {
      return new JsonPath(path)
    } catch (error) {
      throw DefinitionError.at(map.place, `in the map ${map.name}, ${messageOf(error)}`)
    }
  }
  const iterator = compile(written.trim())
  // Without a $, it may just be a key with odd characters, such as "weight [kg]".
  const paths = new Map(
    references.map(it => [it, /^[$@][.[]|\[[?*'"]/.test(it) ? compile(it) : attempt(() => new JsonPath(it))]),
  )

  // An array stands for its items, unless the references ask for those themselves.
  const addressesItems =
    references.some(it => /^([$@]\.?)?\[\s*[-\d*:?]/.test(it)) ||
    (references.length > 0 && references.every(it => /^\d+$/.test(it)))
  const hasSeveral = /[.-](jsonl|ndjson)(\.gz|\.zip)?$/i.test(file.name)
  const flattens = !addressesItems || (iterator.endsInName && !isCore && !(hasSeveral && iterator.steps.length === 0))
  const steps: Step[] = iterator.isPlain && flattens ? [...iterator.steps, ITEMS] : iterator.steps
  const isWhole = steps.length === 0 && !hasSeveral
  const streams = hasSeveral || steps.includes(EACH) || steps.includes(ITEMS)
  const limit = new SizeLimit(
    LARGEST,
    streams ? undefined : `the iterator ${written} of ${map.name} is no plain path such as $.items[*]`,
  )

  if (isWhole) limit.checkFile(file)

  const rootKeys = new Set<string>()
  const read = () =>
    readValues(steps, {
      text: () => documentText(file.bytes(), encoding),
      hasSeveral,
      limit,
      onRepeatedKey: repeated,
      onRootKey: key => rootKeys.size < KEYS_SHOWN && rootKeys.add(key),
    })
  let hasRepeated = false
  function repeated(key: string): void {
    if (!hasRepeated) file.warn(`an object has the key ${quoted([key])} twice, and only the last value counts`)
    hasRepeated = true
  }

  async function readAll(): Promise<unknown[]> {
    const all: unknown[] = []
    for await (const batch of read()) all.push(...batch)
    return all
  }

  async function* values(): AsyncGenerator<unknown[]> {
    if (!isWhole) return yield* read()
    const key = `json ${file.name}`
    if (!held.has(key)) held.set(key, readAll())
    yield (await held.get(key)) as unknown[]
  }

  function* recordsIn(value: unknown): Generator<unknown> {
    for (const found of iterator.finish({ value, keys: [] }))
      for (const it of flattens ? take(found, ITEMS) : [found]) yield it.value
  }

  return {
    async *records() {
      for await (const batch of values()) yield iterator.isPlain ? batch : batch.flatMap(value => [...recordsIn(value)])
    },
    field: reference =>
      jsonField(reference, paths.get(reference), { nulls: nullsOf?.(reference) ?? [], isTyped: isCore }),
    namesIn: record => (isContainer(record) ? Object.keys(record) : []),
    describe: storable,
    outline: () => (rootKeys.size > 0 ? `The document has ${quoted(rootKeys)}.` : ''),
  }
}
