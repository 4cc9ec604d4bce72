import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** The tests' runs stay out of the user's history. */
export default function useOwnHome() {
  const home = mkdtempSync(join(tmpdir(), 'pipescope-home-'))
  process.env.PIPESCOPE_HOME = home
  return () => rmSync(home, { recursive: true, force: true })
}
