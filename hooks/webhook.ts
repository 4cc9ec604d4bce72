import { setTimeout as sleep } from 'node:timers/promises'
import { DefinitionError, type FailureInfo, type HookFactory, request } from 'pipescope'
import { asBlock, inLine, withEntities } from './chat-text.js'
import { optionsOf } from './options.js'

/** For how many milliseconds the chat may be silent, and how long a `Retry-After` is waited for in all. */
const TIMEOUT = 10_000
const LONGEST_WAIT = 20_000

const ENDINGS = { failure: 'failed', timeout: 'timed out', cancellation: 'was cancelled' }

/** Posts a Slack-compatible message when the run does not succeed, or a watchdog finds a stall. */
export const webhook: HookFactory<[unknown?]> = function (argument) {
  const options = optionsOf('webhook', argument, ['url', 'traceUrl'])
  const url = String(options.url ?? '')
  // The path of a webhook is its password.
  this.addSecret(url)
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw new DefinitionError(
      'the webhook hook needs an http or https URL: WEBHOOK_URL for pipescope:webhook, else arg:url.',
    )
  const { pathname } = new URL(url)
  if (pathname.length >= 8) this.addSecret(pathname)

  const tell = (what: string, { step, file, line, message, item }: Omit<FailureInfo, 'type'>) => {
    const { pipeline, partition } = this.step
    const { traceId, traceFlags } = this.span.spanContext()
    const place = file ? ` (${inLine(`${file}${line ? `:${line}` : ''}`)})` : ''
    const trace = options.traceUrl ? String(options.traceUrl).replace('{traceId}', traceId) : traceId
    const lines = [
      `Pipeline ${inLine(pipeline)}${partition ? `, partition ${inLine(partition)},` : ''} ${what}${step ? ` at step ${inLine(step)}${place}` : ''}`,
      asBlock(message.slice(0, 2000)),
      item !== undefined && `Item: ${inLine(item)}`,
      traceFlags & 1 && `Trace: ${withEntities(trace)}`,
    ]
    return post(url, JSON.stringify({ text: lines.filter(Boolean).join('\n') })).catch(error =>
      this.logger.error(`the message that the pipeline ${what} may not have been posted: ${error.message}`),
    )
  }

  const stalls = new Map<string, Promise<unknown>>()
  return {
    stalled: details => {
      if (!stalls.has(details.step)) stalls.set(details.step, tell('has stalled', details))
    },
    close: async (result, failure) => {
      // On a step, only that step's own failure is news.
      const isRoot = this.step.path === this.step.pipeline
      if (result !== 'success' && failure && (isRoot || result !== 'cancellation')) {
        const { type, message } = failure
        await tell(ENDINGS[result], {
          ...failure,
          message: message.startsWith(type) || type === '_OTHER' ? message : `${type}: ${message}`,
        })
      }
      await Promise.all(stalls.values())
    },
  }
}
webhook.reportsOutcome = true

/** A message is sent again only if the first cannot have been posted. */
async function post(url: string, body: string): Promise<void> {
  const headers = { 'content-type': 'application/json' }
  for (let tries = 1, waited = 0; ; tries++) {
    try {
      return void (await request(url, { method: 'POST', headers, body, timeout: TIMEOUT, attempts: 1 }))
    } catch (error) {
      const { status, code, wait: delay = 1000, message } = Object(error)
      const attempts = status === 429 ? 4 : [500, 502, 503].includes(status) || code === 'ECONNREFUSED' ? 2 : 1
      waited += delay
      if (tries >= attempts) throw new Error(withoutUrls(message))
      if (waited > LONGEST_WAIT)
        throw new Error(`${withoutUrls(message)} It asks to wait for ${Math.round(delay / 1000)} s.`)
      await sleep(delay)
    }
  }
}

/** The client's message has the URL, and maybe where it has moved, in spellings that are not the masked one. */
const withoutUrls = (message: string) =>
  message
    .replace(/^(.*?)https?:\/\/\S+/, '$1the webhook')
    .replace('POST the webhook was answered with', 'the webhook answered')
    .replace(/^POST /, '')
    .replace(/moved to (https?:\/\/[^/\s]*)?\S*/, (_, origin = 'another path') => `moved to ${origin}. Use its new URL`)
    .replace(/ (It is not sent again|That was attempt).*/, '')
