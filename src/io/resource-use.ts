import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { attempt } from '../support/attempt.js'

/** Something outside the process that a built-in step has read or written. */
export interface ResourceUse {
  /** A `stream` can be read or written only once: standard input, a pipe, the end of a file. */
  kind: 'file' | 'url' | 'glob' | 'stream'
  use: 'read' | 'write'
  /** An absolute path, a URL, a glob's pattern and options as JSON, or words for a stream. */
  name: string
  bytes?: number
  /** Changes when it does: a file's time of modification, or a digest of what a glob has found. */
  stamp?: string
}

/** A file as it is now. One that is missing has no stamp, and a pipe or device has no size. */
export function fileUse(path: string, use: ResourceUse['use']): ResourceUse {
  const found = attempt(() => statSync(path))
  // Whoever reads a SQLite database may make or remove its empty log.
  const stats = found?.size === 0 && path.endsWith('-wal') ? undefined : found
  return {
    kind: 'file',
    use,
    name: resolve(path),
    bytes: stats?.isFile() ? stats.size : undefined,
    stamp: stats && String(stats.mtimeMs),
  }
}
