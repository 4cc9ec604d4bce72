#!/usr/bin/env node
import { createRequire } from 'node:module'

// Requiring our modules is a fifth quicker than importing them. But a loader that is preloaded sees only imports.
const hasLoader = /--(import|(experimental-)?loader)\b/.test([...process.execArgv, process.env.NODE_OPTIONS].join())
const { main }: typeof import('./program.js') =
  process.features.require_module && !hasLoader
    ? createRequire(import.meta.url)('./program.js')
    : await import('./program.js')

await main()
