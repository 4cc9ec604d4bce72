import { once } from 'node:events'
import { createReadStream, type PathLike } from 'node:fs'
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { OperationPlan } from '../definition/plan.js'
import { similarFile } from '../definition/sources.js'
import { type Port, planOf, sink, source } from '../engine/index.js'
import { ChunkWriter } from '../io/chunk-writer.js'
import { readFromFifo } from '../io/fifo.js'
import { openOutputFile, replaces, type WriteOptions } from '../io/output-file.js'
import { assertNotReserved, isSpecial } from '../io/reserved.js'
import { fileUse } from '../io/resource-use.js'
import { kindOf } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'
import { claim, isAppendedTo } from './claims.js'
import { operation } from './operation.js'

const textOf = (path: PathLike) => (path instanceof URL ? fileURLToPath(path) : String(path))

type ReadOptions = Parameters<typeof createReadStream>[1]

export const readFile = operation('op:core/fs/createReadStream', {
  label: 'Reads a file.',
  links: ['node:fs#createReadStream'],
  output: 'bytes',
  parameters: [
    { name: 'path', type: 'path', about: 'relative to the working directory', required: true },
    { name: 'options', about: 'as for `fs.createReadStream`' },
  ],
  create: (path: PathLike, options?: ReadOptions) => source(port => emitFile(port, path, options)),
})

export const writeFile = operation('op:core/fs/createWriteStream', {
  label: 'Writes a file, which [takes the place of the old one](publishing.md#files) when the step has ended well.',
  links: ['node:fs#createWriteStream'],
  input: 'bytes',
  parameters: [
    { name: 'path', type: 'path', about: 'relative to the working directory', required: true },
    { name: 'options', about: 'as for `fs.createWriteStream`' },
  ],
  // Opened only once all steps are prepared, so that a mistake in the definition touches nothing.
  create(path: PathLike, given?: WriteOptions | BufferEncoding) {
    const options = typeof given === 'string' ? { encoding: given } : { ...given }
    if (options.fd === undefined && !(typeof path === 'string' || path instanceof URL || Buffer.isBuffer(path)))
      throw new DefinitionError(`the path to write to must be text, but it is ${kindOf(path)}.`)
    if (options.fd === undefined && textOf(path).endsWith('/'))
      throw new DefinitionError(`${path} names a folder. Add the file's name.`)
    return sink(port => writeInput(port, planOf(this), textOf(path), options))
  },
})

async function writeInput(port: Port, step: OperationPlan, path: string, options: WriteOptions): Promise<void> {
  const isRegular = options.fd === undefined && !isSpecial(path)
  const isDraft = isRegular && replaces(options)
  if (!isDraft) port.noteUse({ kind: 'stream', use: 'write', name: isRegular ? `a part of ${path}` : path })
  const release = isRegular ? claim(port, step, path, isDraft) : undefined
  try {
    const file = await openOutputFile(path, options, { signal: port.signal, say: port.logger.notice })
    const writer = new ChunkWriter(file.stream)
    const written = port
      .takeInto(writer)
      .then(() => writer.flush())
      .then(() => port.awaitApproval())
    // A file that cannot be opened fails the step at once, and a FIFO that is not read does not hold up a stop.
    const broken = once(file.stream, 'error').then(([error]) => Promise.reject(error))
    await port.unlessStopped(Promise.race([written, broken])).then(file.commit, async error => {
      if (isRegular && !isDraft) await writer.flush().catch(() => {})
      await file.discard()
      throw error
    })
  } catch (error) {
    release?.(false)
    if (isDraft && port.wasStoppedEarly)
      port.logger.warn(`${path} is not written, because the step was stopped before its end.`)
    throw error
  }
  release?.(true)
  if (isRegular) port.noteUse(fileUse(path, 'write'))
}

async function emitFile(port: Port, path: PathLike, options?: ReadOptions): Promise<void> {
  assertNotReserved(textOf(path), 'read')
  const stats = await stat(path).catch(error => {
    if (error.code === 'ENOENT')
      error.message = `there is no file ${path} (looked in ${resolve(String(path), '..')}).${similarFile(String(path))}`
    throw error
  })
  if (stats.isDirectory()) throw Object.assign(new Error(`${path} is a folder, not a file.`), { code: 'EISDIR' })
  if (stats.isFile() && stats.size === 0) port.logger.warn(`${path} is empty.`)
  port.nameOrigin(String(path))
  port.noteUse(fileUse(textOf(path), 'read'))
  if (stats.isFIFO() && !options && !textOf(path).startsWith('/dev/'))
    return port.emitAll(await readFromFifo(textOf(path), port.signal))
  // A run that reads what it appends would never end, so it gets the file as it was.
  const grows = () => stats.isFile() && isAppendedTo(port, textOf(path))
  if (grows() && stats.size === 0) return
  const given = typeof options === 'string' ? { encoding: options } : options
  const file = createReadStream(path, grows() ? { end: stats.size - 1, ...given } : options)
  for await (const chunk of file) {
    if (file.bytesRead > stats.size && grows())
      throw new Error(`${path} grows as it is read, because the run appends to it. Write to another file.`)
    if (stats.isFile()) port.progress(file.bytesRead, stats.size)
    await port.emitAll([chunk])
  }
}
