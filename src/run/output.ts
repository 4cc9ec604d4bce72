import type { Output } from '../engine/index.js'
import { ChunkWriter } from '../io/chunk-writer.js'
import type { OutputFile } from '../io/output-file.js'

/** Where the output of a readable root pipeline goes. */
export type Destination = (signal: AbortSignal) => Opened | Promise<Opened>

/** `commit` is called after the last chunk if the run has succeeded, and `discard` otherwise. */
type Opened = Pick<OutputFile, 'stream'> & Partial<OutputFile>

interface Owner {
  readonly failure: unknown
  abort(reason: unknown): void
  /** Nobody reads any more, as after `| head`. */
  stopEarly(): void
}

export function writeTo({ stream, commit, discard }: Opened, signal: AbortSignal, run: Owner): Output {
  const writer = new ChunkWriter(stream)
  const onError = (cause: unknown) => {
    if (Object(cause).code === 'EPIPE') run.stopEarly()
    // After a failure, the stream is destroyed on purpose.
    else if (run.failure === undefined) run.abort(new Error('cannot write the output', { cause }))
  }
  // A reader that has stopped reading must not hold up the end of a run that has failed.
  if (discard) signal.addEventListener('abort', () => run.failure === undefined || stream.destroy())
  return {
    meter: stream.writableObjectMode ? undefined : writer,
    write: chunk => writer.write(chunk)?.catch(onError),
    end: async () => {
      const isWritten = await writer.flush().then(() => true, onError)
      await (isWritten && run.failure === undefined ? commit?.().catch(onError) : discard?.())
    },
  }
}
