import { dirname } from 'node:path'
import type { RunHead } from '../history/record.js'
import type { RunStore } from '../history/store.js'
import { jobKey } from '../io/home.js'
import { shorten } from '../text/printable.js'
import { shortPath } from '../text/problems.js'
import { formatCount, formatSeconds, plural } from '../text/quantities.js'
import { type Html, html, percent, table } from '../views/report/html.js'
import { formatMoment, jobName } from '../views/runs.js'
import { outcomeOf } from '../views/table.js'
import { inFrame } from './frame.js'

const MOST_JOBS = 200
const RUNS_IN_A_TREND = 30

export function jobsPage(store: RunStore): string {
  const byJob = new Map<string, string[]>()
  for (const file of store.files()) {
    const files = byJob.get(dirname(file)) ?? []
    byJob.set(dirname(file), files)
    if (files.length < RUNS_IN_A_TREND) files.push(file)
  }
  const jobs = [...byJob.values()].slice(0, MOST_JOBS).map(files => files.flatMap(file => store.readHead(file) ?? []))
  const isRunning = (runs: RunHead[]) => Number(runs.some(run => run.result === 'running'))
  jobs.sort((a, b) => isRunning(b) - isRunning(a))
  const note =
    byJob.size === 0
      ? html`No run is recorded in <code>${store.folder}</code> yet. Start one with <code>pipescope run</code>.`
      : `${plural(byJob.size, 'job')}, running ones first${byJob.size > MOST_JOBS ? `; ${MOST_JOBS} are shown` : ''}.`
  return inFrame('Jobs', html`<h1>Jobs</h1><p class="muted">${note}</p>${jobs.map(renderJob)}`, true)
}

const linkTo = ({ id }: RunHead) => `?run=${encodeURIComponent(id)}`

/** `runs` is newest first. */
function renderJob(runs: RunHead[]): Html | undefined {
  const [last] = runs
  if (!last) return undefined
  const outcome = (run: RunHead) =>
    `${outcomeOf({ ...run, pipeline: '' }).trim()}${run.failedStep ? `, at ${shorten(run.failedStep, 80)}` : ''}`

  function trend(title: string, measure: (run: RunHead) => number, format: (value: number) => string): Html {
    const peak = Math.max(...runs.map(measure))
    const bars = runs
      .toReversed()
      .map(
        run =>
          html`<a href="${linkTo(run)}" tabindex="-1" class="${run.result}" style="height:${percent(measure(run) / peak)}" title="${formatMoment(run.startedAt)}: ${format(measure(run))}, ${run.result}"></a>`,
      )
    return html`<figure><div class="trend" aria-hidden="true">${bars}</div><figcaption><span>${title}</span> <span>${format(measure(last as RunHead))}</span></figcaption></figure>`
  }

  const rows = runs.map(run => [
    html`<a href="${linkTo(run)}">${formatMoment(run.startedAt)}</a>`,
    outcome(run),
    formatCount(run.chunks),
  ])
  return html`<article class="job ${last.result}" id="job-${jobKey(last)}">
    <div><h2><a href="${linkTo(last)}">${shorten(jobName(last), 100)}</a></h2><p>${outcome(last)}</p>
    <p class="muted facts">${formatMoment(last.startedAt)} · ${shortPath(last.mainFile)}</p></div>
    ${trend('Duration', run => run.durationSeconds, formatSeconds)}${trend('Chunks', run => run.chunks, formatCount)}
    <details><summary class="muted">${runs.length === 1 ? 'Its run' : `The latest ${runs.length} runs`}</summary>${table(['Started', 'Result', 'Chunks'], 'llr', rows)}</details></article>`
}
