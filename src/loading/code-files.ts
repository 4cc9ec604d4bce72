import { existsSync, readFileSync, realpathSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { dirname, join, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { folderOf, packageOfLink } from '../definition/links.js'
import { ancestorsOf } from '../definition/manifests.js'
import { type Call, type Code, flattenValues } from '../definition/plan.js'
import { attempt } from '../support/attempt.js'
import { digestOf } from '../support/digest.js'
import { findFile, resolveLink } from './modules.js'

const IMPORT = /\b(?:from|import|require)\s*\(?\s*["']([^"'\s]+)["']/g
const MOST_FILES = 500

/** By absolute path, a digest of each file that these calls link to, and of what that imports. For a package, that is its package.json. */
export async function digestCode(calls: Call[], basePath: string): Promise<Map<string, string>> {
  const digests = new Map<string, string>()

  function addFile(file: string | undefined): void {
    const content = file && !digests.has(file) && digests.size < MOST_FILES && attempt(() => readFileSync(file))
    if (!content) return
    digests.set(file, digestOf(content))
    if (/\.[cm]?[jt]s$/.test(file)) addImports(content.toString(), dirname(file))
  }

  function addImports(source: string, folder: string): void {
    for (const [, name = ''] of source.matchAll(IMPORT)) {
      if (/^[./]/.test(name)) addFile(findFile(resolve(folder, name)))
      else addNamed(name, folder)
    }
  }

  function addNamed(name: string, folder: string): void {
    if (isBuiltin(name) || /^pipescope\b/.test(name)) return
    const manifest = ancestorsOf(folder)
      .map(it => join(it, 'node_modules', packageOfLink(`node:${name}`) ?? name, 'package.json'))
      .find(file => existsSync(file))
    addFile(manifest)
    // A package of the user's own, which is linked in, changes without a new version.
    if (manifest && attempt(() => realpathSync(manifest))?.includes(`${sep}node_modules${sep}`)) return
    addFile(attempt(() => createRequire(join(folder, 'step.js')).resolve(name)))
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
    } else if (code.place.file !== 'pipescope') addNamed(code.link.replace(/^node:|#.*/g, ''), basePath)
  }
  return digests
}
