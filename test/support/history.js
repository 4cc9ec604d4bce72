import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { project } from './project.js'

/** A project with a home of its own. */
export function withHome(files) {
  const it = project(files)
  const home = it.path('.home')
  const own = (options = {}) => ({ ...options, env: { PIPESCOPE_HOME: home, ...options.env } })
  const cli = (args, options) => it.cli(args, own(options))
  return {
    ...it,
    home,
    cli,
    start: (args, options) => it.start(args, own(options)),
    run: (flags = [], options = undefined) => cli(['run', 'main.ttl', ...flags], options),
    runs: async () => JSON.parse((await cli(['runs', '--format', 'json'])).stdout).runs,
    /** The files below a folder of the home, oldest record first. */
    kept: folder =>
      readdirSync(join(home, folder), { recursive: true })
        .filter(name => /\w\.jsonl?$/.test(name))
        .sort()
        .map(name => join('.home', folder, name)),
  }
}
