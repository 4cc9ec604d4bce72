import { createRequire } from 'node:module'
import { dirname, join, sep } from 'node:path'

/** Loads one of our dependencies at the moment it is needed, where the caller cannot await. */
export const requireOnUse = createRequire(import.meta.url)

export const packageRoot = dirname(requireOnUse.resolve('pipescope/package.json'))

export const version: string = requireOnUse('pipescope/package.json').version

/** Folders, with their last separator. */
export const OWN_CODE = join(packageRoot, 'dist') + sep
export const ENGINE = join(OWN_CODE, 'src', 'engine') + sep
