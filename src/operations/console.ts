import { addAbortSignal } from 'node:stream'
import { sink, source, transform } from '../engine/index.js'
import { ChunkWriter, toBytes } from '../io/chunk-writer.js'
import { baseLinks, operation } from './operation.js'

export const stdin = operation('op:base/stdin', {
  label: 'Reads standard input.',
  links: baseLinks('process.js#stdin', 'stdin'),
  output: 'bytes',
  create: () =>
    source(port => {
      port.nameOrigin('stdin')
      port.noteUse({ kind: 'stream', use: 'read', name: 'standard input' })
      return port.emitAll(addAbortSignal(port.signal, process.stdin))
    }),
})

export const stdout = operation('op:base/stdout', {
  label: 'Writes to standard output, and passes the bytes on.',
  links: [...baseLinks('process.js#stdout', 'stdout'), 'node:barnard59-base/stdout.js'],
  input: 'bytes',
  output: 'bytes',
  create: () =>
    transform(async port => {
      port.noteUse({ kind: 'stream', use: 'write', name: 'standard output' })
      const writer = new ChunkWriter(process.stdout)
      try {
        await port
          .take(chunk => {
            const writing = writer.write(chunk)
            port.emit(toBytes(chunk))
            return writing
          })
          .finally(() => writer.flush())
      } catch (error) {
        if (Object(error).code !== 'EPIPE') throw error
      }
    }),
})

export const nul = operation('op:base/nul', {
  label: 'Drops all chunks.',
  links: [...baseLinks('dev-nul.js#default', 'nul'), 'node:barnard59-base/nul.js'],
  input: 'objects',
  takes: 'any',
  create: () => sink(port => port.take(() => {})),
})
