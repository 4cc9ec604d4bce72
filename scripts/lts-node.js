import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { CACHE } from './servers.js'

const LTS = '24'

/** The path of the current LTS of Node, which is installed on first use. */
export function ltsNode() {
  const prefix = join(CACHE, `node-${LTS}`)
  const node = join(prefix, 'node_modules/node/bin/node')
  if (!existsSync(node)) execFileSync('npm', ['install', '--prefix', prefix, `node@${LTS}`], { stdio: 'ignore' })
  return node
}

if (process.argv[1] === fileURLToPath(import.meta.url)) console.log(ltsNode())
