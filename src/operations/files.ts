import { createReadStream, createWriteStream, type PathLike } from 'node:fs'
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { finished } from 'node:stream/promises'
import { similarFile } from '../definition/sources.js'
import { writeInput } from '../engine/output.js'
import { sink, source } from '../engine/stage.js'
import type { Tap } from '../engine/tap.js'
import { operation } from './operation.js'

type ReadOptions = Parameters<typeof createReadStream>[1]

export const readFile = operation('op:core/fs/createReadStream', {
  label: 'Reads a file.',
  links: ['node:fs#createReadStream'],
  output: 'bytes',
  parameters: [
    { name: 'path', type: 'path', about: 'relative to the working directory', required: true },
    { name: 'options', about: 'as for `fs.createReadStream`' },
  ],
  create: (path: PathLike, options?: ReadOptions) => source(tap => emitFile(tap, path, options)),
})

export const writeFile = operation('op:core/fs/createWriteStream', {
  label: 'Writes a file.',
  links: ['node:fs#createWriteStream'],
  input: 'bytes',
  parameters: [
    { name: 'path', type: 'path', about: 'relative to the working directory', required: true },
    { name: 'options', about: 'as for `fs.createWriteStream`' },
  ],
  // Opened only once all steps are prepared, so that a mistake in the definition truncates nothing.
  create: (path: PathLike, options?: Parameters<typeof createWriteStream>[1]) =>
    sink(async tap => {
      const file = createWriteStream(path, options)
      const closed = finished(file).catch(error => tap.run.fail(error))
      try {
        await writeInput(tap, file)
      } finally {
        file.end()
        await closed
      }
    }),
})

async function emitFile(tap: Tap, path: PathLike, options?: ReadOptions): Promise<void> {
  const stats = await stat(path).catch(error => {
    if (error.code === 'ENOENT')
      error.message = `there is no file ${path} (looked in ${resolve(String(path), '..')}).${similarFile(String(path))}`
    throw error
  })
  if (stats.isDirectory()) throw Object.assign(new Error(`${path} is a folder, not a file.`), { code: 'EISDIR' })
  const progress = { done: 0, total: stats.size }
  if (stats.isFile()) tap.progress = progress
  if (stats.isFile() && stats.size === 0) tap.run.execution.setup.log.logger.warn(`${path} is empty.`)
  tap.output.origin = String(path)
  const file = createReadStream(path, options)
  for await (const chunk of file) {
    progress.done = file.bytesRead
    if (!tap.push(chunk)) await tap.room()
  }
}
