import { setTimeout as sleep } from 'node:timers/promises'
import type { HookFactory } from 'pipescope'
import { errorFilter, millisecondsOf, numberOf, optionsOf } from './options.js'

/** Tries a chunk again, waiting longer each time. */
export const retry: HookFactory<[unknown?]> = function (argument) {
  const options = optionsOf('retry', argument, ['attempts', 'delay', 'maxDelay', 'only'])
  const attempts = numberOf('attempts', options.attempts, 3)
  const firstDelay = millisecondsOf('delay', options.delay, '1s')
  const maxDelay = millisecondsOf('maxDelay', options.maxDelay, '1m')
  const applies = errorFilter(options.only)
  let hasRetried = false

  return {
    error: async (error, { attempt, index, recoverable, verdict }) => {
      if (verdict || attempt >= attempts || !applies(error)) return
      if (!recoverable) return 'retry'
      // Up to a quarter less, so that concurrent retries spread out.
      const delay = Math.min(firstDelay * 2 ** (attempt - 1), maxDelay) * (1 - Math.random() / 4)
      // Without one line, a long wait looks like a hang.
      const level = hasRetried ? 'info' : 'notice'
      hasRetried = true
      this.logger[level](
        `attempt ${attempt} of ${attempts} at chunk ${index} failed, next in ${Math.round(delay)} ms: ${error.message}`,
      )
      await sleep(delay, undefined, { signal: this.signal })
      return 'retry'
    },
  }
}
