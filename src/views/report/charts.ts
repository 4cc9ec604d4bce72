import type { Course, Items, RunRecord } from '../../history/record.js'
import { shorten } from '../../text/printable.js'
import { formatBytes, formatSeconds } from '../../text/quantities.js'
import { compactCount } from '../progress.js'
import { depthOf } from '../table.js'
import type { Anchors } from './diagram.js'
import { type Html, html, legend, percent } from './html.js'

const MOST_POINTS = 60
const MOST_LANES = 8
/** In pixels. */
const LANE = 11
const KINDS = { success: 'done', reused: 'reused', failure: 'failed', cancellation: 'stopped', running: 'done' }

type Sample = Course['samples'][0]

const timeAxis = (seconds: number) =>
  html`<div class="axis">${[0, 0.5, 1].map(share => html`<span>${share ? formatSeconds(seconds * share) : '0'}</span>`)}</div>`

export function renderTimeline({ snapshot: { root, seconds, startMark }, items }: RunRecord, anchors: Anchors): Html {
  const bar = (kind: string, title: string, start: number, end: number, more = '') =>
    html`<i class="${kind}" title="${title}: ${formatSeconds(end - start)}" style="left:${percent(start / seconds)};width:${percent((end - start) / seconds)}${more}"></i>`
  const phase = (kind: string, start: number | undefined, end = startMark + seconds * 1000) =>
    start !== undefined && bar(kind, kind, (start - startMark) / 1000, (end - startMark) / 1000)

  function iterations({ timeline, running }: Items): Html {
    const stretches = [...timeline, ...running.map(item => ({ ...item, count: 1 }))].sort((a, b) => a.start - b.start)
    // Those that overlap lie below each other.
    const laneEnds: number[] = []
    const bars = stretches.map(({ start, end, index, count, result }) => {
      const free = laneEnds.findIndex(until => until <= start)
      const lane = free >= 0 ? free : Math.min(laneEnds.length, MOST_LANES - 1)
      laneEnds[lane] = end
      const title = count > 1 ? `${count} iterations from ${index}` : `iteration ${index}`
      return bar(`iteration ${KINDS[result]}`, `${title}, ${KINDS[result]}`, start, end, `;top:${lane * LANE}px`)
    })
    return html`<div class="track lanes" style="height:${Math.max(1, laneEnds.length) * LANE}px">${bars}</div>`
  }

  const indent = (depth: number) => `padding-left:${Math.min(6, depth) * 0.7}em`
  const rows = [...anchors].map(([step, anchor]) => {
    const { prepare, prepared, data, flush, end } = step.marks ?? {}
    const own = Object.hasOwn(items, step.path) && items[step.path]
    const link = (name: string, depth: number) =>
      html`<a href="#${anchor}" tabindex="-1" style="${indent(depth)}">${shorten(name, 60)}</a>`
    return html`${!step.repeats && html`${link(step.name, depthOf(step))}<div class="track">${phase('prepare', prepare, prepared)}${phase('data', data, flush ?? end)}${phase('flush', flush, end)}</div>`}
      ${own && html`${link(step.repeats ? step.name : 'iterations', depthOf(step) + Number(!step.repeats))}${iterations(own)}`}`
  })
  const loading = html`<span class="muted">loading code</span><div class="track">${phase('prepare', startMark, root?.marks?.prepare)}</div>`
  const kinds = new Set(Object.values(items).flatMap(({ timeline }) => timeline.map(({ result }) => KINDS[result])))
  return html`${legend(['prepare', 'data', 'flush', ...kinds])}<div class="timeline">${loading}${rows}<span></span>${timeAxis(seconds)}</div>`
}

export function renderCharts({ samples, measured }: Course): Html {
  const last = samples.at(-1) as Sample
  // Chunks come in bursts, so rates are taken over several samples.
  const stride = Math.ceil(samples.length / MOST_POINTS)
  const edges = samples.filter(
    (_, at) => (at % stride === 0 && at + stride < samples.length) || at === samples.length - 1,
  )
  const rates = edges.slice(1).flatMap((to, at): Point[] => {
    const from = edges[at] as Sample
    const moved = to.chunks - from.chunks
    const rate = moved / (to.seconds - from.seconds) || 0
    return [
      [from.seconds, rate],
      [to.seconds, rate],
    ]
  })
  return html`<div class="charts">
    ${chart(measured ? `Chunks a second at ${shorten(measured, 60)}` : 'Chunks a second', rates, last.seconds, rate => `${compactCount(rate)}/s`)}
    ${chart(
      'Memory of the process',
      samples.map(({ seconds, memory }) => [seconds, memory]),
      last.seconds,
      formatBytes,
    )}</div>`
}

type Point = [seconds: number, value: number]

function chart(title: string, points: Point[], seconds: number, format: (value: number) => string): Html {
  const peak = Math.max(0, ...points.map(([, value]) => value))
  const line = points
    .map(([x, y]) => `${((x / seconds) * 1000 || 0).toFixed(1)},${(100 - (y / peak || 0) * 94).toFixed(1)}`)
    .join(' ')
  return html`<figure><figcaption><span>${title}</span> <span class="muted">peak ${format(peak)}</span></figcaption>
    <svg viewBox="0 0 1000 100" preserveAspectRatio="none" role="img" aria-label="${title}, peak ${format(peak)}">
    <polygon points="${line.split(',')[0]},100 ${line} 1000,100"/><polyline points="${line}"/></svg>${timeAxis(seconds)}</figure>`
}
