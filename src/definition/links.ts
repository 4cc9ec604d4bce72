import { dirname, isAbsolute } from 'node:path'
import { lastSegment } from '../rdf/namespaces.js'
import type { Code } from './plan.js'

const EXTENSION = /\.[cm]?[jt]s$/

/** One spelling for all the ways to link to the same export. */
export function canonicalLink(link: string): string {
  const [module = '', exported] = link.split('#')
  const bare = module.replace(EXTENSION, '').replace(/\/index$/, '')
  return exported && exported !== 'default' ? `${bare}#${exported}` : bare
}

/** The name of the export, or of the module for a default export. */
export function nameOfCode(code: Code): string {
  return code.kind === 'inline' ? 'inline' : lastSegment(canonicalLink(code.link))
}

/** The package in `node:@scope/name/file.js#export`. */
export function packageOfLink(link: string): string | undefined {
  return /^node:((?:@[^/#]+\/)?[^/#]+)/.exec(link)?.[1]
}

/** The folder that links written in `file` are relative to. */
export const folderOf = (file: string): string => (isAbsolute(file) ? dirname(file) : process.cwd())
