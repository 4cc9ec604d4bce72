import type { Profiler } from 'node:inspector'
import { type CpuProfile, CpuProfiler } from '../control/profiler.js'
import { secondsByNode } from './split.js'

/** V8 keeps every sample, so after so many milliseconds they are summed up, and it starts afresh. */
const STRETCH = 300_000

/** Profiles this thread for as long as a run takes, in bounded memory. */
export class RunProfiler {
  #profiler = new CpuProfiler('main thread')
  #earlier: CpuProfile | undefined
  readonly #timer = setInterval(() => {
    this.#earlier = this.#collect()
    this.#profiler = new CpuProfiler('main thread')
  }, STRETCH).unref()

  stop(): CpuProfile | undefined {
    clearInterval(this.#timer)
    return this.#collect()
  }

  #collect(): CpuProfile | undefined {
    let latest: CpuProfile | undefined
    this.#profiler.stop(profile => (latest = profile))
    return this.#earlier && latest ? mergeProfiles([this.#earlier, latest]) : (latest ?? this.#earlier)
  }
}

/** One sample for each stack, as long as all of that stack's together. Their order in time is lost. */
export function mergeProfiles(profiles: CpuProfile[]): CpuProfile {
  const merged = new Map<string, Profiler.ProfileNode>()
  const microseconds = new Map<number, number>()
  for (const profile of profiles) {
    const nodes = new Map(profile.nodes.map(node => [node.id, node]))
    const seconds = secondsByNode(profile)
    const pending: [number, Profiler.ProfileNode?][] = [[profile.nodes[0]?.id as number]]
    for (const [id, parent] of pending) {
      const { callFrame, children = [] } = nodes.get(id) as Profiler.ProfileNode
      const key = JSON.stringify([parent?.id, callFrame])
      let node = merged.get(key)
      if (!node) {
        node = { id: merged.size + 1, callFrame, children: [] }
        merged.set(key, node)
        parent?.children?.push(node.id)
      }
      microseconds.set(node.id, (microseconds.get(node.id) ?? 0) + Math.round((seconds.get(id) ?? 0) * 1e6))
      for (const child of children) pending.push([child, node])
    }
  }
  const sampled = [...microseconds].filter(([, time]) => time > 0)
  return {
    nodes: [...merged.values()],
    startTime: profiles[0]?.startTime ?? 0,
    endTime: profiles.at(-1)?.endTime ?? 0,
    samples: sampled.map(([id]) => id),
    timeDeltas: sampled.map(([, time]) => time),
  }
}
