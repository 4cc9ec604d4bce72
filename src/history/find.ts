import { rmSync } from 'node:fs'
import { attempt } from '../support/attempt.js'
import { DefinitionError } from '../text/problems.js'
import type { RunRecord } from './record.js'
import type { RunStore } from './store.js'

/** By its id or the start of that; by default the latest. */
export function findRun(store: RunStore, id: string | undefined): RunRecord {
  const files = id === undefined ? store.files() : store.filesWithId(id)
  if (id !== undefined && files.length > 1)
    throw new DefinitionError(`${files.length} runs begin with "${id}". Give more of the id.`)
  for (const file of files) {
    const run = store.read(file)
    if (run) return run
  }
  throw new DefinitionError(`there is no run ${id === undefined ? '' : `"${id}" `}in ${store.folder}.`)
}

export type RunningRecord = RunRecord & { head: { socket: string } }

/** The same, of the runs that are under way. */
export function findRunning(store: RunStore, id: string | undefined): RunningRecord {
  const latest = id === undefined ? store.files().find(file => store.readHead(file)?.result === 'running') : undefined
  const run = id === undefined ? latest && store.read(latest) : findRun(store, id)
  if (!run)
    throw new DefinitionError(
      'no run is under way. One with --no-history, or with another PIPESCOPE_HOME, cannot be found.',
    )
  const { result, socket } = run.head
  if (result === 'died' && socket?.endsWith(run.head.id)) attempt(() => rmSync(socket))
  if (result !== 'running')
    throw new DefinitionError(
      `the run ${run.head.id} has ${result === 'died' ? 'died' : 'ended'}. See: pipescope runs show ${run.head.id}`,
    )
  if (!socket)
    throw new DefinitionError(`the run ${run.head.id} has no control socket. Only runs of the command have one.`)
  return run as RunningRecord
}
