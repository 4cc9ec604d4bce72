import type { Batch } from '../engine/link.js'
import { toBytes } from '../engine/output.js'
import { SubPipeline } from '../engine/sub-pipeline.js'
import type { Tap } from '../engine/tap.js'
import { DefinitionError } from '../problems.js'
import { kindOf } from '../text/printable.js'

export function requireReadable(value: unknown, what: string): void {
  const object = Object(value)
  if (typeof value === 'object' && (Symbol.asyncIterator in object || Symbol.iterator in object)) return
  throw new DefinitionError(`${what} must be a readable pipeline or stream, but it is ${kindOf(value)}.`)
}

/** What an argument gives: a pipeline directly and in batches, any other stream or iterable chunk by chunk. */
export async function* batchesOf(argument: unknown, tap: Tap): AsyncGenerator<Batch> {
  const pipeline = SubPipeline.behind(argument)
  if (!pipeline || pipeline.started) {
    for await (const chunk of argument as AsyncIterable<unknown>) yield [chunk]
    return
  }
  const { output, done } = pipeline.start({})
  try {
    for (let batch = await output.receive(); batch; batch = await output.receive()) yield batch
  } finally {
    output.close()
    await done
  }
  tap.assertRunning()
}

export async function* inputBytes(tap: Tap): AsyncGenerator<Buffer> {
  for await (const chunk of tap.chunks()) {
    if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) {
      throw new TypeError(`this step parses text or bytes, but the chunk is ${kindOf(chunk)}.`)
    }
    yield toBytes(chunk)
  }
}
