import { Html, html } from '../views/report/html.js'
import { renderDocument } from '../views/report/page.js'

const STYLE = `
nav { border-bottom: 1px solid var(--rule); background: var(--card) }
nav div { display: flex; gap: 1.2rem; max-width: 58rem; margin: auto; padding: .6rem 1rem }
nav a { text-decoration: none }
#offline { margin-left: auto }
main { padding-top: 1.5rem }
button { padding: .25rem .8rem; border: 1px solid var(--muted); border-radius: 6px; background: var(--card); color: inherit; font: inherit; cursor: pointer; white-space: nowrap }
button:disabled { opacity: .6; cursor: progress }
button[data-step] { padding: 0; border: 0; background: none; color: var(--link); font-weight: 700; white-space: normal; text-align: left }
.step:has([data-step]) { cursor: pointer }
.step:has([data-step]):hover, .step:has([aria-pressed=true]) { border-color: var(--link); box-shadow: 0 0 0 1px var(--link) }
.controls { display: flex; justify-content: space-between; align-items: center; gap: 1rem; margin-bottom: .6rem }

aside { position: fixed; inset: auto 0 0; display: flex; flex-direction: column; height: 42vh; border-top: 1px solid var(--rule); background: var(--card); box-shadow: 0 -4px 16px #0002 }
aside[hidden] { display: none }
body:has(aside:not([hidden])) main { padding-bottom: 46vh }
aside > div:first-child { display: flex; align-items: center; gap: .8rem; padding: .5rem 1rem; border-bottom: 1px solid var(--rule) }
aside h2 { margin: 0; font-size: 1rem }
aside hgroup { flex: 1; min-width: 0 }
#drawer-status { min-height: 1.5em; font-size: .82rem }
aside table { font-size: .82rem }
aside td code { min-width: 0 }
#drawer-body { flex: 1; padding: .5rem 1rem; overflow: auto }
#drawer-body > code { display: block; padding: .3rem 0; font-size: .76rem; border-bottom: 1px solid var(--rule) }
@media (min-width: 80rem) {
  aside { inset: 0 0 0 auto; width: 40vw; height: auto; border: 0; border-left: 1px solid var(--rule); box-shadow: none }
  body:has(aside:not([hidden])) { margin-right: 40vw }
}

.job { display: grid; grid-template-columns: minmax(12rem, 1fr) repeat(2, minmax(0, 13rem)); gap: .5rem 1.5rem; align-items: center; margin-top: .7rem; padding: .7rem 1rem;
  border: 1px solid var(--rule); border-left: 5px solid var(--bad); border-radius: 6px; background: var(--card) }
.job.success { border-left-color: var(--good) }
.job.running { border-left-color: var(--link) }
.job h2 { margin: 0 }
.job h2 a { text-decoration: none }
.job figcaption { margin: 0; color: var(--muted); font-size: .8rem }
.job details { grid-column: 1 / -1; font-size: .85rem }
.trend { display: flex; align-items: flex-end; justify-content: flex-end; gap: 2px; height: 2.8rem; padding: .3rem .3rem 0; border-radius: 4px; background: var(--page) }
.trend a { flex: 0 1 .7rem; min-height: 3px; border-radius: 2px 2px 0 0; background: var(--bad) }
.trend .success { background: var(--data) }
.trend .running { background: var(--link) }
@media (max-width: 44rem) { .job { grid-template-columns: 1fr 1fr } .job > div { grid-column: 1 / -1 } }
`

/** Around every page. While `isLive`, its script keeps the content up to date. */
export function inFrame(title: string, content: Html, isLive: boolean): string {
  return renderDocument(
    `${title} · pipescope`,
    html`<style>${new Html(STYLE)}</style><script type="module" src="page.js"></script>`,
    html`<nav><div><b>pipescope</b><a href="./">All jobs</a><span id="offline" class="bad" role="status"></span></div></nav>
      <main ${isLive && 'data-live'}>${content}</main>
      <aside hidden aria-labelledby="drawer-title"><div><hgroup><h2 id="drawer-title"></h2><p id="drawer-status" class="muted"></p></hgroup>
      <button type="button" id="pause">Pause</button><button type="button" id="close">Close</button></div><div id="drawer-body" tabindex="0"></div></aside>`,
  )
}
