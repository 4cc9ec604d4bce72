import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import type { CpuProfile } from '../control/profiler.js'
import { homeFolder, writePrivately } from '../io/home.js'
import { attempt } from '../support/attempt.js'

const MOST_KEPT = 20

/** Keeps V8's own form for other viewers, and gives its path. Undefined if the home cannot be written. */
export function keepProfile(runId: string, profile: CpuProfile): string | undefined {
  return attempt(() => {
    const folder = join(homeFolder(), 'profiles')
    const file = join(folder, `${new Date().toISOString().replace(/\D/g, '')}-${runId}.cpuprofile`)
    writePrivately(file, JSON.stringify(profile))
    for (const name of readdirSync(folder).sort().slice(0, -MOST_KEPT)) rmSync(join(folder, name), { force: true })
    return file
  })
}
