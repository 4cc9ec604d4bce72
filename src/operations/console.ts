import { addAbortSignal } from 'node:stream'
import { StreamWriter, toBytes } from '../engine/output.js'
import { sink, source, transform } from '../engine/stage.js'
import { baseLinks, operation } from './operation.js'

export const stdin = operation('op:base/stdin', {
  label: 'Reads standard input.',
  links: baseLinks('process.js#stdin', 'stdin'),
  output: 'bytes',
  create: () =>
    source(async tap => {
      tap.output.origin = 'stdin'
      for await (const chunk of addAbortSignal(tap.run.signal, process.stdin)) if (!tap.push(chunk)) await tap.room()
    }),
})

export const stdout = operation('op:base/stdout', {
  label: 'Writes to standard output, and passes the bytes on.',
  links: [...baseLinks('process.js#stdout', 'stdout'), 'node:barnard59-base/stdout.js'],
  input: 'bytes',
  output: 'bytes',
  create: () =>
    transform(async tap => {
      const writer = new StreamWriter(process.stdout)
      try {
        for await (const batch of tap.batches()) {
          await writer.write(batch)
          await tap.write(batch.map(chunk => toBytes(chunk)))
        }
        await writer.flush()
      } catch (error) {
        if (Object(error).code !== 'EPIPE') throw error
      }
    }),
})

export const nul = operation('op:base/nul', {
  label: 'Drops all chunks.',
  links: [...baseLinks('dev-nul.js#default', 'nul'), 'node:barnard59-base/nul.js'],
  input: 'objects',
  create: () =>
    sink(async tap => {
      for await (const _ of tap.batches());
    }),
})
