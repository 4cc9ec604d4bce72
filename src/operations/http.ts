import { planOf, source } from '../engine/index.js'
import { send } from '../io/http/request.js'
import { kindOf } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'
import {
  HTTP_PARAMETERS,
  type HttpOptions,
  httpSettings,
  inRequestSpan,
  requireHttpUrl,
  textOf,
} from './http-options.js'
import { operation } from './operation.js'

interface GetOptions extends HttpOptions {
  url?: unknown
  method?: unknown
  body?: unknown
}

const NAMES = ['url', 'method', 'body', ...HTTP_PARAMETERS.map(({ name }) => name)]

export const get = operation('op:http/get', {
  label: 'Emits the body of a URL. An error status, or a body that is cut short, fails the step.',
  links: ['node:barnard59-http/get.js#default', 'node:barnard59-http#get'],
  output: 'bytes',
  parameters: [
    { name: 'url', about: 'further arguments may follow it by name', required: true },
    { name: 'url', about: 'the same', named: true, required: true },
    { name: 'method', about: '(`GET`)', named: true },
    { name: 'body', about: 'text or bytes to send', named: true },
    ...HTTP_PARAMETERS,
  ],
  create(first: unknown, more?: GetOptions) {
    const options: GetOptions = kindOf(first) === 'a plain object' ? Object(first) : { ...more, url: first }
    const url = requireHttpUrl(options.url, 'the URL')
    const method = textOf(options.method)?.toUpperCase() ?? 'GET'
    const isForm = options.body instanceof URLSearchParams
    const body = isForm ? String(options.body) : (options.body ?? undefined)
    if (body !== undefined && typeof body !== 'string' && !(body instanceof Uint8Array))
      throw new DefinitionError(`arg:body must be text or bytes, but it is ${kindOf(body)}.`)
    const contentType = isForm
      ? 'application/x-www-form-urlencoded'
      : typeof body === 'string'
        ? 'text/plain;charset=UTF-8'
        : undefined
    // Validation sees only those that are written in the definition.
    const isChecked = planOf(this).args.some(({ kind }) => kind === 'map')
    const unknown = isChecked ? [] : Object.keys(options).filter(name => !NAMES.includes(name))
    if (unknown.length > 0) this.logger.warn(`there is no argument "${unknown[0]}". There are ${NAMES.join(', ')}.`)
    const settingsFor = httpSettings(options, url.href)

    return source(port =>
      inRequestSpan(port, { method, url, settings: settingsFor(port) }, async settings => {
        const response = await send(url.href, { ...settings, method, body, contentType })
        port.nameOrigin(response.url)
        await port.emitAll(response.body)
      }),
    )
  },
})
