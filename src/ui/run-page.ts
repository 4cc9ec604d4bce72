import { ask } from '../control/client.js'
import { compare } from '../history/compare.js'
import type { RunRecord } from '../history/record.js'
import type { RunStore } from '../history/store.js'
import { attempt } from '../support/attempt.js'
import { formatSeconds } from '../text/quantities.js'
import { describeProgress } from '../views/progress.js'
import { html } from '../views/report/html.js'
import { renderRun } from '../views/report/page.js'
import { outcomeOf } from '../views/table.js'
import { inFrame } from './frame.js'

/** A step may hold the thread for a second before the run answers from inside it. */
const PATIENCE = 2000

export async function runPage(store: RunStore, stored: RunRecord): Promise<string> {
  const { head } = stored
  if (head.result !== 'running')
    return inFrame(
      outcomeOf(head),
      renderRun(
        stored,
        attempt(() => compare(stored, store.usualFor(head))),
      ),
      false,
    )

  const { snapshot = stored.snapshot, heldSeconds } =
    (head.socket && (await latestOf(head.socket).catch(() => undefined))) || {}
  const run = { ...stored, snapshot, head: { ...head, durationSeconds: snapshot.seconds } }
  const progress = snapshot.root ? describeProgress(snapshot.root, snapshot.seconds).join(', ') : ''
  const hint = heldSeconds
    ? `A step has held the thread for ${formatSeconds(heldSeconds)}. A profile shows where.`
    : `${progress && `${progress}. `}Click a step to see its chunks.`
  const controls = html`<div class="controls"><span class="${heldSeconds ? 'bad' : 'muted'}">${hint}</span><button type="button" id="take-profile">Take a profile</button></div>`
  return inFrame(outcomeOf(run.head), renderRun(run, undefined, head.socket ? controls : undefined), true)
}

async function latestOf(socket: string) {
  for await (const answer of ask(socket, { ask: 'snapshots' }, AbortSignal.timeout(PATIENCE)))
    if ('snapshot' in answer) return answer
  return undefined
}
