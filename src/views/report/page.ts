import { type Snapshot, type StepSnapshot, stepsIn } from '../../engine/index.js'
import type { Comparison } from '../../history/compare.js'
import type { Course, RunRecord } from '../../history/record.js'
import { shorten } from '../../text/printable.js'
import { formatBytes, formatCount, formatSeconds, plural } from '../../text/quantities.js'
import { findBottleneck } from '../bottleneck.js'
import { formatMoment } from '../runs.js'
import { type Summary, summarize } from '../summary.js'
import { describeBottleneck, outcomeOf } from '../table.js'
import { renderCharts, renderTimeline } from './charts.js'
import { type Anchors, renderDiagram } from './diagram.js'
import { renderFailure } from './failure.js'
import { renderFlames } from './flames.js'
import { Html, html, section } from './html.js'
import { STYLE } from './style.js'
import { renderComparison, renderItems, renderResources } from './tables.js'

const MOST_STEPS = 400
const MOST_ITEM_TABLES = 10

/** One page that needs no network and runs no script. */
export function renderReport(run: RunRecord, comparison: Comparison | undefined): string {
  const policy = html`<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">`
  return renderDocument(outcomeOf(run.head), policy, html`<main>${renderRun(run, comparison)}</main>`)
}

export const renderDocument = (title: string, head: Html, body: Html): string =>
  html`<!doctype html>
    <html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
    <link rel="icon" href="data:,"><title>${title}</title><style>${new Html(STYLE)}</style>${head}</head>
    <body>${body}</body></html>`.text

/** With `controls`, the run is under way, and each step's name is a button. */
export function renderRun(run: RunRecord, comparison: Comparison | undefined, controls?: Html): Html {
  const { head, snapshot, failure, course, resources } = run
  const summary = summarize(snapshot)
  const anchors = chooseSteps(snapshot, summary)
  const root = failure?.problems.length ? undefined : snapshot.root
  const items = Object.entries(run.items).slice(0, MOST_ITEM_TABLES)
  const variables = Object.entries(run.variables).map(
    ([name, value]) => html`<dt>${name}</dt><dd><code>${value}</code></dd>`,
  )
  const facts = [
    `Run ${head.id}`,
    head.partition && `Partition ${head.partition}`,
    `Started ${formatMoment(head.startedAt)}`,
    `Peak memory ${formatBytes(run.peakMemory)}`,
    summary.traceId && `Trace ${summary.traceId}`,
  ]

  return html`<header class="${head.result}"><h1>${outcomeOf(head)}</h1><p>${explain(run, summary, anchors)}</p><p class="muted facts">${facts.filter(Boolean).join(' · ')}</p></header>
    ${failure && section('failure', 'What went wrong', renderFailure(failure))}
    ${root && comparison && section('comparison', `Against ${comparison.against}`, renderComparison(comparison, anchors))}
    ${root && section('steps', 'Steps', html`${controls}${renderDiagram(root, summary, anchors, controls !== undefined)}`)}
    ${run.profile && section('profile', 'Profile', renderFlames(run.profile))}
    ${root && section('timeline', 'Timeline', renderTimeline({ ...run, items: Object.fromEntries(items) }, anchors))}
    ${
      items.length > 0 &&
      section(
        'items',
        'Items',
        items.map(([path, own]) => renderItems(path, own)),
      )
    }
    ${root && course && section('charts', 'Throughput and memory', renderCharts(course))}
    ${resources.length > 0 && section('resources', 'Files and URLs', renderResources(resources))}
    ${course && course.skipped.length > 0 && section('skipped', 'Skipped chunks', skippedList(course, summary))}
    ${course && course.messages.length > 0 && section('messages', 'Messages and samples', messageList(course))}
    ${variables.length > 0 && section('variables', 'Variables', html`<dl>${variables}</dl>`)}`
}

/** The first steps, and always those that lead to the cause and to the bottleneck. */
function chooseSteps({ root }: Snapshot, { error, bottleneck }: Summary): Anchors {
  const leadsTo = (path: string | null | undefined, node: StepSnapshot) => `${path}/`.startsWith(`${node.path}/`)
  const nodes = stepsIn(root)
  return new Map(
    nodes.flatMap((node, at) =>
      at < MOST_STEPS || leadsTo(error?.step, node) || leadsTo(bottleneck, node) ? [[node, `step-${at}`] as const] : [],
    ),
  )
}

function explain({ head, snapshot, failure }: RunRecord, summary: Summary, anchors: Anchors): Html {
  const link = (path: string) =>
    html`<a href="#${[...anchors].find(([node]) => node.path === path)?.[1] ?? 'steps'}">${shorten(path, 200)}</a>`
  const { error, steps, durationSeconds } = summary
  const firstLine = shorten(error?.message.split('\n')[0] ?? '', 300)
  if (head.result === 'died')
    return html`Its process is gone without a word: it was killed, or its machine went down. This is how far it had got.`
  if (failure?.problems.length)
    return html`The definition has a mistake, so no data was ${snapshot.root ? 'finished' : 'read'}.`
  if (error?.step) {
    const iteration = failure?.items[0]
    const at = iteration
      ? ` in iteration ${formatCount(iteration.index)}`
      : error.index === undefined
        ? ''
        : ` at chunk index ${formatCount(error.index)}`
    return html`The step ${link(error.step)} failed${at}: ${firstLine}`
  }
  if (error) return html`${firstLine.charAt(0).toUpperCase() + firstLine.slice(1)}.`

  const slowest = findBottleneck(snapshot)
  const skipped = steps.reduce((sum, step) => sum + step.skipped, 0)
  const share = slowest && Math.min(100, Math.round((slowest.seconds / durationSeconds) * 100))
  const isStep = slowest && steps.some(step => step.path === slowest.path)
  return html`${isStep ? html`The bottleneck ${head.result === 'running' ? 'is' : 'was'} ${link(slowest.path)}: busy for ${formatSeconds(slowest.seconds)}, ${share}% of the run.` : describeBottleneck(summary)}
    ${skipped > 0 && html`<a href="#skipped">${plural(skipped, 'chunk')}</a> ${skipped === 1 ? 'was' : 'were'} skipped.`}`
}

function skippedList({ skipped }: Course, { steps }: Summary): Html {
  const more = steps.reduce((sum, step) => sum + step.skipped, 0) - skipped.length
  const rows = skipped.map(
    ({ step, index, message, content }) =>
      html`<dt>${shorten(step, 100)}, chunk ${index}</dt><dd>${message}${content && html`<br><code>${content}</code>`}</dd>`,
  )
  const notes = [
    more > 0 && `And ${formatCount(more)} more.`,
    skipped[0]?.content === undefined && "With --report-chunks, the chunks' contents are shown.",
  ]
  return html`<dl>${rows}</dl><p class="muted">${notes.filter(Boolean).join(' ')}</p>`
}

function messageList({ messages, messagesLeftOut }: Course): Html {
  const rows = messages.map(({ level, step, message }) => {
    const badge = (level === 'error' || level === 'warn') && html` <span class="badge ${level}">${level}</span>`
    return html`<dt>${shorten(step ?? 'run', 100)}${badge}</dt><dd><code>${message}</code></dd>`
  })
  return html`<dl>${rows}</dl>${messagesLeftOut > 0 && html`<p class="muted">And ${formatCount(messagesLeftOut)} more, in the log.</p>`}`
}
