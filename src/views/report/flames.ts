import { ENGINE_AND_NODE, type Flame, type Profile } from '../../profiling/split.js'
import { OWN_CODE } from '../../support/package.js'
import { formatSeconds } from '../../text/quantities.js'
import { describeProfile, placeOf, shareOf, worthShowing } from '../profile.js'
import { type Html, html, legend, percent, table } from './html.js'

const STEPS_OPEN = 3

const kindOf = ({ file }: Flame) =>
  !file || file.startsWith('node:')
    ? 'Node'
    : file.startsWith(OWN_CODE)
      ? 'pipescope'
      : file.includes('node_modules')
        ? 'packages'
        : 'yours'

/** For each step, a flame graph that grows downwards, and its hottest functions. */
export function renderFlames(profile: Profile): Html {
  const row = (flames: Flame[], whole: number): Html =>
    html`<div class="flames">${flames.map(flame => {
      const title = `${flame.name} ${placeOf(flame)}: ${formatSeconds(flame.seconds)}`
      const label = flame.name === '(anonymous)' ? placeOf(flame) : flame.name
      return html`<div style="width:${percent(flame.seconds / whole)}"><span class="${kindOf(flame)}" title="${title}">${label}</span>${flame.children.length > 0 && row(flame.children, flame.seconds)}</div>`
    })}</div>`

  const steps = worthShowing(profile.steps, profile).map(({ step, seconds, functions, flames }, at) => {
    const title = html`<b>${step}</b> <span class="muted">${formatSeconds(seconds)}, ${shareOf(seconds, profile)}</span>`
    if (functions.length === 0) return html`<p class="profiled">${title}</p>`
    const rows = functions
      .filter(it => it.seconds >= seconds / 50)
      .map(it => [it.name, html`<code>${placeOf(it)}</code>`, formatSeconds(it.seconds), shareOf(it.seconds, profile)])
    return html`<details class="profiled" ${at < STEPS_OPEN && (at === 0 || step !== ENGINE_AND_NODE) && 'open'}><summary>${title}</summary>
      <div aria-hidden="true">${row(flames, seconds)}</div>${table(['Function', 'Where', 'Own time', 'Share'], 'llrr', rows)}</details>`
  })
  return html`<p>${describeProfile(profile)}</p>${legend(['yours', 'packages', 'pipescope', 'Node'])}${steps}`
}
