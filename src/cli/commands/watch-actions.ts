import { setTimeout as sleep } from 'node:timers/promises'
import { ask, ControlError } from '../../control/client.js'
import type { SampleFilter } from '../../control/protocol.js'
import type { Snapshot } from '../../engine/index.js'
import { findRunning, type RunningRecord } from '../../history/find.js'
import type { RunRecord } from '../../history/record.js'
import { RunStore } from '../../history/store.js'
import { profileRunning } from '../../profiling/running.js'
import { messageOf, printable, printableLine } from '../../text/printable.js'
import { DefinitionError } from '../../text/problems.js'
import { formatSeconds, plural } from '../../text/quantities.js'
import { renderFrame } from '../../views/live-frame.js'
import { showLiveTable } from '../../views/live-table.js'
import { renderProfile } from '../../views/profile.js'
import { renderReport } from '../../views/report/page.js'
import { jobName, renderRun } from '../../views/runs.js'
import { outcomeOf } from '../../views/table.js'
import { EXIT, exit } from '../exit.js'
import { reserveFor, writeReport } from '../files.js'

const PROFILED = 5000
const PATIENCE = 10_000
const SILENT = 'the run does not answer: it is stopped, or in a call such as execSync'

const say = (message: string) => console.error(printable(message))

/** `ended` gives the record of the run once it has hung up. */
async function watching(
  id: string | undefined,
  work: (run: RunningRecord, ended: () => Promise<RunRecord>) => Promise<void>,
): Promise<void> {
  const store = new RunStore()
  const run = findRunning(store, id)
  process.stdout.on('error', () => exit(EXIT.success))
  async function ended(): Promise<RunRecord> {
    for (let tries = 0; tries < 20; tries++) {
      const last = store.read(store.fileOf(run.head))
      if (last && last.head.result !== 'running') return last
      await sleep(50)
    }
    throw new ControlError('the run has hung up. Does it have too many clients?')
  }
  try {
    await work(run, ended)
  } catch (error) {
    if (!(error instanceof ControlError)) throw error
    say(`error: ${error.message}`)
    await exit(EXIT.failure)
  }
}

export const top = (id: string | undefined): Promise<void> =>
  watching(id, async (run, ended) => {
    const { stdout } = process
    const isLive = stdout.isTTY && process.env.TERM !== 'dumb'
    let first: Snapshot | undefined
    let latest = run.snapshot
    let held: number | undefined
    let isSilent = false
    const givenUp = new AbortController()
    const silence = setTimeout(() => {
      isSilent = true
      if (!isLive) givenUp.abort()
    }, PATIENCE).unref()
    const remark = () =>
      [`run ${run.head.id}`, isSilent ? SILENT : held && `a step has held the thread for ${formatSeconds(held)}`]
        .filter(Boolean)
        .join('  ')
    const stop = isLive ? showLiveTable(() => latest, stdout, remark) : () => {}
    process.on('SIGINT', () => process.exit(EXIT.success))
    for await (const answer of ask(run.head.socket, { ask: 'snapshots' }, givenUp.signal)) {
      if (!('snapshot' in answer)) continue
      silence.refresh()
      isSilent = false
      latest = answer.snapshot
      held = answer.heldSeconds
      first ??= latest
      // Without a terminal: one table, with the rates of a second.
      if (isLive || !latest.root || latest.seconds - first.seconds < 1) continue
      const lines = renderFrame(latest.root, first, latest, { columns: 120, rows: Infinity, hasColor: false }, remark())
      return void stdout.write(`${lines.map(line => line.trimEnd()).join('\n')}\n`)
    }
    stop()
    if (givenUp.signal.aborted) throw new ControlError(`${SILENT}.`)
    stdout.write(renderRun(await ended(), null))
  })

export const tap = (
  step: string,
  { run: id, limit = Infinity, ...filter }: SampleFilter & { run?: string; limit?: number },
): Promise<void> =>
  watching(id, async (run, ended) => {
    let [shown, dropped, namesSteps, isComplete] = [0, 0, false, false]
    const tellDropped = () => dropped > 0 && say(`notice: this sample leaves out ${plural(dropped, 'chunk')}.`)
    process.on('exit', tellDropped).on('SIGINT', () => process.exit(EXIT.success))
    for await (const answer of ask(run.head.socket, { ask: 'samples', step, filter })) {
      if ('tapped' in answer) {
        namesSteps = answer.tapped.length > 1
        say(`notice: tapping ${answer.tapped.join(', ')} in run ${run.head.id} of ${jobName(run.head)}.`)
      } else if ('dropped' in answer) dropped += answer.dropped
      else if ('complete' in answer) isComplete = true
      else if ('sample' in answer) {
        const line = printableLine(namesSteps ? `${answer.step}: ${answer.sample}` : answer.sample)
        // While the reader is behind, the run's side drops.
        await new Promise(done => process.stdout.write(`${line}\n`, done))
        if (++shown === limit) return
      }
    }
    say(`notice: ${outcomeOf((await ended()).head)}.`)
    if (!isComplete) say("notice: the last chunks before the run's end may be missing here, and are not counted.")
  })

export const profile = (
  id: string | undefined,
  { for: milliseconds = PROFILED, report }: { for?: number; report?: string },
): Promise<void> =>
  watching(id, async run => {
    if (report) reserveFor('--report', report)
    say(`notice: profiling run ${run.head.id} of ${jobName(run.head)} for ${formatSeconds(milliseconds / 1000)}.`)
    const { profile, file } = await profileRunning(run, milliseconds)
    process.stdout.write(renderProfile(profile, file))
    if (report) writeReport(report, renderReport({ ...run, profile }, undefined))
  })

export async function ui(port: number): Promise<void> {
  const { serveUi } = await import('../../ui/server.js')
  const link = await serveUi(new RunStore(), port).catch(error => {
    throw new DefinitionError(`cannot listen on port ${port}: ${messageOf(error)}`)
  })
  console.log(link)
  say('notice: open this link. Whoever has it can see your runs and their data. Ctrl-C stops the page, and no run.')
}
