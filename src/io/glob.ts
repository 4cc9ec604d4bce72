import { resolve } from 'node:path'
import { digestOf } from '../support/digest.js'
import type { ResourceUse } from './resource-use.js'

/** The paths that match, sorted, and what it takes to ask again later. */
export async function findPaths(
  pattern: string,
  options: { cwd?: string; ignore?: string },
  signal?: AbortSignal,
): Promise<{ paths: string[]; use: ResourceUse }> {
  const paths = (await (await import('glob')).glob(pattern, { signal, ...options })).sort()
  const name = JSON.stringify([pattern, { ...options, cwd: resolve(String(options.cwd ?? '')) }])
  return { paths, use: { kind: 'glob', use: 'read', name, stamp: digestOf(paths.join('\n')) } }
}
