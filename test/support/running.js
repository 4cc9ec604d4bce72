import { once } from 'node:events'
import { connect } from 'node:net'
import { onTestFinished } from 'vitest'
import { withHome } from './history.js'
import { until } from './project.js'
import { inline } from './turtle.js'

/** Emits what `chunk` makes of 1, 2, 3 and so on, until there is a file called stop. */
export const untilStopped = (chunk = 'n => n', perTurn = 1) =>
  inline(
    `() => async function* () {
    for (let n = 1; !require("fs").existsSync("stop"); await require("timers/promises").setTimeout(5))
      for (let left = ${perTurn}; left > 0; left--) yield (${chunk})(n++)
  }`.replaceAll('\n', ' '),
  )

/** A project whose run is under way. `finish` lets `untilStopped` end. */
export async function running(files, flags = []) {
  const it = withHome(files)
  const job = it.start(['run', 'main.ttl', ...flags])
  const head = await until(() => {
    const [file] = it.has('.home/runs') ? it.kept('runs') : []
    const found = file && JSON.parse(it.read(file).split('\n')[0])
    return found?.socket && found
  })
  return {
    ...it,
    job,
    id: head.id,
    socket: head.socket,
    finish() {
      it.write('stop', '')
      return job.exited
    },
    /** Starts `pipescope ui`, and gives its link. */
    async ui() {
      const { child } = it.start(['ui'])
      return (await once(child.stdout, 'data'))[0].trim()
    },
    /** A client that speaks the protocol by itself. */
    async connect(request) {
      const socket = await until(async () => {
        const attempt = connect(head.socket)
        return once(attempt, 'connect').then(
          () => attempt.on('error', () => {}),
          () => undefined,
        )
      })
      onTestFinished(() => socket.destroy())
      if (request)
        socket.write(typeof request === 'string' ? request : `${JSON.stringify({ version: 1, ...request })}\n`)
      return socket
    },
  }
}
