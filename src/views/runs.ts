import { stepsIn } from '../engine/index.js'
import type { Comparison } from '../history/compare.js'
import type { Item, Items, RunHead, RunRecord } from '../history/record.js'
import { printableLine, shorten } from '../text/printable.js'
import { shortPath } from '../text/problems.js'
import { formatBytes, formatCount, formatSeconds, plural } from '../text/quantities.js'
import { alignColumns } from './columns.js'
import { depthOf, describeComparison, formatChange, outcomeOf } from './table.js'

const ITEMS_SHOWN = 5

export const formatMoment = (iso: string): string => `${iso.replace('T', ' ').slice(0, 19)} UTC`

export const jobName = ({ pipeline, partition }: RunHead): string =>
  partition ? `${pipeline} [${partition}]` : pipeline

const asText = (lines: string[]) => `${lines.map(printableLine).join('\n')}\n`

export function renderRuns(runs: RunHead[]): string {
  const rows = runs.map(run => [
    run.id,
    formatMoment(run.startedAt).slice(0, 16),
    shorten(printableLine(jobName(run)), 40),
    shorten(shortPath(run.mainFile), 50),
    formatSeconds(run.durationSeconds),
    formatCount(run.chunks),
    run.result +
      (run.failedStep
        ? ` at ${shorten(run.failedStep, 60)}`
        : run.acceptedChanges && run.result === 'success'
          ? ', changes accepted'
          : ''),
  ])
  return asText(
    alignColumns([['run', 'started (UTC)', 'pipeline', 'file', 'took', 'chunks', 'result'], ...rows], 'llllrrl'),
  )
}

/** `comparison` is null where none is wanted, and undefined where there is none. */
export function renderRun(run: RunRecord, comparison: Comparison | undefined | null): string {
  const { head, snapshot, peakMemory } = run
  const { error, traceId } = snapshot
  const facts = [
    `Run ${head.id} of ${shortPath(head.mainFile)}`,
    head.partition && `partition ${head.partition}`,
    `started ${formatMoment(head.startedAt)}`,
    `peak memory ${formatBytes(peakMemory)}`,
    traceId && `trace ${traceId}`,
  ]
  return asText([
    `${outcomeOf(head)}${error?.step ? `, at ${error.step}` : ''}${error ? `: ${shorten(error.message, 500)}` : '.'}`,
    `${facts.filter(Boolean).join(', ')}.`,
    ...(comparison === null ? [] : ['', ...findingLines(comparison)]),
    ...(snapshot.root ? ['', ...stepLines(run, comparison ?? undefined)] : []),
    ...Object.entries(run.items).flatMap(([path, items]) => [
      '',
      `${path}: ${describeItems(items)}`,
      ...itemLines(items),
    ]),
  ])
}

function findingLines(comparison: Comparison | undefined): string[] {
  if (!comparison) return ['There is no earlier success to compare it with.']
  const { against, findings } = comparison
  return findings.length === 0
    ? [describeComparison(comparison)]
    : [`Against ${against}:`, ...findings.map(it => `- ${it}`)]
}

function stepLines({ snapshot }: RunRecord, comparison: Comparison | undefined): string[] {
  const rows = stepsIn(snapshot.root).map((step, at) => {
    const { usualCount, usualSeconds, change } = comparison?.steps[at] ?? {}
    const remarks = [
      step.path === comparison?.parting && 'the counts part here',
      step.path === snapshot.error?.step && 'failed',
    ]
    return [
      '  '.repeat(depthOf(step)) + shorten(printableLine(step.name), 40),
      formatCount(step.count),
      ...(comparison ? [usualCount === undefined ? '' : formatCount(usualCount), formatChange(change)] : []),
      formatSeconds(step.busy),
      ...(comparison ? [usualSeconds === undefined ? '' : formatSeconds(usualSeconds)] : []),
      remarks.filter(Boolean).join(', '),
    ]
  })
  return comparison
    ? alignColumns([['step', 'chunks', 'usual', 'change', 'busy', 'usual', ''], ...rows], 'lrrrrrl')
    : alignColumns([['step', 'chunks', 'busy', ''], ...rows], 'lrrl')
}

export function describeItems({ count, reused, failures }: Items): string {
  const parts = [
    plural(count, 'iteration'),
    reused > 0 && `${formatCount(reused)} reused`,
    failures > 0 && `${formatCount(failures)} failed`,
  ]
  return parts.filter(Boolean).join(', ')
}

const RESULTS = { success: '', reused: 'reused', failure: 'failed', cancellation: 'stopped', running: 'under way' }

export const describeResult = ({ result, error }: Item): string => RESULTS[result] + (error ? `: ${error}` : '')

function itemLines({ failed, running, slowest }: Items): string[] {
  const rows = [failed.slice(-ITEMS_SHOWN), running.slice(0, ITEMS_SHOWN), slowest.slice(0, ITEMS_SHOWN)]
    .flat()
    .map(item => [
      `  ${shorten(printableLine(item.item), 60)}`,
      formatSeconds(item.end - item.start),
      plural(item.produced, 'chunk'),
      shorten(describeResult(item), 100),
    ])
  return alignColumns(rows, 'lrrl')
}
