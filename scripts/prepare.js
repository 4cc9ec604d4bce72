// Builds dist/ after npm has installed the dependencies.
import { execFileSync } from 'node:child_process'
import { existsSync, rmSync } from 'node:fs'

const TSC = 'node_modules/typescript/bin/tsc'
const node = (...args) => execFileSync(process.execPath, args, { stdio: 'inherit' })

// For a global install from git, npm runs this in a clone whose dependencies it has not installed.
if (!existsSync(TSC))
  node(process.env.npm_execpath, 'ci', '--global=false', '--prefix', '.', '--include=dev', '--ignore-scripts')
rmSync('dist', { recursive: true, force: true })
node(TSC)
node(TSC, '-p', 'src/ui/browser')
