import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { attempt } from '../support/attempt.js'
import type { RunHead } from './record.js'

/** A run on another machine, or in another container, is taken for dead when its record has not changed for so long. */
const LONGEST_SILENCE = 120_000

/** Process ids mean something only within one of these. */
const here = () => [hostname(), attempt(() => readlinkSync('/proc/self/ns/pid')) ?? []].flat().join(' ')

/** On Linux: when the process started, which tells it from a later one with its id. */
function startOf(pid: number): string | undefined {
  const fields = attempt(() =>
    readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' '),
  )
  return fields?.[0] === 'Z' ? 'ended' : fields?.[19]
}

export const thisProcess = (): RunHead['process'] => ({ host: here(), pid: process.pid, start: startOf(process.pid) })

export function isAlive({ process: { host, pid, start }, startedAt, durationSeconds }: RunHead): boolean {
  if (host !== here()) return Date.now() - Date.parse(startedAt) - durationSeconds * 1000 < LONGEST_SILENCE
  if (start !== undefined) return startOf(pid) === start
  return attempt(() => process.kill(pid, 0)) === true
}
