import { closeSync, openSync, readdirSync, readFileSync, readSync } from 'node:fs'
import { basename, join } from 'node:path'
import { stepsIn } from '../engine/index.js'
import { homeFolder, type Job, jobKey, writePrivately } from '../io/home.js'
import { attempt } from '../support/attempt.js'
import { isAlive } from './liveness.js'
import { RECORD_VERSION, type RunHead, type RunRecord } from './record.js'

/** The usual is taken from so many successes. */
export const RUNS_IN_THE_USUAL = 7

const NAME = /^\d{13}-\w+\.jsonl$/
const startOf = (file: string) => Number.parseInt(basename(file), 10)
const buffer = Buffer.alloc(16 * 1024)

/** The records under the home: a folder for each job, and a file for each run, which only that run writes. */
export class RunStore {
  constructor(
    /** Is told of a file that is no whole record of a known version. It is then passed over. */
    private readonly onDamage: (message: string) => void = () => {},
    readonly folder = join(homeFolder(), 'runs'),
  ) {}

  fileOf(run: RunHead): string {
    return join(this.folder, jobKey(run), `${String(Date.parse(run.startedAt)).padStart(13, '0')}-${run.id}.jsonl`)
  }

  write({ head, ...rest }: RunRecord): void {
    writePrivately(this.fileOf(head), `${JSON.stringify(head)}\n${JSON.stringify(rest)}\n`)
  }

  /** Of one job's folder, or of all. Newest first. */
  files(key?: string): string[] {
    const namesIn = (folder: string) => attempt(() => readdirSync(folder)) ?? []
    const found = (key ? [key] : namesIn(this.folder)).flatMap(job =>
      namesIn(join(this.folder, job)).flatMap(name =>
        NAME.test(name) ? { name, file: `${this.folder}/${job}/${name}` } : [],
      ),
    )
    return found.sort((a, b) => (a.name < b.name ? 1 : -1)).map(({ file }) => file)
  }

  /** The files of the runs whose id begins so. */
  filesWithId(start: string): string[] {
    return this.files().filter(file => basename(file).startsWith(start, 14))
  }

  readHead(file: string): RunHead | undefined {
    return this.#unlessDamaged(file, () => {
      const descriptor = openSync(file, 'r')
      try {
        let length = readSync(descriptor, buffer, 0, 1024, 0)
        if (!buffer.subarray(0, length).includes(10)) length = readSync(descriptor, buffer, 0, buffer.length, 0)
        return parseHead(buffer.toString('utf8', 0, buffer.subarray(0, length).indexOf(10)))
      } finally {
        closeSync(descriptor)
      }
    })
  }

  read(file: string): RunRecord | undefined {
    return this.#unlessDamaged(file, () => {
      const [first = '', second = ''] = readFileSync(file, 'utf8').split('\n')
      const record: RunRecord = { head: parseHead(first), ...JSON.parse(second) }
      const parts = [record.snapshot, record.variables, record.sources, record.items]
      if (!parts.every(part => part instanceof Object) || ![record.resources, record.groups].every(Array.isArray))
        throw new SyntaxError('a part is missing')
      if (!stepsIn(record.snapshot.root).every(step => Number.isFinite(step.count)))
        throw new SyntaxError('a step is not whole')
      return record
    })
  }

  /** The files of the latest whole successes of a job, back to the latest one that accepted its changes. */
  usualFiles(key: string, before = Infinity): string[] {
    const found: string[] = []
    for (const file of this.files(key)) {
      const run = startOf(file) < before ? this.readHead(file) : undefined
      if (run?.result !== 'success' || run.wasCutShort) continue
      if (found.push(file) === RUNS_IN_THE_USUAL || run.acceptedChanges) break
    }
    return found
  }

  /** What a run is compared with. Newest first. */
  usualFor(run: Job & { startedAt: string }): RunRecord[] {
    const earlier = this.usualFiles(jobKey(run), Date.parse(run.startedAt))
    // Runs that seem to be yet to come were earlier too, and the clock has been set back.
    const files = earlier.length > 0 ? earlier : this.usualFiles(jobKey(run)).filter(file => startOf(file) > Date.now())
    return files.flatMap(file => this.read(file) ?? [])
  }

  #unlessDamaged<T>(file: string, read: () => T): T | undefined {
    try {
      return read()
    } catch (error) {
      // Another run may have pruned it.
      if (Object(error).code === 'ENOENT') return undefined
      const reason =
        error instanceof RangeError
          ? error.message
          : error instanceof Error && 'code' in error
            ? 'it cannot be read'
            : 'it is damaged'
      this.onDamage(`the record ${file} is passed over: ${reason}.`)
      return undefined
    }
  }
}

function parseHead(line: string): RunHead {
  const run: RunHead = JSON.parse(line)
  if (run.version > RECORD_VERSION) throw new RangeError(`it has version ${run.version}, from a later release`)
  const isWhole =
    run.version === RECORD_VERSION &&
    [run.id, run.pipeline, run.mainFile, run.result, run.process.host].every(text => typeof text === 'string') &&
    [Date.parse(run.startedAt), run.durationSeconds, run.chunks].every(Number.isFinite)
  if (!isWhole) throw new SyntaxError('a field is missing')
  return run.result === 'running' && !isAlive(run) ? { ...run, result: 'died' } : run
}
