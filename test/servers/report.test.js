import { pathToFileURL } from 'node:url'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { requireProgram } from '../../scripts/servers.js'
import { project } from '../support/project.js'
import { RUNS } from '../support/reports.js'

let browser
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: requireProgram('chromium', 'chromium-browser') })
})
afterAll(() => browser?.close())

test.each([
  ['good', 'bottleneck', 'slow', /main succeeded in .*The bottleneck was slow.*1 chunk was skipped/s],
  [
    'failed',
    'failed',
    'throwAt',
    /main failed after .*forEach\/each\/throwAt failed in iteration 49: RangeError: cannot take 50/s,
  ],
  ['nested', 'bottleneck', 'slow', /The bottleneck was forEach\/enrich\/lookup\/slow/],
])('the report of a %s run', async (name, badge, culprit, headline) => {
  const it = project(RUNS[name])
  await it.run(['--report', 'run.html', '--report-chunks'])
  const url = pathToFileURL(it.path('run.html')).href
  const backgrounds = []

  for (const options of [{ colorScheme: 'light' }, { colorScheme: 'dark', viewport: { width: 360, height: 700 } }]) {
    const page = await browser.newPage(options)
    const [requests, complaints] = [[], []]
    page.on('request', request => requests.push(request.url()))
    for (const event of ['console', 'pageerror', 'dialog']) page.on(event, it => complaints.push(String(it)))
    await page.goto(url)

    expect(await page.innerText('header')).toMatch(headline)
    expect(await page.locator(`.step:has(.badge.${badge}) b`).allInnerTexts()).toEqual([culprit])
    expect(await page.locator('img, script').count()).toBe(0)
    expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true)
    if (name === 'good') expect(await page.innerText('#skipped')).toContain('<script>alert(2)</script>')
    if (name === 'failed')
      expect(await page.innerText('#failure')).toMatch(/caused by Error: too large.*main.ttl:9.*#throwAt/s)
    if (name === 'nested') expect(await page.locator('.step, .group').count()).toBeGreaterThanOrEqual(40)

    await page.keyboard.press('Tab')
    await page.keyboard.press('Enter')
    expect(await page.innerText(':target b')).toBe(culprit)
    expect({ requests, complaints }).toEqual({ requests: [url], complaints: [] })
    backgrounds.push(await page.evaluate(() => getComputedStyle(document.body).backgroundColor))
  }
  expect(new Set(backgrounds).size).toBe(2)
})
