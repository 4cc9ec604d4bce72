import { readFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { folderOf, packageOfLink } from '../definition/links.js'
import { ancestorsOf } from '../definition/manifests.js'
import { type Call, type Code, flattenValues } from '../definition/plan.js'
import { attempt } from '../support/attempt.js'
import { digestOf } from '../support/digest.js'
import { findFile, resolveLink } from './modules.js'

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*["'](\.\.?\/[^"'\n]+)["']/g
const MOST_FILES = 500

/** By absolute path, a digest of each file that these calls link to, and of what that imports by a relative path. For a package, that is its package.json. */
export async function digestCode(calls: Call[], basePath: string): Promise<Map<string, string>> {
  const digests = new Map<string, string>()

  function addFile(file: string | undefined): void {
    const content = file && !digests.has(file) && digests.size < MOST_FILES && attempt(() => readFileSync(file))
    if (!content) return
    digests.set(file, digestOf(content))
    if (/\.[cm]?[jt]s$/.test(file)) addImports(content.toString(), dirname(file))
  }

  function addImports(source: string, folder: string): void {
    for (const [, path] of source.matchAll(RELATIVE_IMPORT)) addFile(findFile(resolve(folder, path as string)))
  }

  const codesOf = ({ code, args }: Call): Code[] => [
    code,
    ...flattenValues(args).flatMap(it => (it.kind === 'code' ? it.code : [])),
  ]
  for (const code of calls.flatMap(codesOf)) {
    if (code.kind === 'inline') addImports(code.source, folderOf(code.place.file))
    else if (code.link.startsWith('file:')) {
      const found = await resolveLink(code.link, code.place, basePath).catch(() => undefined)
      addFile(found && fileURLToPath(found.url))
    } else if (code.place.file !== 'pipescope') {
      const manifests = ancestorsOf(basePath).map(folder =>
        join(folder, 'node_modules', packageOfLink(code.link) ?? '', 'package.json'),
      )
      addFile(manifests.find(file => findFile(file)))
    }
  }
  return digests
}
