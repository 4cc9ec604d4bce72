import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { basename, join } from 'node:path'
import type { DefinitionGraph } from '../definition/graph.js'
import { labelOf } from '../definition/plan.js'
import type { Journal, Kept, Observer, Resume, StepRecord } from '../engine/index.js'
import { decodeChunk, type EncodedChunk } from '../formats/chunks/codec.js'
import { homeFolder, type Job, jobKey } from '../io/home.js'
import { linesOf } from '../io/lines.js'
import { fileUse, type ResourceUse } from '../io/resource-use.js'
import type { Log } from '../logging/log.js'
import { setLabelPrefix } from '../rdf/terms.js'
import { attempt } from '../support/attempt.js'
import { digestOf } from '../support/digest.js'
import { formatCount, formatSeconds, plural } from '../text/quantities.js'
import { differenceOf, digestSteps, valueDigester } from './conditions.js'
import { type Conditions, digestFile, ENTRY_VERSION, type Entry, Witness } from './entry.js'
import { FileJournal } from './journal.js'

const UNFINISHED = 'no earlier run has finished them'
const MOST_REASONS = 5
/** Longer than any age that `--resume` takes. */
const ABANDONED = 25 * 86_400_000

const writesToServer = ({ kind, use }: ResourceUse) => kind === 'url' && use === 'write'

export interface ResumeOptions {
  /** In milliseconds. */
  maxAge: number
  graph: DefinitionGraph
  log: Log
  installedOperations: boolean
}

interface Tally {
  reused: number
  /** How many iterations were done, by the reason. */
  done: Map<string, number>
}

/** Keeps the finished iterations of a job's outermost forEach steps until a run succeeds, and finds them again. */
export class Resumer implements Observer {
  readonly #run = randomBytes(4).toString('hex')
  readonly #witness = new Witness()
  readonly #tallies = new Map<string, Tally>()
  readonly #said = new Set<string>()
  /** The steps that have written to a server in this run. A forEach stands for those inside it. */
  readonly #serverWriters = new Set<string>()
  readonly #replayed = new WeakSet<ResourceUse>()
  #folder = ''

  constructor(private readonly options: ResumeOptions) {
    // Kept text may have blank nodes, which this run's must not meet.
    setLabelPrefix(`g${this.#run}_`)
  }

  open(job: Job): void {
    attempt(() => {
      const all = join(homeFolder(), 'resume')
      this.#folder = join(all, jobKey(job))
      for (const name of readdirSync(all))
        if (Date.now() - statSync(join(all, name)).mtimeMs > ABANDONED) rmSync(join(all, name), { recursive: true })
    })
  }

  used(step: StepRecord, use: ResourceUse): void {
    if (step.repeats && step.parent) this.used(step.parent, use)
    else if (writesToServer(use) && !this.#replayed.has(use)) this.#serverWriters.add(labelOf(step.plan))
  }

  readonly resume: Resume = (forEach, bound) => {
    const { graph, log, installedOperations } = this.options
    const code = digestSteps(forEach.plan, graph, installedOperations)
    const digestValue = valueDigester(log.secrets, basename(this.#folder))
    const tally: Tally = { reused: 0, done: new Map() }
    this.#tallies.set(forEach.owner, tally)
    /** For each item, the indexes at which it has come. An item that comes twice is two iterations. */
    const indexes = new Map<string, number[]>()

    return async (item, index) => {
      const digest = digestValue(item)
      const seen = indexes.get(digest ?? '') ?? []
      const isRetry = seen.includes(index)
      if (!isRetry) indexes.set(digest ?? '', [...seen, index])
      const occurrence = isRetry ? seen.indexOf(index) : seen.length
      const stem = join(this.#folder, digestOf(JSON.stringify([forEach.owner, digest, occurrence])))
      const values = [...forEach.variables].flatMap(([name, value]) =>
        name === bound ? [] : [[name, digestValue(value, name)]],
      )
      const unknown = digest ? values.find(([, value]) => !value)?.[0] : null
      const obstacle =
        unknown === undefined
          ? undefined
          : `${unknown === null ? 'the item' : `the variable ${unknown}`} has a blank node, or is no plain data`
      const conditions = { code: await code, variables: Object.fromEntries(values) }

      const found =
        obstacle ?? (await this.#find(stem, conditions, forEach.owner).catch(() => 'what was kept is damaged'))
      if (typeof found !== 'string') {
        tally.reused++
        return found
      }
      if (!isRetry) tally.done.set(found, (tally.done.get(found) ?? 0) + 1)
      const journal = this.#journal(stem, conditions, `iteration ${index} of ${forEach.owner}`)
      if (obstacle) journal.spoil(obstacle)
      // A step of the user's own may read it.
      if (typeof item === 'string' && fileUse(item, 'read').bytes !== undefined) journal.used(fileUse(item, 'read'))
      return journal
    }
  }

  /** Says what was reused. After a success, nothing is kept any longer. */
  conclude(hasSucceeded: boolean): void {
    const { logger } = this.options.log
    if (hasSucceeded && this.#tallies.size === 0)
      logger.warn('--resume has no effect, since no built-in forEach has run.')
    for (const [owner, { reused, done }] of this.#tallies) {
      const reasons = [...done].sort(([, a], [, b]) => b - a)
      const total = reasons.reduce((sum, [, count]) => sum + count, reused)
      const words = reasons.slice(0, MOST_REASONS).map(([reason, count]) => `${formatCount(count)} because ${reason}`)
      const rest = reasons.length > MOST_REASONS ? ', and more for other reasons' : ''
      logger.notice(
        `${owner} reused ${formatCount(reused)} of ${plural(total, 'iteration')}.${words.length > 0 ? ` It ran ${words.join(', ')}${rest}.` : ''}`,
      )
    }
    if (hasSucceeded && this.#folder) attempt(() => rmSync(this.#folder, { recursive: true, force: true }))
  }

  #journal(stem: string, conditions: Conditions, name: string): Journal {
    const { secrets, logger } = this.options.log
    const onSpoiled = (reason: string) => {
      if (this.#said.has(reason) || this.#said.size === MOST_REASONS) return
      this.#said.add(reason)
      logger.notice(`${name} is not kept for --resume: ${reason.replace(/\.$/, '')}.`)
    }
    const journal = new FileJournal({
      stem,
      run: this.#run,
      conditions,
      witness: this.#witness,
      mask: secrets.mask,
      onSpoiled,
    })
    if (!this.#folder) journal.spoil('there is no home folder. Set PIPESCOPE_HOME')
    return journal
  }

  /** The kept iteration, or why there is none to use. */
  async #find(stem: string, conditions: Conditions, owner: string): Promise<Kept | string> {
    const text = attempt(() => readFileSync(`${stem}.json`, 'utf8'))
    if (text === undefined) return UNFINISHED
    const entry: Entry = JSON.parse(text)
    if (entry.version !== ENTRY_VERSION) return 'a later release has kept them'
    const file = join(this.#folder, basename(entry.output.file))
    const reason = await this.#whyStale(entry, conditions, owner)
    if (reason) {
      for (const stale of [`${stem}.json`, file]) attempt(() => rmSync(stale))
      return reason
    }
    // Opened first, so that another run's success cannot take it away in the middle.
    const handle = await open(file)
    if ((await digestFile(file).catch(() => '')) !== entry.output.digest) {
      await handle.close()
      throw new Error('the digest differs')
    }
    for (const use of entry.uses) this.#replayed.add(use)
    const relabel = (label: string) => (/^[gw][0-9a-f]{8}_/.test(label) ? label : `r${entry.run}_${label}`)
    return {
      totals: entry.totals,
      uses: entry.uses,
      async *chunks() {
        for await (const line of linesOf(handle.createReadStream()))
          yield JSON.parse(line).map((chunk: EncodedChunk) => decodeChunk(chunk, relabel))
      },
    }
  }

  async #whyStale(entry: Entry, conditions: Conditions, owner: string): Promise<string | undefined> {
    const { maxAge } = this.options
    if (!(Math.abs(Date.now() - entry.startedAt) < maxAge))
      return `what was kept is older than ${formatSeconds(maxAge / 1000)}`
    // An earlier step may have cleared the graph that the iteration had added to.
    if ([...this.#serverWriters].some(step => step !== owner) && entry.uses.some(writesToServer))
      return 'they write to a server, as an earlier step has done again'
    return differenceOf(entry, conditions) ?? this.#witness.changeIn(entry.uses)
  }
}
