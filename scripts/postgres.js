import { execFileSync } from 'node:child_process'
import { chownSync, existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { freePorts, requireProgram, scratchFolder, startServer } from './servers.js'

const DEBIAN = '/usr/lib/postgresql'

const program = name =>
  existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN).sort().at(-1), 'bin', name) : requireProgram(name)

/** An empty PostgreSQL on loopback. */
export async function startPostgres() {
  const { folder, remove } = scratchFolder()
  const { port } = await freePorts('port')
  // PostgreSQL refuses to run as root.
  const idOf = flag => Number(execFileSync('id', [flag, 'postgres']))
  const user = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {}
  if (user.uid) chownSync(folder, user.uid, user.gid)
  execFileSync(
    program('initdb'),
    ['-D', folder, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'],
    { ...user, cwd: folder, stdio: 'ignore' },
  )
  const stop = await startServer(
    program('postgres'),
    ['-D', folder, '-h', '127.0.0.1', '-p', `${port}`, '-k', folder, '-F'],
    { ...user, port, cwd: folder, stopWith: 'SIGQUIT' },
  )

  const url = `postgres://test@127.0.0.1:${port}/postgres`
  async function sql(text) {
    const client = new pg.Client(url)
    await client.connect()
    return client.query(text).finally(() => client.end())
  }
  for (let tries = 0; !(await sql('SELECT 1').catch(() => tries++ > 100)); ) await sleep(100)
  return { url, sql, stop: () => stop().then(remove) }
}
