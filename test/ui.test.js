import { once } from 'node:events'
import { get } from 'node:http'
import { expect, test } from 'vitest'
import { running, untilStopped } from './support/running.js'
import { main, op } from './support/turtle.js'

const statusOf = async (url, headers) => (await once(get(url, { headers }), 'response'))[0].destroy().statusCode

test('the page wants its token, its own Host and its own Origin', async () => {
  const it = await running(main([untilStopped(), op('base/nul')]))
  const link = await it.ui()
  const { origin, port } = new URL(link)
  expect(link).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[\w-]{32}\/$/)
  for (const route of ['', 'page.js', `?run=${it.id}`, `chunks?run=${it.id}&step=nul`]) {
    expect(await statusOf(link + route)).toBe(200)
    expect(await statusOf(link + route, { host: `localhost:${port}` })).toBe(200)
    expect(await statusOf(`${origin}/${route}`)).toBe(401)
    expect(await statusOf(`${origin}/${'x'.repeat(32)}/${route}`)).toBe(401)
    expect(await statusOf(link + route, { host: `example.org:${port}` })).toBe(403)
    expect(await statusOf(link + route, { origin: 'http://example.org' })).toBe(403)
  }
  for (const route of ['?run=../../x', 'server.js', `profile?run=${it.id}`])
    expect(await statusOf(link + route)).toBe(404)
  expect(await it.cli(['ui', '--port', port])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('cannot listen'),
  })
})
