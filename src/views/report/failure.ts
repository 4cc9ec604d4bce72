import type { Excerpt, FailureDetails } from '../../history/record.js'
import { type Html, html } from './html.js'

export function renderFailure({ problems, causes, items, excerpt, stack }: FailureDetails): Html {
  if (problems.length > 0)
    return html`${problems.map(it => html`<p class="message">${it.message}</p>${renderExcerpt(it.excerpt)}`)}`
  const chain = causes.map(
    ({ type, message }, depth) =>
      html`<li class="message">${depth > 0 && html`<span class="muted">caused by </span>`}<b>${type}:</b> ${message}</li>`,
  )
  const around = items.map(
    ({ index, owner, item }) => html`<p class="message">Item ${index} of ${owner} is <code>${item}</code></p>`,
  )
  return html`<ol class="causes">${chain}</ol>${around}${renderExcerpt(excerpt)}
    <details><summary>Stack traces</summary><pre tabindex="0">${stack}</pre></details>`
}

function renderExcerpt(excerpt: Excerpt | undefined): Html | undefined {
  if (!excerpt) return undefined
  const { place, firstLine, line, lines } = excerpt
  const rows = lines.map(
    (text, at) =>
      html`<span class="${firstLine + at === line ? 'line here' : 'line'}"><span class="muted">${String(firstLine + at).padStart(4)}  </span>${text}</span>`,
  )
  return html`<figure class="source"><figcaption><code>${place}</code></figcaption>${rows.length > 0 && html`<pre tabindex="0">${rows}</pre>`}</figure>`
}
