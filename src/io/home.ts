import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { digestOf } from '../support/digest.js'

/** Where pipescope keeps what outlives a run. */
export function homeFolder({ PIPESCOPE_HOME, XDG_STATE_HOME, LOCALAPPDATA } = process.env): string {
  if (PIPESCOPE_HOME) return resolve(PIPESCOPE_HOME)
  if (process.platform === 'win32') return join(LOCALAPPDATA || homedir(), 'pipescope')
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Application Support', 'pipescope')
  return join(XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'pipescope')
}

/** Runs belong together by these three. */
export interface Job {
  mainFile: string
  pipeline: string
  partition?: string
}

export const jobKey = ({ mainFile, pipeline, partition }: Job): string =>
  digestOf(JSON.stringify([mainFile, pipeline, partition])).slice(0, 16)

export const makePrivateFolder = (folder: string): void => void mkdirSync(folder, { recursive: true, mode: 0o700 })

/** A reader sees the old content or the new, and only the owner sees either. Synchronous, so that it works while the process exits. */
export function writePrivately(file: string, content: string): void {
  const draft = `${file}.${process.pid}.part`
  makePrivateFolder(dirname(file))
  try {
    writeFileSync(draft, content, { mode: 0o600 })
    renameSync(draft, file)
  } catch (error) {
    rmSync(draft, { force: true })
    throw error
  }
}
