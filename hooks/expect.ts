import type { HookContext, HookFactory } from 'pipescope'
import { choiceOf, numberOf, optionsOf, shareOf } from './options.js'

class ExpectationError extends Error {}

/** Fails the run when a step emits too few chunks, by default none, or too many: by a fixed number, or against earlier runs. */
export const expect: HookFactory<[unknown?]> = function (argument) {
  const options = optionsOf('expect', argument, ['least', 'most', 'drop', 'growth', 'action'])
  const warns = choiceOf('action', options.action, ['fail', 'warn']) === 'warn'
  const limits = { drop: shareOf('drop', options.drop, 1), growth: shareOf('growth', options.growth, Infinity) }
  const isGuard = limits.drop !== undefined || limits.growth !== undefined
  const least = numberOf('least', options.least, options.most === undefined && !(isGuard && warns) ? 1 : 0)
  const most = numberOf('most', options.most, Infinity)
  const stop = (message: string) => (warns ? this.logger.warn(message) : this.abort(new ExpectationError(message)))
  let seen = 0

  return {
    data:
      most === Infinity ? undefined : () => ++seen === most + 1 && stop(`expected at most ${most} chunks, saw more`),
    complete: () => {
      // Unlike `seen`, it includes the iterations that were reused.
      const { count } = this.step
      const change = isGuard ? describeChange(this, limits, warns) : undefined
      const lack = `expected at least ${least} chunk${least === 1 ? '' : 's'}, saw ${count}`
      if (change) stop(change)
      else if (count > most && seen <= most) stop(`expected at most ${most} chunks, saw ${count}`)
      else if (count < least && (isGuard || warns)) stop(lack)
      else if (count < least) this.error(new ExpectationError(lack))
    },
  }
}

const percent = (share: number) => `${Number((share * 100).toFixed(1))}%`

/** Undefined if the count may pass. A hook that only warns has nothing to say of a run that it cannot judge. */
function describeChange(
  { step, history, logger }: HookContext,
  { drop = Infinity, growth = Infinity },
  warns: boolean,
): string | undefined {
  const { count } = step
  const usual = history?.usualCount()
  if (usual === undefined) {
    if (warns) return undefined
    if (history) logger.notice(`no earlier run has succeeded with this step, so its ${count} chunks pass unchecked.`)
    else logger.warn(`the history is off, so its ${count} chunks pass unchecked.`)
    return undefined
  }
  const change = count === usual ? 0 : (count - usual) / usual
  if (-change <= drop && change <= growth) return undefined
  const amount = Number.isFinite(change) ? `: ${percent(Math.abs(change))} ${change < 0 ? 'fewer' : 'more'}` : ''
  const words = `${step.path} has ${count} chunks, and usually ${Math.round(usual)}${amount}`
  if (!history?.acceptsChanges)
    return warns
      ? `${words}.`
      : `${words}, where arg:${change < 0 ? `drop allows ${percent(drop)}` : `growth allows ${percent(growth)}`}. If the data is right, run again with --accept-changes.`
  if (!warns) logger.notice(`${words}. That is accepted, and the usual from now on if the run succeeds.`)
  return undefined
}
