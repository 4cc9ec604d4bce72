import { chaining, isStream, type Port, source } from '../engine/index.js'
import { toBytes } from '../io/chunk-writer.js'
import { findPaths } from '../io/glob.js'
import { DefinitionError } from '../text/problems.js'
import { requireReadable } from './inputs.js'
import { baseLinks, operation } from './operation.js'

function emitList(port: Port, items: unknown[]): Promise<void> | undefined {
  function* counted() {
    for (const [position, item] of items.entries()) {
      port.progress(position + 1, items.length)
      yield item
    }
  }
  return port.emitAll(counted())
}

export const streamValues = operation('op:base/streamValues', {
  label: 'Emits its arguments.',
  links: baseLinks('Readable.js#from', 'streamValues'),
  output: 'objects',
  gives: 'arguments',
  parameters: [{ name: 'values…', about: 'the chunks' }],
  create: (...values: unknown[]) => source(port => emitList(port, values)),
})

export const glob = operation('op:base/glob', {
  label: 'Emits the paths that match a pattern, sorted.',
  links: baseLinks('glob.js#default', 'glob'),
  output: 'objects',
  gives: 'text',
  openOptions: true,
  parameters: [
    { name: 'pattern', about: 'with braces and extglobs', named: true, required: true },
    { name: 'cwd', about: 'and any other option of the `glob` package', named: true },
    { name: 'ignore', about: 'patterns to leave out', named: true },
  ],
  create(options?: { pattern?: string }) {
    const { pattern, ...rest } = Object(options)
    if (!pattern)
      throw new DefinitionError(
        'glob needs the named argument "pattern": [ code:name "pattern" ; code:value "*.csv" ].',
      )
    return source(async port => {
      const { paths, use } = await findPaths(pattern, rest, this.signal)
      port.noteUse(use)
      if (paths.length === 0) this.logger.warn(`no file matches ${pattern}`)
      await emitList(port, paths)
    })
  },
})

const concatenate =
  (convert: (chunk: unknown) => unknown) =>
  (...parts: unknown[]) => {
    for (const part of parts) requireReadable(part, 'each argument of concat')
    return source(async port => {
      for (const part of parts) await port.takeFrom(part, chunk => port.emit(convert(chunk)))
    })
  }

const PARTS = [{ name: 'pipelines…', about: 'each starts when the one before has ended' }]

export const concat = operation('op:base/concat', {
  label: 'Emits the bytes of several pipelines, one after the other.',
  links: baseLinks('concat.js#default', 'concat'),
  output: 'bytes',
  parameters: PARTS,
  create: concatenate(toBytes),
})

export const concatObjects = operation('op:base/concat/object', {
  label: 'Emits the chunks of several pipelines, one after the other.',
  links: [...baseLinks('concat.js#object', 'concatObject'), ...baseLinks('concat.js#default.object', 'concat.object')],
  output: 'objects',
  gives: 'pipelines',
  parameters: PARTS,
  create: concatenate(chunk => chunk),
})

export const combine = operation('op:base/combine', {
  label: 'Joins pipelines into one step, each feeding the next.',
  links: baseLinks('combine.js#default', 'combine'),
  input: 'bytes',
  output: 'bytes',
  takesAnything: true,
  parameters: [
    { name: 'pipelines', about: 'a list', required: true },
    { name: 'options', about: 'has no effect' },
  ],
  create(parts: unknown) {
    if (!Array.isArray(parts) || parts.length === 0 || !parts.every(isStream)) {
      throw new DefinitionError('combine needs a list of pipelines as its first argument: ( ( <first> <second> ) ).')
    }
    return chaining(this, parts)
  },
})
