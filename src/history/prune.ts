import { readdirSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { attempt } from '../support/attempt.js'
import type { RunStore } from './store.js'

export const LIMITS = { ofOneJob: 500, runs: 5000, bytes: 200e6 }

/** Looking at every file takes a tenth of a second, so only one run in so many milliseconds does. */
const PAUSE = 3_600_000

/** Removes the oldest records beyond the limits. A job's usual goes last: a row of refused runs must not push it out. */
export function prune(store: RunStore, key: string, limits = LIMITS): void {
  const surplus = store.files(key).slice(limits.ofOneJob)
  const usual = surplus.length > 0 ? store.usualFiles(key) : []
  for (const file of surplus) if (!usual.includes(file)) rmSync(file, { force: true })

  const marker = join(store.folder, '.pruned')
  if (Math.abs(Date.now() - (statSync(marker, { throwIfNoEntry: false })?.mtimeMs ?? 0)) < PAUSE) return
  writeFileSync(marker, '', { mode: 0o600 })
  pruneAll(store, limits)
}

function pruneAll(store: RunStore, limits: typeof LIMITS): void {
  const keys = readdirSync(store.folder).filter(name => !name.startsWith('.'))
  const usual = new Set(keys.flatMap(key => store.usualFiles(key)))
  let bytes = 0
  const files = store.files().sort((a, b) => Number(usual.has(b)) - Number(usual.has(a)))
  for (const [at, file] of files.entries()) {
    bytes += statSync(file, { throwIfNoEntry: false })?.size ?? 0
    if (at >= limits.runs || bytes > limits.bytes) rmSync(file, { force: true })
  }
  attempt(() => removeDeadSockets(store))
  for (const folder of keys.map(key => join(store.folder, key))) attempt(() => tidy(folder))
}

function removeDeadSockets(store: RunStore): void {
  const folder = join(store.folder, '..', 'sockets')
  for (const id of readdirSync(folder)) {
    const isRunning = store.filesWithId(id).some(file => store.readHead(file)?.result === 'running')
    if (!isRunning && Date.now() - statSync(join(folder, id)).mtimeMs > PAUSE) rmSync(join(folder, id))
  }
}

/** Of what killed runs have left half written, and of itself if it is empty. */
function tidy(folder: string): void {
  const isOld = (path: string) => Date.now() - statSync(path).mtimeMs > PAUSE
  for (const name of readdirSync(folder))
    if (name.endsWith('.part') && isOld(join(folder, name))) rmSync(join(folder, name))
  if (isOld(folder)) rmdirSync(folder)
}
