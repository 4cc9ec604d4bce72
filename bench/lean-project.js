import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { CACHE } from '../scripts/servers.js'
import { here } from './measure.js'

const PACKAGES = [
  'barnard59',
  'barnard59-base',
  'barnard59-cube',
  'barnard59-formats',
  'barnard59-rdf',
  'barnard59-shacl',
]

/** A project with the workloads and only the packages that they need. barnard59 reads the manifests of all that it finds. */
export function leanProject() {
  const folder = join(CACHE, 'bench-project')
  const barnard59 = join(folder, 'node_modules/barnard59/bin/barnard59.js')
  if (!existsSync(barnard59)) {
    const versionOf = name => JSON.parse(readFileSync(here(`../node_modules/${name}/package.json`), 'utf8')).version
    mkdirSync(folder, { recursive: true })
    writeFileSync(join(folder, 'package.json'), '{ "private": true }')
    execFileSync('npm', ['install', '--silent', ...PACKAGES.map(name => `${name}@${versionOf(name)}`)], { cwd: folder })
  }
  cpSync(here('workloads'), join(folder, 'workloads'), { recursive: true })
  rmSync(join(folder, 'data'), { force: true })
  symlinkSync(here('data'), join(folder, 'data'))
  return { folder, barnard59 }
}
