import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import type { IterationTotals } from '../engine/index.js'
import { findPaths } from '../io/glob.js'
import { fileUse, type ResourceUse } from '../io/resource-use.js'
import { shortPath } from '../text/problems.js'

// A kept iteration is two files. One has its output, an array of encoded chunks a line. The other is its entry, and is written last.

export const ENTRY_VERSION = 1

/** What an iteration depends on, besides its item and its files. All are digests, so no value is stored. */
export interface Conditions {
  code: string
  variables: Record<string, string>
}

export interface Entry extends Conditions {
  version: number
  /** Milliseconds since 1970. */
  startedAt: number
  /** Tells its blank nodes from those of other runs. */
  run: string
  output: { file: string; digest: string }
  totals: IterationTotals
  /** A file has the digest of its content as well. */
  uses: (ResourceUse & { digest?: string })[]
}

export async function digestFile(file: string): Promise<string> {
  const hash = createHash('sha256')
  for await (const piece of createReadStream(file)) hash.update(piece)
  return hash.digest('hex')
}

/** Tells whether files and globs are as they were. A file that every iteration reads is hashed once. */
export class Witness {
  readonly #digests = new Map<string, Promise<string | undefined>>()

  digestOf({ name, bytes, stamp }: ResourceUse): Promise<string | undefined> {
    const key = JSON.stringify([name, bytes, stamp])
    const digest = this.#digests.get(key) ?? digestFile(name).catch(() => undefined)
    this.#digests.set(key, digest)
    return digest
  }

  /** Words for what has changed, if anything has. The content counts, and not the time of modification. */
  async changeIn(uses: Entry['uses']): Promise<string | undefined> {
    for (const use of uses) {
      if (use.kind === 'glob') {
        const [pattern, options] = JSON.parse(use.name)
        if ((await findPaths(pattern, options)).use.stamp !== use.stamp) return `${pattern} matches other files`
      } else if (use.kind === 'file') {
        const now = fileUse(use.name, use.use)
        if (now.bytes !== use.bytes || (now.stamp && (await this.digestOf(now))) !== use.digest)
          return `${shortPath(use.name)} has changed`
      }
    }
    return undefined
  }
}
