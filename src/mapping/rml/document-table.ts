import { ParseError } from '../../formats/data-error.js'
import { parseJson } from '../../formats/json.js'
import { decodeDocument } from '../../text/guessing-decoder.js'
import { messageOf } from '../../text/printable.js'
import type { LogicalSource } from './model.js'
import { DataError, lacking, type Table } from './table.js'

// JSON and XML documents, which are held in memory whole.

const ROWS_IN_A_BATCH = 1000

export interface Records {
  records: unknown[]
  /** All values at a reference. An empty array means that the record lacks it; null, that it has it without a value. */
  reader(reference: string): (record: unknown) => (string | null)[]
  namesIn(record: unknown): string[]
  describe(record: unknown): unknown
}

export function documentTable(
  name: string,
  { records, reader, namesIn, describe }: Records,
  references: string[],
): Table {
  const readers = new Map(references.map(reference => [reference, reader(reference)]))
  const has = (record: unknown, reference: string) => {
    try {
      return (readers.get(reference)?.(record).length ?? 0) > 0
    } catch {
      return true // The row's own error will say what is wrong.
    }
  }
  const missing =
    records.length === 0 ? [] : references.filter(reference => !records.some(record => has(record, reference)))
  if (missing.length > 0) throw lacking(name, missing, namesIn(records[0]))

  return {
    name,
    field: reference => ({
      text({ cells }) {
        const values = (readers.get(reference)?.(cells) ?? []).filter(value => value !== null)
        return values.length > 1 ? values : values[0]
      },
    }),
    async *rows() {
      for (let start = 0; start < records.length; start += ROWS_IN_A_BATCH) {
        yield records.slice(start, start + ROWS_IN_A_BATCH).map((cells, at) => ({ cells, position: start + at + 1 }))
      }
    },
    describe: ({ cells }) => describe(cells),
  }
}

function checked<T>(what: string, path: string, evaluate: () => T): T {
  try {
    return evaluate()
  } catch (error) {
    throw new DataError(
      `"${path}" is no valid ${what}: ${
        messageOf(error)
          .split('\n')
          .findLast(line => /^(Error: )?X\w{3}\d{4}|^Expected/.test(line)) ?? messageOf(error)
      }`,
    )
  }
}

export function parseJsonDocument(bytes: Buffer): unknown {
  const text = decodeDocument(bytes)
  // A number with more digits than a double holds would silently become another, so it is read as text.
  const exact = /\d{16}/.test(text)
    ? text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?[\d.]{16,}(?![\d.eE])/g, token =>
        token.startsWith('"') ? token : `"${token}"`,
      )
    : text
  return parseJson(exact)
}

export async function jsonRecords(document: unknown, { iterator = '$' }: LogicalSource): Promise<Records> {
  const { query } = await import('jsonpath-rfc9535')
  const select = (from: unknown, path: string) =>
    checked('JSONPath', path, () => query(from as never, path.replace(/(?<!\.)\.\[/g, '[')) as unknown[])
  const toText = (value: unknown) => {
    if (typeof value === 'object' && value !== null)
      throw new DataError('a reference leads to an object, and not to a value.')
    return value === null ? null : String(value)
  }
  return {
    records: select(document, iterator).flat(),
    reader(reference) {
      // A dotted name may have any characters, which JSONPath allows only in brackets.
      const steps = reference.replace(/^[$@]\.?/, '')
      const inBrackets = steps.split('.').map(step => (step ? `[${JSON.stringify(step)}]` : ''))
      const path = /[[*]|\.\./.test(steps) ? `$${/^[[.]/.test(steps) ? '' : '.'}${steps}` : `$${inBrackets.join('')}`
      select({}, path)
      return record => {
        const found = Object.hasOwn(Object(record), reference) ? [Object(record)[reference]] : select(record, path)
        return found.length > 0 && found.flat().length === 0 ? [null] : found.flat().map(toText)
      }
    },
    namesIn: record => Object.keys(Object(record)),
    describe: record => record,
  }
}

/** slimdom loads no external entity and no DTD, and limits how far internal entities expand. */
export async function parseXmlDocument(bytes: Buffer): Promise<unknown> {
  const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1]
  const text = decodeDocument(bytes, declared)
  const slimdom = await import('slimdom')
  // It would take a reference to an external entity for empty text, which would lose data silently.
  for (const [, entity] of text.matchAll(/<!ENTITY\s+([^\s%]+)\s+(?:SYSTEM|PUBLIC)\b/g)) {
    if (text.includes(`&${entity};`))
      throw new ParseError(`the document uses the external entity &${entity};, and those are never loaded.`)
  }
  try {
    return slimdom.parseXmlDocument(text)
  } catch (error) {
    const [reason, where = ''] = messageOf(error).split('\n')
    const line = /line (\d+)/.exec(where)?.[1]
    throw new ParseError(`${line ? `line ${line}: ` : ''}not valid XML: ${reason}`)
  }
}

export async function xmlRecords(document: unknown, { iterator = '/*', namespaces }: LogicalSource): Promise<Records> {
  const [{ default: xpath }, slimdom] = await Promise.all([import('fontoxpath'), import('slimdom')])
  const root = (document as InstanceType<typeof slimdom.Document>).documentElement
  const declared = new Map(namespaces)
  const options = {
    namespaceResolver: (prefix: string) => declared.get(prefix) ?? root?.lookupNamespaceURI(prefix || null) ?? null,
  }
  const strings = (path: string, node: unknown) => xpath.evaluateXPathToStrings(path, node, null, null, options)
  return {
    records: checked('XPath', iterator, () => xpath.evaluateXPathToNodes(iterator, document, null, null, options)),
    reader(reference) {
      checked('XPath', reference, () => strings(`() ! (${reference})`, root))
      return record => strings(reference, record)
    },
    namesIn: record => strings('distinct-values((* ! name(), @* ! concat("@", name())))', record),
    describe: record => new slimdom.XMLSerializer().serializeToString(record as never),
  }
}
