import type { Session } from '../../session.js'
import { shorten } from '../../text/printable.js'
import { formatBytes, formatSeconds } from '../../text/quantities.js'
import { compactCount } from '../progress.js'
import type { Anchors } from './diagram.js'
import { type Html, html, legend, percent } from './html.js'
import type { Recorder, Sample } from './recorder.js'

const MOST_POINTS = 60

const timeAxis = (seconds: number) =>
  html`<div class="axis">${[0, 0.5, 1].map(share => html`<span>${share ? formatSeconds(seconds * share) : '0'}</span>`)}</div>`

export function renderTimeline(session: Session, recorder: Recorder, anchors: Anchors): Html {
  const length = session.seconds * 1000
  const now = session.startMark + length
  const bar = (kind: string, start: number | undefined, end = now) =>
    start !== undefined &&
    html`<i class="${kind}" title="${kind}: ${formatSeconds((end - start) / 1000)}" style="left:${percent((start - session.startMark) / length)};width:${percent((end - start) / length)}"></i>`

  const rows = [...anchors].map(([node, anchor]) => {
    const { prepare, prepared, data, flush, end } = node.soleRun?.marks ?? {}
    // Steps on workers have no runs here, and ran while their forEach did.
    const around = node.repeats && node.starts > 0 ? node.lastingRun.marks : undefined
    const repeated = recorder.spans.get(node) ?? (around && { start: around.data, end: around.end })
    const bars = repeated
      ? bar('repeated', repeated.start, repeated.end)
      : [bar('prepare', prepare, prepared), bar('data', data, flush ?? end), bar('flush', flush, end)]
    const depth = Math.min(6, node.plan.path.split('/').length - 1)
    return html`<a href="#${anchor}" tabindex="-1" style="padding-left:${depth * 0.7}em">${shorten(node.plan.name, 60)}</a><div class="track">${bars}</div>`
  })
  const loading = html`<span class="muted">loading code</span><div class="track">${bar('prepare', session.startMark, session.execution?.root.soleRun?.marks.prepare)}</div>`
  return html`${legend(['prepare', 'data', 'flush', ...([...anchors.keys()].some(node => node.repeats) ? ['repeated'] : [])])}<div class="timeline">${loading}${rows}<span></span>${timeAxis(session.seconds)}</div>`
}

export function renderCharts({ samples }: Recorder): Html {
  const last = samples.at(-1) as Sample
  // The last step that moved more than a chunk or two: read-ahead makes earlier ones look bursty.
  const moving = [...last.chunks].filter(([node, chunks]) => node.plan.kind === 'operation' && chunks > 0)
  const [measured] =
    moving.findLast(([node, chunks]) => chunks > 2 && !node.repeats && !node.parent?.parent) ?? moving.at(-1) ?? []

  // Batches arrive in bursts, so rates are taken over several samples.
  const stride = Math.ceil(samples.length / MOST_POINTS)
  const edges = samples.filter(
    (_, at) => (at % stride === 0 && at + stride < samples.length) || at === samples.length - 1,
  )
  const rates = edges.slice(1).flatMap((to, at): Point[] => {
    const from = edges[at] as Sample
    const moved = measured ? (to.chunks.get(measured) ?? 0) - (from.chunks.get(measured) ?? 0) : 0
    const rate = moved / (to.seconds - from.seconds) || 0
    return [
      [from.seconds, rate],
      [to.seconds, rate],
    ]
  })
  return html`<div class="charts">
    ${chart(measured ? `Chunks a second at ${shorten(measured.label, 60)}` : 'Chunks a second', rates, last.seconds, rate => `${compactCount(rate)}/s`)}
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
