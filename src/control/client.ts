import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { linesOf } from '../io/lines.js'
import { attempt } from '../support/attempt.js'
import { DefinitionError } from '../text/problems.js'
import { type Answer, PROTOCOL_VERSION, type Request } from './protocol.js'

/** A run that has just begun may not be listening yet. */
const TRIES = 30
const PAUSE = 100

/** The run cannot be reached, or cannot answer now. */
export class ControlError extends Error {}

/** The answers of a run, until it ends or `signal` aborts. Leaving the loop hangs up. */
export async function* ask(
  path: string,
  request: Request,
  signal?: AbortSignal,
): AsyncGenerator<Exclude<Answer, { error: string }>> {
  const socket = await connectTo(path)
  const hangUp = () => socket.destroy()
  signal?.addEventListener('abort', hangUp)
  try {
    if (signal?.aborted) return
    socket.write(`${JSON.stringify({ version: PROTOCOL_VERSION, ...request })}\n`)
    for await (const line of linesOf(socket)) {
      const answer: Answer | undefined = attempt(() => JSON.parse(line))
      // The run has exited in the middle of a line.
      if (!answer) return
      if ('error' in answer) throw new (answer.isMistake ? DefinitionError : ControlError)(answer.error)
      yield answer
    }
  } catch (error) {
    // That is how a run's end, or our own hanging up, may look.
    if (!/^(ECONNRESET|EPIPE|ERR_STREAM_PREMATURE_CLOSE)$/.test(Object(error).code)) throw error
  } finally {
    signal?.removeEventListener('abort', hangUp)
    hangUp()
  }
}

async function connectTo(path: string): Promise<Socket> {
  for (let tries = 1; ; tries++) {
    const socket = connect(path)
    try {
      await once(socket, 'connect')
      return socket
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException
      if (code !== 'ENOENT' || tries === TRIES) throw new ControlError(`cannot reach the run through ${path}: ${code}.`)
      await sleep(PAUSE)
    }
  }
}
