import { printable } from '../../text/printable.js'

/** Markup that is safe to put into a page as it is. */
export class Html {
  constructor(readonly text: string) {}
}

type Content = Html | string | number | false | null | undefined | Content[]

function render(content: Content): string {
  if (content instanceof Html) return content.text
  if (Array.isArray(content)) return content.map(render).join('')
  if (content === false || content === null || content === undefined) return ''
  return printable(String(content)).replace(/[&<>"']/g, char => `&#${char.charCodeAt(0)};`)
}

/** A template whose values are text, unless they came from another such template. */
export function html(markup: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(markup.map((part, at) => part.replace(/\n\s*/g, '\n') + render(values[at])).join(''))
}

export const percent = (share: number): string => `${(Math.min(1, Math.max(0, share || 0)) * 100).toFixed(2)}%`

export const section = (id: string, title: string, body: Content) =>
  html`<section id="${id}"><h2>${title}</h2>${body}</section>`

export const legend = (names: readonly string[]) =>
  html`<p class="legend">${names.map(name => html`<span><i class="${name}"></i>${name}</span>`)}</p>`

/** `alignment` has an l or an r for each column. */
export function table(titles: string[], alignment: string, rows: Content[][]): Html {
  const side = (column: number) => alignment[column] === 'r' && html` class="number"`
  const head = titles.map((title, column) =>
    title ? html`<th scope="col"${side(column)}>${title}</th>` : html`<td></td>`,
  )
  const body = rows.map(row => html`<tr>${row.map((cell, column) => html`<td${side(column)}>${cell}</td>`)}</tr>`)
  return html`<div class="scroll" tabindex="0"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`
}
