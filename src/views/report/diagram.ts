import type { StepSnapshot } from '../../engine/index.js'
import { prefixed } from '../../rdf/namespaces.js'
import { shorten } from '../../text/printable.js'
import { formatBytes, formatCount, formatSeconds, plural } from '../../text/quantities.js'
import { describeItem, STATES } from '../progress.js'
import type { StepSummary, Summary } from '../summary.js'
import { remarksOn } from '../table.js'
import { type Html, html, legend, percent } from './html.js'

/** The steps that the page shows, each with the anchor that links to it. */
export type Anchors = Map<StepSnapshot, string>

/** The pipeline from top to bottom, with sub-pipelines as boxes that fold. */
export function renderDiagram(root: StepSnapshot, summary: Summary, anchors: Anchors, isLive = false): Html {
  const byPath = new Map(summary.steps.map(step => [step.path, step]))
  const stepOf = (node: StepSnapshot) => byPath.get(node.path) as StepSummary
  const busiest = summary.durationSeconds || 1

  function chain(nodes: StepSnapshot[], isLinked: boolean): Html {
    const shown = nodes.filter(node => anchors.has(node))
    const items = shown.map(
      node => html`<li>${box(node)}${isLinked && node !== shown.at(-1) && edge(stepOf(node))}</li>`,
    )
    return html`<ol class="chain">${items}${shown.length < nodes.length && html`<li class="muted">and ${plural(nodes.length - shown.length, 'more step')}</li>`}</ol>`
  }

  function box(node: StepSnapshot): Html {
    const step = stepOf(node)
    const badges = remarksOn(step, summary).map(
      remark => html` <span class="badge ${remark.split(' ').at(-1)}">${remark}</span>`,
    )
    const label = shorten(step.name, 60)
    const name = html`${isLive && !node.isPipeline ? html`<button type="button" data-step="${node.path}">${label}</button>` : html`<b>${label}</b>`}${badges}`
    if (node.isPipeline) {
      const runs = node.repeats ? `, ${plural(node.starts, 'run')}` : ''
      return html`<details open class="group" id="${anchors.get(node)}"><summary>${name} <span class="muted">pipeline${runs}</span></summary>${chain(node.steps, true)}</details>`
    }
    const times = STATES.map(state => ({ state, seconds: step[`${state}Seconds`] }))
    // Bars share one scale, the run's length, unless concurrent iterations add up to more.
    const total = Math.max(
      summary.durationSeconds,
      times.reduce((sum, { seconds }) => sum + seconds, 0),
    )
    const operation = step.operation === step.name ? '' : prefixed(step.operation).replace(/^file:.*\//, '')
    const heat = Math.min(1, node.own / busiest)
    return html`<div class="step${step.error ? ' cause' : ''}" id="${anchors.get(node)}" style="--heat:${percent(heat)}">
      <div class="title">${name} <code class="muted">${shorten(operation, 60)}</code>${node.item && html`<small class="item">${describeItem(node, root)}</small>`}</div>
      <div class="times"><div class="bar" aria-hidden="true">${times.map(({ state, seconds }) => html`<i class="${state}" style="width:${percent(seconds / total)}"></i>`)}</div>
      <small>${times.map(({ state, seconds }) => `${state} ${formatSeconds(seconds)}`).join(' · ')}${step.queueWaitSeconds !== undefined && ` · queued ${formatSeconds(step.queueWaitSeconds)}`}</small></div>
      </div>${node.steps.length > 0 && html`<div class="inside">${chain(node.steps, false)}</div>`}`
  }

  const last = root.steps.at(-1)
  return html`${legend(STATES)}${chain(root.steps, true)}${last?.emits && anchors.has(last) && edge(stepOf(last))}`
}

const edge = ({ produced, bytes }: StepSummary) =>
  html`<div class="edge">${formatCount(produced)} ${produced === 1 ? 'chunk' : 'chunks'}${bytes > 0 && `, ${formatBytes(bytes)}`}</div>`
