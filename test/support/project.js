import { spawn } from 'node:child_process'
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { Writable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { run } from 'pipescope'
import { onTestFinished } from 'vitest'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = join(ROOT, 'dist/src/cli/main.js')

const CLEAN_ENV = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(OTEL_|TRACEPARENT|NO_COLOR)/.test(name)),
)

/** Starts a process that is killed when the test ends. */
export function launch(command, args, { cwd, env, input } = {}) {
  // Reading extra certificates triples the time that Node takes to start, and only npm leaves this machine.
  const certificates = command === 'npm' ? {} : { NODE_EXTRA_CA_CERTS: undefined }
  const child = spawn(command, args, { cwd, env: { ...CLEAN_ENV, ...certificates, ...env } })
  const seen = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', text => (seen[name] += text))
  child.stdin.on('error', () => {}).end(input)
  onTestFinished(() => child.kill('SIGKILL'))
  const exited = new Promise((resolve, reject) =>
    child.on('error', reject).on('close', (code, signal) => resolve({ code, signal, ...seen })),
  )
  return {
    child,
    exited,
    says: text =>
      until(
        () => seen.stderr.includes(text),
        () => `"${text}" in: ${seen.stderr}`,
      ),
  }
}

export async function until(condition, describe = () => String(condition), seconds = 45) {
  for (const end = Date.now() + seconds * 1000; Date.now() < end; ) {
    const value = await condition()
    if (value) return value
    await new Promise(resolve => setTimeout(resolve, 50))
  }
  throw new Error(`gave up waiting for ${describe()}`)
}

/** A temporary folder with the given files. A lone string is main.ttl. */
export function project(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pipescope-')))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const path = name => join(folder, name)
  const write = (name, content) => {
    mkdirSync(dirname(path(name)), { recursive: true })
    writeFileSync(path(name), content)
  }
  for (const [name, content] of Object.entries(typeof files === 'string' ? { 'main.ttl': files } : files))
    write(name, content)
  const start = (args, options) => launch(process.execPath, [CLI, ...args], { cwd: folder, ...options })
  const read = name => readFileSync(path(name), 'utf8')

  return {
    folder,
    path,
    write,
    read,
    start,
    json: name => JSON.parse(read(name)),
    has: name => existsSync(path(name)),
    cli: (args, options) => start(args, options).exited,
    run: (flags = [], options = undefined) => start(['run', 'main.ttl', ...flags], options).exited,
    /** Makes this repository's dependencies look installed in the project. */
    withPackages() {
      this.link('node_modules', join(ROOT, 'node_modules'))
      return this
    },
    link(name, target) {
      mkdirSync(dirname(path(name)), { recursive: true })
      symlinkSync(target, path(name), 'junction')
    },
    /** Runs in this process. The variable `folder` holds the project's folder. */
    async library({ sources = ['main.ttl'], variables, ...options } = {}) {
      const [chunks, logs] = [[], []]
      const output = new Writable({
        objectMode: true,
        write(chunk, _, done) {
          chunks.push(chunk)
          done()
        },
      })
      const outcome = await run({
        sources: sources.map(source => (source.startsWith('pipescope:') ? source : path(source))),
        variables: { folder, ...variables },
        output,
        onLog: record => logs.push(`${record.level}: ${record.message}`),
        ...options,
      }).then(
        summary => ({ summary }),
        error => ({ error, summary: error.summary }),
      )
      if (!outcome.summary) throw outcome.error
      const steps = Object.fromEntries(outcome.summary.steps.map(step => [step.path, step]))
      return { ...outcome, chunks, steps, log: logs.join('\n') }
    },
  }
}
