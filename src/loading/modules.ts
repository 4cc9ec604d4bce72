import { existsSync, realpathSync, statSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import iriResolve from 'rdf-loader-code/lib/iriResolve.js'
import { folderOf, packageOfLink } from '../definition/links.js'
import { ancestorsOf, Manifests } from '../definition/manifests.js'
import { similarFile } from '../definition/sources.js'
import { attempt } from '../support/attempt.js'
import { packageRoot, requireOnUse } from '../support/package.js'
import { didYouMean } from '../text/nearest.js'
import { messageOf } from '../text/printable.js'
import { DefinitionError, type Place, shortPath } from '../text/problems.js'

const SUFFIXES = ['', '.js', '.mjs', '.cjs', '.ts', '.mts', '.cts', '/index.js', '/index.ts']
const TYPESCRIPT = /\.[cm]?ts$/

/** The export that a `code:link` names. `basePath` is the folder of the main definition. */
export async function importLink(link: string, place: Place, basePath: string): Promise<unknown> {
  const { url, exportPath } = await resolveLink(link, place, basePath)
  const module = await importModule(url).catch(error => {
    const where = new RegExp(`${url.replace(/\W/g, '\\$&')}:(\\d+)`).exec(String(error?.stack))?.[1]
    const at = url.startsWith('file:') ? shortPath(fileURLToPath(url)) + (where ? `:${where}` : '') : url
    throw DefinitionError.at(place, `cannot load ${at}: ${messageOf(error)}`, error)
  })
  if (!exportPath) return 'default' in module ? defaultOf(module) : module

  const follow = (start: unknown) => exportPath.split('.').reduce((value, key) => Object(value)[key], start)
  // What Node cannot see of a CommonJS module's exports is on its default export.
  const found = exportPath === 'default' ? defaultOf(module) : (follow(module) ?? follow(module.default))
  if (found !== undefined) return found
  const names = [...new Set([...Object.keys(module), ...Object.keys(Object(module.default))])]
  const hint = didYouMean(exportPath, names) || ` It exports: ${names.slice(0, 20).join(', ') || 'nothing'}.`
  throw DefinitionError.at(place, `<${link.split('#')[0]}> has no export "${exportPath}".${hint}`)
}

/** An ES module that was compiled to CommonJS has its default export one level down. */
function defaultOf(module: Record<string, unknown>): unknown {
  const exported = Object(module.default)
  return exported.__esModule && 'default' in exported ? exported.default : module.default
}

async function importModule(url: string): Promise<Record<string, unknown>> {
  if (!TYPESCRIPT.test(url)) return import(url)
  const { createJiti } = await import('jiti')
  return createJiti(import.meta.url, { interopDefault: false }).import(url)
}

export async function resolveLink(link: string, place: Place, basePath: string) {
  if (!/^(node|file):/.test(link)) {
    throw DefinitionError.at(
      place,
      `cannot load <${link}>. A link starts with file: for a file, or node: for a package.`,
    )
  }
  const folders = [...new Set([folderOf(place.file), basePath])]
  const { method: exportPath, pathname } = iriResolve(link, folders[0])
  const specifier = pathname ?? link.slice('file:'.length).split('#')[0] ?? ''

  if (link.startsWith('file:')) {
    const path = link.startsWith('file://') ? fileURLToPath(link) : specifier
    const candidates = folders.flatMap(folder => [path, decodeSafely(path)].map(spelling => resolve(folder, spelling)))
    const file = candidates.map(findFile).find(Boolean)
    if (file) return { url: pathToFileURL(file).href, exportPath }
    const expected = candidates[0] as string
    throw DefinitionError.at(
      place,
      `cannot load <${link}>: there is no file ${shortPath(expected)}.${similarFile(expected)}`,
    )
  }

  if (isBuiltin(specifier)) return { url: `node:${specifier}`, exportPath }
  const name = packageOfLink(link) ?? specifier
  // The shipped hooks always come from the running copy.
  if (name === 'pipescope') folders.length = 0
  else folders.push(process.cwd())
  folders.push(packageRoot)
  for (const folder of folders) {
    const file = await findInPackage(specifier, folder)
    if (file) return { url: pathToFileURL(file).href, exportPath }
  }
  // pnpm hides a package that only another package depends on, but its manifest has been found.
  const hidden = new Manifests(basePath).folderOf(name)
  const file = hidden && (await findInPackage(specifier, realpathSync(hidden)))
  if (file) return { url: pathToFileURL(file).href, exportPath }
  const installed = folders.flatMap(ancestorsOf).some(folder => existsSync(join(folder, 'node_modules', name)))
  const why = installed
    ? `the package ${name} has no module ${specifier}.`
    : `the package ${name} is not installed. Run: npm install ${name}`
  throw DefinitionError.at(place, `cannot load <${link}>: ${why}`)
}

export function findFile(path: string): string | undefined {
  const candidates = [...SUFFIXES.map(suffix => path + suffix), path.replace(/\.([cm]?)js$/, '.$1ts')]
  return candidates.find(isFile)
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile()
}

async function findInPackage(specifier: string, folder: string): Promise<string | undefined> {
  if (specifier.startsWith('pipescope/')) return attempt(() => requireOnUse.resolve(specifier))
  const { resolve: resolveImport } = await import('import-meta-resolve')
  const parent = pathToFileURL(join(folder, 'definition')).href
  for (const spelling of [specifier, `${specifier}.js`]) {
    const file = attempt(() => findFile(fileURLToPath(resolveImport(spelling, parent))))
    if (file) return realpathSync(file)
  }
  return attempt(() => createRequire(parent).resolve(specifier))
}

const decodeSafely = (path: string) => attempt(() => decodeURIComponent(path)) ?? path
