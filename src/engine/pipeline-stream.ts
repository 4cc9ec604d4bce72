import { Duplex, Readable, Writable } from 'node:stream'
import { type Batch, Link } from './link.js'
import type { StartedPipeline, SubPipeline } from './sub-pipeline.js'

type Callback = (error?: Error | null) => void

/** The Node stream that a step's own code sees of a sub-pipeline. The pipeline starts on first use. */
export function pipelineStream(pipeline: SubPipeline): Duplex {
  const { input: inputMode, output: outputMode } = pipeline.plan.declared ?? { input: 'objects', output: 'objects' }
  const input = inputMode ? new Link() : undefined
  let started: StartedPipeline | undefined
  let finished: Promise<void> | undefined
  let batch: Batch = []
  let next = 0
  let isRead = false
  let isFed = false

  function start(): StartedPipeline {
    if (started) return started
    // A step that created the pipeline may catch its errors. One among the arguments always fails the run.
    const containsFailure = pipeline.wasCreatedByStep
    started = pipeline.start({ input, containsFailure })
    const { run, output, done } = started
    const finishWithOwner = () => {
      // What a step has written is meant to arrive, even if the step does not wait for that.
      if (!isFed || (isRead && !stream.readableFlowing)) run.stop('early')
      else stream.end().resume?.()
      return done
    }
    pipeline.owner.loose.add(finishWithOwner)
    if (!outputMode) void drain(output)
    finished = done.then(() => {
      pipeline.owner.loose.delete(finishWithOwner)
      if (run.result === 'success' || (!run.failure && !run.stopped)) return
      const isHeard = stream.listenerCount('error') > 0
      if (run.failure && !isHeard) pipeline.owner.fail(run.failure)
      else pipeline.owner.handedOver = run.failure
      stream.destroy(isHeard ? run.failure : undefined)
    })
    return started
  }

  async function read(): Promise<void> {
    isRead = true
    const { output } = start()
    if (next === batch.length) {
      const received = await output.receive()
      if (!received) {
        await finished
        if (stream.destroyed) return
        // Where the stream types are inferred, a reader does not know that there is a side to end.
        if (input && !pipeline.plan.declared && !stream.writableEnded) stream.end()
        return void stream.push(null)
      }
      batch = received
      next = 0
    }
    while (next < batch.length && stream.push(batch[next++]));
  }

  function write(chunk: unknown, _encoding: string, callback: Callback): void {
    isFed = true
    start()
    const room = input?.write(chunk)
    if (room) void room.then(() => callback())
    else callback()
  }

  function final(callback: Callback): void {
    isFed = true
    start()
    input?.end()
    if (outputMode) callback()
    else void finished?.then(() => callback())
  }

  function destroy(error: Error | null, callback: Callback): void {
    started?.run.stop('early')
    void Promise.resolve(started?.done).then(() => callback(error))
  }

  const reading = { read: () => void read().catch(error => stream.destroy(error)), destroy }
  const writing = { write, final, destroy }
  const stream = (
    inputMode && outputMode
      ? new Duplex({
          ...reading,
          ...writing,
          readableObjectMode: outputMode === 'objects',
          writableObjectMode: inputMode === 'objects',
        })
      : outputMode
        ? new Readable({ ...reading, objectMode: outputMode === 'objects' })
        : new Writable({ ...writing, objectMode: inputMode === 'objects' })
  ) as Duplex
  return stream
}

export async function drain(link: Link): Promise<void> {
  while (await link.receive());
}
