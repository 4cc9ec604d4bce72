import { Duplex } from 'node:stream'
import { chainStage } from '../engine/chain-stage.js'
import { runOf } from '../engine/context.js'
import type { Batch } from '../engine/link.js'
import { joinBatch, toBytes } from '../engine/output.js'
import { source } from '../engine/stage.js'
import { isStream, streamStage } from '../engine/stream-stage.js'
import { SubPipeline } from '../engine/sub-pipeline.js'
import type { Tap } from '../engine/tap.js'
import { DefinitionError } from '../problems.js'
import { batchesOf, requireReadable } from './inputs.js'
import { baseLinks, operation } from './operation.js'

async function emitList(tap: Tap, items: unknown[]): Promise<void> {
  const progress = { done: 0, total: items.length }
  tap.progress = progress
  for (const item of items) {
    progress.done++
    if (!tap.push(item)) await tap.room()
  }
}

export const streamValues = operation('op:base/streamValues', {
  label: 'Emits its arguments.',
  links: baseLinks('Readable.js#from', 'streamValues'),
  output: 'objects',
  parameters: [{ name: 'values…', about: 'the chunks' }],
  create: (...values: unknown[]) => source(tap => emitList(tap, values)),
})

export const glob = operation('op:base/glob', {
  label: 'Emits the paths that match a pattern, sorted.',
  links: baseLinks('glob.js#default', 'glob'),
  output: 'objects',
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
    return source(async tap => {
      const paths = await (await import('glob')).glob(pattern, { signal: this.signal, ...rest })
      if (paths.length === 0) this.logger.warn(`no file matches ${pattern}`)
      await emitList(tap, paths.sort())
    })
  },
})

const concatenate =
  (convert: (batch: Batch) => Batch) =>
  (...parts: unknown[]) => {
    for (const part of parts) requireReadable(part, 'each argument of concat')
    return source(async tap => {
      for (const part of parts) for await (const batch of batchesOf(part, tap)) await tap.write(convert(batch))
    })
  }

const PARTS = [{ name: 'pipelines…', about: 'each starts when the one before has ended' }]

export const concat = operation('op:base/concat', {
  label: 'Emits the bytes of several pipelines, one after the other.',
  links: baseLinks('concat.js#default', 'concat'),
  output: 'bytes',
  parameters: PARTS,
  create: concatenate(batch => [toBytes(joinBatch(batch))]),
})

export const concatObjects = operation('op:base/concat/object', {
  label: 'Emits the chunks of several pipelines, one after the other.',
  links: [...baseLinks('concat.js#object', 'concatObject'), ...baseLinks('concat.js#default.object', 'concat.object')],
  output: 'objects',
  parameters: PARTS,
  create: concatenate(batch => batch),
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
  async create(parts: unknown) {
    if (!Array.isArray(parts) || parts.length === 0 || !parts.every(isStream)) {
      throw new DefinitionError('combine needs a list of pipelines as its first argument: ( ( <first> <second> ) ).')
    }
    const run = runOf(this)
    const pipelines = parts.flatMap(part => SubPipeline.behind(part) ?? [])
    if (pipelines.length < parts.length) {
      const fail = (error: unknown) => run.fail(error)
      const last = parts.map(part => part.on('error', fail)).reduce((from, to) => from.pipe(to))
      return streamStage(parts.length > 1 ? Duplex.from({ writable: parts[0], readable: last } as never) : last, fail)
    }
    const steps = []
    for (const pipeline of pipelines) steps.push(await pipeline.prepareAsPartOf(run))
    return chainStage(run, steps)
  },
})
