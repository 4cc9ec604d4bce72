import { type Snapshot, type StepSnapshot, stepsIn, type Totals } from '../engine/index.js'
import { printableLine, shorten } from '../text/printable.js'
import { formatSeconds } from '../text/quantities.js'
import { findBottleneck, OUTPUT } from './bottleneck.js'
import { chunksOf, compactCount, describeItem, describeProgress, STATES, type State } from './progress.js'
import { countOf } from './summary.js'

/** Tells what a step has done since an earlier snapshot. */
export function changeSince(from: Snapshot | undefined): (step: StepSnapshot, total: keyof Totals) => number {
  const before = new Map(stepsIn(from?.root).map(step => [step.path, step]))
  return (step, total) => Math.max(0, step[total] - (before.get(step.path)?.[total] ?? 0))
}

export interface Screen {
  columns: number
  rows: number
  hasColor: boolean
}

// The glyphs differ too, so that the bar reads without colour, and are low, so that rows stay apart.
const GLYPHS: Record<State, string> = { busy: '▆', starved: '·', blocked: '▂' }
const STYLES = { busy: 33, starved: 2, blocked: 34, dim: 2, bold: 1, error: 31 }

/** The lines of the live table. Rates and bars are for the time between the two snapshots. */
export function renderFrame(
  root: StepSnapshot,
  from: Snapshot | undefined,
  to: Snapshot,
  screen: Screen,
  remark?: string,
): string[] {
  const paint = (style: keyof typeof STYLES, text: string) =>
    screen.hasColor && text.trim() ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text
  const width = screen.columns - 1
  const change = changeSince(from)
  const waitedFor = findBottleneck(to, from)?.path
  const steps = stepsIn(root)
  const bottleneck = steps.find(step => step.path === waitedFor)
  const shown = mostTelling(steps, Math.max(1, screen.rows - 6 - steps.filter(step => step.item).length), step =>
    step === bottleneck || step.path === to.error?.step ? Infinity : change(step, 'busy'),
  )
  const labelOf = (step: StepSnapshot) => '  '.repeat(step.path.split('/').length - 1) + printableLine(step.name)

  const showsRate = width >= 50
  const showsWords = width >= 70
  const barWidth = width >= 64 ? 20 : width >= 36 ? 8 : 0
  const errorsOf = (step: StepSnapshot) =>
    countOf(step.recovered.retry) + countOf(step.recovered.skip) + Number(to.error?.step === step.path)
  const showsErrors = showsRate || steps.some(step => errorsOf(step) > 0)
  const fixed = 7 + (showsRate ? 9 : 0) + (showsErrors ? 8 : 0) + (barWidth && barWidth + 2) + (showsWords ? 13 : 2)
  const nameWidth = Math.max(4, Math.min(width - fixed, Math.max(...shown.map(step => labelOf(step).length))))
  const columns = (name: string, count: string, rate: string) =>
    shorten(name, nameWidth).padEnd(nameWidth) + count.padStart(7) + (showsRate ? rate.padStart(9) : '')

  const row = (step: StepSnapshot) => {
    const counted = step.emits ? 'produced' : 'consumed'
    const rate = change(step, counted) / (to.seconds - (from?.seconds ?? 0))
    const start = columns(labelOf(step), compactCount(chunksOf(step)), rate > 0 ? `${compactCount(rate)}/s` : '')
    const cells = apportion(
      STATES.map(state => change(step, state)),
      barWidth,
    )
    const isDone = step.marks?.end !== undefined
    const bar =
      cells && !isDone
        ? STATES.map((state, at) => paint(state, GLYPHS[state].repeat(cells[at] ?? 0))).join('')
        : paint('dim', (isDone ? 'done' : '').padEnd(barWidth))
    const hasFailed = step.path === to.error?.step
    const errors = showsErrors
      ? paint(errorsOf(step) > 0 ? 'error' : 'dim', compactCount(errorsOf(step)).padStart(8))
      : ''
    const mark = hasFailed
      ? paint('error', showsWords ? '✗ failed' : '✗')
      : step === bottleneck && paint('bold', showsWords ? '◀ bottleneck' : '◀')
    const head = hasFailed ? paint('error', start) : step === bottleneck ? paint('bold', start) : start
    const item = describeItem(step, root)
    return [
      [head + errors, barWidth > 0 && ` ${bar}`, mark].filter(Boolean).join(' '),
      ...(item
        ? [paint('dim', shorten(`${'  '.repeat(step.path.split('/').length)}${printableLine(item)}`, width))]
        : []),
    ]
  }

  const title = [
    printableLine(root.name),
    formatSeconds(to.seconds),
    ...describeProgress(root, to.seconds),
    ...(waitedFor === OUTPUT ? ['waiting for the output'] : []),
    ...(remark ? [remark] : []),
  ].join('  ')
  const legend = STATES.map(state => `${paint(state, GLYPHS[state])} ${paint('dim', state)}`).join('  ')
  const hidden = steps.length - shown.length
  return [
    paint('bold', shorten(title, width)),
    paint('dim', columns('step', 'chunks', 'rate') + (showsErrors ? '  errors' : '')),
    ...shown.flatMap(row),
    ...(hidden > 0 ? [paint('dim', `and ${hidden} more`)] : []),
    ...(barWidth > 0 ? [legend] : []),
  ]
}

/** At most `count` of the steps, in their own order. */
function mostTelling(steps: StepSnapshot[], count: number, score: (step: StepSnapshot) => number): StepSnapshot[] {
  const chosen = new Set(steps.toSorted((a, b) => Math.sign(score(b) - score(a)) || 0).slice(0, count))
  return steps.filter(step => chosen.has(step))
}

/** Whole numbers in the proportions of `parts` that add up to `total`. */
function apportion(parts: number[], total: number): number[] | undefined {
  const sum = parts.reduce((a, b) => a + b, 0)
  if (sum === 0) return undefined
  const edges = parts.map((_, at) => Math.round((parts.slice(0, at + 1).reduce((a, b) => a + b, 0) / sum) * total))
  return edges.map((edge, at) => edge - (edges[at - 1] ?? 0))
}
