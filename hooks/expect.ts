import type { HookFactory } from 'pipescope'
import { numberOf, optionsOf } from './options.js'

class ExpectationError extends Error {}

/** Fails the run when a step emits too few chunks, by default none, or too many. */
export const expect: HookFactory<[unknown?]> = function (argument) {
  const options = optionsOf('expect', argument, ['least', 'most'])
  const least = numberOf('least', options.least, options.most === undefined ? 1 : 0)
  const most = numberOf('most', options.most, Infinity)
  let seen = 0
  return {
    data: () => {
      if (++seen === most + 1) this.abort(new ExpectationError(`expected at most ${most} chunks, saw more`))
    },
    flush: () => {
      if (seen < least)
        this.error(new ExpectationError(`expected at least ${least} chunk${least === 1 ? '' : 's'}, saw ${seen}`))
    },
  }
}
