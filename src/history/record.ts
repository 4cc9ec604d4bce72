import type { Snapshot } from '../engine/index.js'
import type { Job } from '../io/home.js'
import type { Result } from '../loading/api.js'
import type { LogRecord } from '../logging/logger.js'
import type { CodeMap } from '../profiling/code-map.js'
import type { Profile } from '../profiling/split.js'

// What is kept of a run: two lines of JSON, so that a list of runs need only read the first. All text is masked.
// Add to it; never change what a field means.

export const RECORD_VERSION = 1

export interface RunHead extends Job {
  version: number
  id: string
  /** `died` is never stored: it is `running`, read when the process is gone. */
  result: Result | 'running' | 'died'
  startedAt: string
  durationSeconds: number
  /** The count of its last step. */
  chunks: number
  failedStep?: string
  /** It had `--accept-changes`, so the runs before it no longer count as usual. */
  acceptedChanges?: boolean
  /** Its output was closed before the end, as by `head`. */
  wasCutShort?: boolean
  /** While it runs: its control socket. */
  socket?: string
  process: { host: string; pid: number; start?: string }
}

export interface RunRecord {
  head: RunHead
  /** The summary is made from it. */
  snapshot: Snapshot
  variables: Record<string, string>
  /** By absolute path or URL, a digest of the definition's files and of its code. */
  sources: Record<string, string>
  resources: Resource[]
  /** In bytes. */
  peakMemory: number
  /** By the path of the forEach. */
  items: Record<string, Items>
  groups: { step: string; kind: string; counts: Record<string, number> }[]
  /** Where each step's code is, which a profile is split by. */
  code?: CodeMap
  profile?: Profile
  failure?: FailureDetails
  /** Left out while the run is under way. */
  course?: Course
}

export interface Resource {
  use: 'read' | 'write'
  name: string
  bytes?: number
}

export type ItemResult = 'success' | 'reused' | 'failure' | 'cancellation' | 'running'

/** Times are seconds since the start of the run. */
export interface Item {
  index: number
  item: string
  start: number
  end: number
  produced: number
  result: ItemResult
  error?: string
}

export interface Items {
  count: number
  reused: number
  failures: number
  slowest: Item[]
  failed: Item[]
  running: Item[]
  /** Each iteration or, where there are many, each stretch of `count` of them. */
  timeline: { start: number; end: number; index: number; count: number; result: ItemResult }[]
}

export interface Excerpt {
  place: string
  firstLine: number
  line: number
  lines: string[]
}

export interface FailureDetails {
  /** For mistakes in the definition; then the rest is empty. */
  problems: { message: string; excerpt?: Excerpt }[]
  causes: { type: string; message: string }[]
  /** Innermost first. */
  items: { index: number; owner: string; item: string }[]
  excerpt?: Excerpt
  stack: string
}

/** How the run went over time, and what was said. */
export interface Course {
  /** The step whose chunks the samples count. */
  measured?: string
  samples: { seconds: number; memory: number; chunks: number }[]
  messages: Pick<LogRecord, 'level' | 'step' | 'message'>[]
  messagesLeftOut: number
  skipped: { step: string; index?: number; message: string; content?: string }[]
}
