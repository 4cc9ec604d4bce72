import type { Comparison } from '../history/compare.js'
import type { RunHead } from '../history/record.js'
import { printableLine, shorten } from '../text/printable.js'
import { formatCount, formatSeconds } from '../text/quantities.js'
import { OUTPUT } from './bottleneck.js'
import { alignColumns } from './columns.js'
import type { StepSummary, Summary } from './summary.js'

const OUTCOMES = {
  success: 'succeeded in',
  failure: 'failed after',
  timeout: 'timed out after',
  cancellation: 'was cancelled after',
  running: 'has been running for',
  died: 'died after',
}

export const outcomeOf = ({
  pipeline,
  result,
  durationSeconds,
}: Pick<RunHead, 'pipeline' | 'result' | 'durationSeconds'>): string =>
  `${pipeline} ${OUTCOMES[result]} ${formatSeconds(durationSeconds)}`

export const depthOf = (step: { path: string }): number => step.path.split('/').length - 1

/** What stands out about a step, in a word or two each. */
export function remarksOn(step: StepSummary, summary: Summary): string[] {
  return [
    step.error && step.result === 'failure' && 'failed',
    step.result === 'timeout' && 'timed out',
    step.path === summary.bottleneck && summary.result !== 'failure' && 'bottleneck',
    step.retried > 0 && `${formatCount(step.retried)} retried`,
    step.skipped > 0 && `${formatCount(step.skipped)} skipped`,
  ].filter(remark => typeof remark === 'string')
}

export function describeBottleneck({ bottleneck, pipeline, steps }: Summary): string {
  if (bottleneck === null) return 'No step dominates.'
  if (bottleneck === OUTPUT) return 'The bottleneck is the output: what reads or stores it is slower than the steps.'
  const isStep = steps.some(step => step.path === bottleneck)
  return `The bottleneck is ${isStep ? bottleneck : `the hooks of ${pipeline}`}.`
}

export const describeComparison = ({ against, findings }: Comparison): string =>
  findings.length > 0 ? `Against ${against}: ${findings.join('; ')}.` : `Nothing stands out against ${against}.`

export const formatChange = (share: number | undefined): string =>
  share === undefined
    ? ''
    : Number.isFinite(share)
      ? `${share < 0 ? '−' : '+'}${Math.round(Math.abs(share) * 100)}%`
      : 'new'

/** The table at the end of a run. */
export function renderTable(summary: Summary, comparison?: Comparison): string {
  const header = ['step', 'in', 'out', 'busy', 'starved', 'blocked', '']
  const rows = summary.steps.map(step => [
    '  '.repeat(depthOf(step)) + shorten(printableLine(step.name), 40),
    formatCount(step.consumed),
    formatCount(step.produced),
    ...[step.busySeconds, step.starvedSeconds, step.blockedSeconds].map(formatSeconds),
    remarksOn(step, summary).join(', '),
  ])

  const outcome = `${outcomeOf(summary)}.`
  const bottleneck = summary.result === 'failure' ? '' : ` ${describeBottleneck(summary)}`
  const lines = alignColumns([header, ...rows], 'lrrrrrl')
  return `\n${lines.join('\n')}\n\n${printableLine(outcome + bottleneck)}\n${comparison ? `${printableLine(describeComparison(comparison))}\n` : ''}${summary.traceId ? `Trace ID: ${summary.traceId}\n` : ''}`
}
