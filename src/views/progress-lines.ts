import type { LogLevel } from '../logging/logger.js'
import type { Session } from '../session.js'
import { formatCount, formatSeconds } from '../text/quantities.js'
import { change, currentBottleneck, type Snapshot, takeSnapshot } from './live-frame.js'
import { chunksOf, compactCount, describeProgress } from './progress.js'

const FIRST_PAUSE = 2000
const LONGEST_PAUSE = 60_000

/** For a log file: one plain line now and then, less often as the run goes on. Returns how to stop. */
export function logProgress(session: Session, level: LogLevel): () => void {
  let before: Snapshot | undefined
  let timer: NodeJS.Timeout

  function logAfter(pause: number): void {
    timer = setTimeout(() => {
      logAfter(Math.min(pause * 2, LONGEST_PAUSE))
      const root = session.execution?.root
      const last = root?.children.findLast(node => chunksOf(node) > 0) ?? root?.children[0]
      if (!root || !last) return
      const now = takeSnapshot(root, session.seconds)
      const rate =
        change(last, before, now, last.emits ? 'produced' : 'consumed') / (now.seconds - (before?.seconds ?? 0))
      const bottleneck = currentBottleneck(before, now)
      const parts = [
        ...describeProgress(root, now.seconds),
        `${formatCount(chunksOf(last))} chunks at ${last.label} (${compactCount(rate)}/s)`,
      ]
      session.options.log.logger[level](
        `after ${formatSeconds(now.seconds)}: ${parts.join(', ')}${bottleneck ? `, waiting for ${bottleneck.label}` : ''}`,
      )
      before = now
    }, pause).unref()
  }

  logAfter(FIRST_PAUSE)
  return () => clearTimeout(timer)
}
