import { STATES, type State } from '../engine/clock.js'
import type { StepNode } from '../engine/step-node.js'
import { noTotals, type Totals } from '../engine/totals.js'
import { printableLine, shorten } from '../text/printable.js'
import { formatSeconds } from '../text/quantities.js'
import { compactCount, describeProgress } from './progress.js'
import { findBottleneck } from './summary.js'

/** Every step's totals at one moment. */
export interface Snapshot {
  seconds: number
  totals: Map<StepNode, Totals>
}

export const takeSnapshot = (root: StepNode, seconds: number): Snapshot => ({
  seconds,
  totals: new Map(
    root
      .all()
      .slice(1)
      .map(node => [node, node.totals]),
  ),
})

/** What a step did between two snapshots. */
export function change(node: StepNode, from: Snapshot | undefined, to: Snapshot, total: keyof Totals): number {
  return Math.max(0, (to.totals.get(node)?.[total] ?? 0) - (from?.totals.get(node)?.[total] ?? 0))
}

export const currentBottleneck = (from: Snapshot | undefined, to: Snapshot) =>
  findBottleneck([...to.totals.keys()], node => change(node, from, to, 'busy'))

export interface Screen {
  columns: number
  rows: number
  hasColor: boolean
}

// The glyphs differ too, so that the bar reads without colour.
const GLYPHS: Record<State, string> = { busy: '█', starved: '·', blocked: '░' }
const STYLES = { busy: 33, starved: 2, blocked: 34, dim: 2, bold: 1, error: 31 }

/** The lines of the live table. Rates and bars are for the time between the two snapshots. */
export function renderFrame(root: StepNode, from: Snapshot | undefined, to: Snapshot, screen: Screen): string[] {
  const paint = (style: keyof typeof STYLES, text: string) =>
    screen.hasColor && text.trim() ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text
  const width = screen.columns - 1
  const bottleneck = currentBottleneck(from, to)
  const nodes = [...to.totals.keys()]
  const shown = mostTelling(nodes, Math.max(1, screen.rows - 6), node =>
    node === bottleneck ? Infinity : change(node, from, to, 'busy'),
  )
  const labelOf = (node: StepNode) => '  '.repeat(node.plan.path.split('/').length - 1) + printableLine(node.plan.name)

  const showsRate = width >= 50
  const showsWords = width >= 70
  const barWidth = width >= 60 ? 20 : width >= 36 ? 8 : 0
  const fixed = 7 + (showsRate ? 9 : 0) + (barWidth && barWidth + 2) + (showsWords ? 22 : 6)
  const nameWidth = Math.max(4, Math.min(width - fixed, Math.max(...shown.map(node => labelOf(node).length))))
  const columns = (name: string, count: string, rate: string) =>
    shorten(name, nameWidth).padEnd(nameWidth) + count.padStart(7) + (showsRate ? rate.padStart(9) : '')

  const row = (node: StepNode) => {
    const counted = node.emits ? 'produced' : 'consumed'
    const rate = change(node, from, to, counted) / (to.seconds - (from?.seconds ?? 0))
    const start = columns(
      labelOf(node),
      compactCount((to.totals.get(node) ?? noTotals())[counted]),
      rate > 0 ? `${compactCount(rate)}/s` : '',
    )
    const cells = apportion(
      STATES.map(state => change(node, from, to, state)),
      barWidth,
    )
    const isDone = node.soleRun?.marks.end !== undefined
    const bar =
      cells && !isDone
        ? STATES.map((state, at) => paint(state, GLYPHS[state].repeat(cells[at] ?? 0))).join('')
        : paint('dim', (isDone ? 'done' : '').padEnd(barWidth))
    const errors = node.errorCount
    const remarks = [
      node === bottleneck && paint('bold', showsWords ? '◀ bottleneck' : '◀'),
      errors > 0 &&
        paint(
          'error',
          showsWords && node !== bottleneck
            ? `${compactCount(errors)} error${errors > 1 ? 's' : ''}`
            : `${compactCount(errors)}!`,
        ),
    ]
    return [node === bottleneck ? paint('bold', start) : start, barWidth > 0 && ` ${bar}`, ...remarks]
      .filter(Boolean)
      .join(' ')
  }

  const title = [printableLine(root.plan.name), formatSeconds(to.seconds), ...describeProgress(root, to.seconds)].join(
    '  ',
  )
  const legend = STATES.map(state => `${paint(state, GLYPHS[state])} ${paint('dim', state)}`).join('  ')
  const hidden = nodes.length - shown.length
  return [
    paint('bold', shorten(title, width)),
    paint('dim', columns('step', 'chunks', 'rate')),
    ...shown.map(row),
    ...(hidden > 0 ? [paint('dim', `and ${hidden} more`)] : []),
    ...(barWidth > 0 ? [legend] : []),
  ]
}

/** At most `count` of the nodes, in their own order. */
function mostTelling(nodes: StepNode[], count: number, score: (node: StepNode) => number): StepNode[] {
  const chosen = new Set(nodes.toSorted((a, b) => Math.sign(score(b) - score(a)) || 0).slice(0, count))
  return nodes.filter(node => chosen.has(node))
}

/** Whole numbers in the proportions of `parts` that add up to `total`. */
function apportion(parts: number[], total: number): number[] | undefined {
  const sum = parts.reduce((a, b) => a + b, 0)
  if (sum === 0) return undefined
  const edges = parts.map((_, at) => Math.round((parts.slice(0, at + 1).reduce((a, b) => a + b, 0) / sum) * total))
  return edges.map((edge, at) => edge - (edges[at - 1] ?? 0))
}
