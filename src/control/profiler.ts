import type { Profiler, Session } from 'node:inspector'
import { Secrets } from '../logging/secrets.js'
import { requireOnUse } from '../support/package.js'

export type CpuProfile = Profiler.Profile

/** In microseconds. */
const INTERVAL = 1000

/** V8's sampling profiler on the main thread. Asked from that thread itself, it calls back at once. */
export class CpuProfiler {
  readonly #session: Session = new (requireOnUse('node:inspector').Session)()

  constructor(from: 'main thread' | 'other thread') {
    if (from === 'main thread') this.#session.connect()
    else this.#session.connectToMainThread()
    this.#session.post('Profiler.enable')
    this.#session.post('Profiler.setSamplingInterval', { interval: INTERVAL })
    this.#session.post('Profiler.start')
    // What follows would reset the counts of a run that measures its coverage.
    if (from === 'main thread' || process.env.NODE_V8_COVERAGE) return
    // V8 cannot name a loop that it has compiled before the profile began. This has it compile everything afresh.
    this.#session.post('Profiler.startPreciseCoverage')
    this.#session.post('Profiler.stopPreciseCoverage')
  }

  stop(then: (profile: CpuProfile | undefined) => void): void {
    this.#session.post('Profiler.stop', (_, result) => {
      this.close()
      then(result?.profile && withoutSecrets(result.profile))
    })
  }

  /** Node would wait for an open session at its exit. */
  close(): void {
    this.#session.disconnect()
  }
}

function withoutSecrets(profile: CpuProfile): CpuProfile {
  const { mask } = new Secrets()
  for (const { callFrame } of profile.nodes) {
    // V8 names these by their source, and the one that masks secrets is made of them.
    if (callFrame.functionName.startsWith('RegExp: ')) callFrame.functionName = '(regular expression)'
    if (callFrame.url.startsWith('http')) callFrame.url = mask(callFrame.url)
  }
  return profile
}
