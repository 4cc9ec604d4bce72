import type { Comparison } from '../../history/compare.js'
import type { Items, Resource } from '../../history/record.js'
import { shorten } from '../../text/printable.js'
import { shortPath } from '../../text/problems.js'
import { formatBytes, formatCount, formatSeconds } from '../../text/quantities.js'
import { describeItems, describeResult } from '../runs.js'
import { formatChange } from '../table.js'
import type { Anchors } from './diagram.js'
import { type Html, html, table } from './html.js'

const MOST_RESOURCES = 50

export function renderComparison({ findings, steps, parting }: Comparison, anchors: Anchors): Html {
  const rows = steps
    .filter(({ step }) => anchors.has(step) && !step.isPipeline)
    .map(({ step, usualCount, usualSeconds, change }) => [
      html`${shorten(step.path, 100)}${step.path === parting && html` <span class="badge bottleneck">parts here</span>`}`,
      formatCount(step.count),
      usualCount === undefined ? '' : formatCount(usualCount),
      formatChange(change),
      formatSeconds(step.busy),
      usualSeconds === undefined ? '' : formatSeconds(usualSeconds),
    ])
  return html`${findings.length > 0 ? html`<ul>${findings.map(finding => html`<li>${finding}</li>`)}</ul>` : html`<p>Nothing stands out.</p>`}
    <details ${parting !== undefined && 'open'}><summary>Step by step</summary>${table(['Step', 'Chunks', 'Usual', 'Change', 'Busy', 'Usual'], 'lrrrrr', rows)}</details>`
}

export function renderItems(path: string, items: Items): Html {
  const { failed, running, slowest, count, failures } = items
  const rows = [...failed, ...running, ...slowest].map(item => [
    item.index,
    html`<code>${item.item}</code>`,
    formatSeconds(item.end - item.start),
    formatCount(item.produced),
    html`<span class="${item.result === 'failure' ? 'bad' : 'muted'}">${describeResult(item)}</span>`,
  ])
  const order =
    count - failures > slowest.length ? `The ${slowest.length} slowest are shown.` : 'The slowest come first.'
  return html`<h3>${shorten(path, 100)}</h3><p class="muted">${describeItems(items)}. ${order}</p>${table(['Index', 'Item', 'Time', 'Chunks', ''], 'rlrrl', rows)}`
}

export function renderResources(resources: Resource[]): Html {
  const largest = resources.toSorted((a, b) => (b.bytes ?? 0) - (a.bytes ?? 0)).slice(0, MOST_RESOURCES)
  const rows = largest.map(({ use, name, bytes }) => [
    html`<code>${shortPath(name)}</code>`,
    use === 'read' ? 'read' : 'written',
    bytes === undefined ? '' : formatBytes(bytes),
  ])
  const more = resources.length - largest.length
  return html`${table(['Name', '', 'Size'], 'llr', rows)}${more > 0 && html`<p class="muted">And ${formatCount(more)} smaller ones.</p>`}`
}
