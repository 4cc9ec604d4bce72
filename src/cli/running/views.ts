import { fstatSync } from 'node:fs'
import { resolve } from 'node:path'
import { walk } from '../../definition/plan.js'
import { thrownValue } from '../../engine/index.js'
import { Recording } from '../../history/recording.js'
import type { Log } from '../../logging/log.js'
import type { Run } from '../../run/run.js'
import { attempt } from '../../support/attempt.js'
import { printableLine } from '../../text/printable.js'
import { DefinitionError } from '../../text/problems.js'
import { summarize } from '../../views/summary.js'
import { renderTable } from '../../views/table.js'
import { writeOrWarn } from '../files.js'
import type { RunFlags } from './execute.js'

/** Shows how the run is going: as a table on a terminal, else in log lines if asked for. Returns how to stop. */
export async function showProgress(run: Run, flags: RunFlags): Promise<() => void> {
  if (flags.quiet) return () => {}
  // A program at the other end of a pipe may print to the same terminal, and the table would erase that.
  const stdout = fstatSync(1)
  const isPipedOn = (stdout.isFIFO() || stdout.isSocket()) && writesToStdout(run, flags)
  if (process.stderr.isTTY && process.env.TERM !== 'dumb' && flags.logFormat !== 'json' && !isPipedOn) {
    return (await import('../../views/live-table.js')).showLiveTable(run.snapshot)
  }
  if (!flags.verbose && !flags.enableBufferMonitor) return () => {}
  return (await import('../../views/progress-lines.js')).logProgress(
    run.snapshot,
    run.log.logger[flags.verbose ? 'info' : 'notice'],
  )
}

function writesToStdout({ settings, definition: { plan } }: Run, { output = '-' }: RunFlags): boolean {
  const prints = plan && walk(plan).some(step => step.kind === 'operation' && step.operation.endsWith('base/stdout'))
  return Boolean(prints) || (settings.output !== undefined && output === '-')
}

export type Views = Awaited<ReturnType<typeof prepareViews>>

/** The record, the summary, the report and the closing table, which are made however the run ends. */
export async function prepareViews(flags: RunFlags, log: Log) {
  const { summaryFile, report, history = true } = flags
  const showsTable = !flags.quiet && flags.logFormat !== 'json' && Boolean(process.stderr.isTTY || flags.verbose)
  const recording = history || report || flags.profile ? new Recording({ ...flags, log, isKept: history }) : undefined
  const page = report ? await import('../../views/report/page.js') : undefined
  const comparing = report || showsTable ? await import('../../history/compare.js') : undefined
  // A record may be damaged in ways that only show here.
  const compare = () => recording && attempt(() => comparing?.compare(recording.record(false), recording.usual))

  let profiling: { finish(): string } | undefined
  let profileText = ''

  // All but the first are synchronous, so that they also work while the process exits.
  return {
    recording,
    async startProfile(run: Run): Promise<void> {
      if (flags.profile && recording) profiling = await (await import('./profile.js')).profileRun(run, recording)
    },
    finishProfile(): void {
      profileText = profiling?.finish() ?? ''
    },
    writeFiles(run: Run): void {
      if (summaryFile)
        writeOrWarn(summaryFile, `${JSON.stringify(summarize(run.snapshot()), null, 2)}\n`, log.logger.warn)
      if (report && recording && page)
        writeOrWarn(report, page.renderReport(recording.record(), compare()), log.logger.warn)
    },
    printTable(run: Run): void {
      if (showsTable && run.execution && !(thrownValue(run.failure) instanceof DefinitionError))
        process.stderr.write(renderTable(summarize(run.snapshot()), compare()))
      if (profileText && flags.logFormat === 'json') log.logger.notice(profileText)
      else if (profileText) process.stderr.write(`\n${profileText}`)
      if (showsTable && report) process.stderr.write(`Report: ${printableLine(resolve(report))}\n`)
    },
  }
}
