import { chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { requireProgram } from '../../scripts/servers.js'
import { running, untilStopped } from '../support/running.js'
import { js, main, op } from '../support/turtle.js'

let browser
beforeAll(async () => {
  browser = await chromium.launch({ executablePath: requireProgram('chromium', 'chromium-browser') })
})
afterAll(() => browser?.close())

const MARKUP = '<img src=x onerror=alert(1)>'
const work = js(
  `n => { for (let i = 0; i < 1e6; i++) n = (n + i) % 1009; return "${MARKUP} " + this.variables.get("token") }`,
)
const start = () =>
  running(main([untilStopped(), op('base/map', work), op('base/nul')]), [
    '--partition',
    MARKUP,
    '--variable',
    'token=opensesame',
  ])

async function open(link, options) {
  const page = await browser.newPage(options)
  const [strays, complaints] = [[], []]
  page.on('request', request => request.url().startsWith(link) || strays.push(request.url()))
  for (const event of ['console', 'pageerror', 'dialog']) page.on(event, it => complaints.push(String(it)))
  await page.goto(link)
  return { page, faults: { strays, complaints } }
}

test('during a run, a click on a step shows its chunks, a button profiles it, and the end is seen', async () => {
  const it = await start()
  const link = await it.ui()
  const { page, faults } = await open(link)
  expect(await page.innerText('.job')).toContain(MARKUP)
  await page.click('.job h2 a')
  await page.click('.step:has([data-step=map])')
  expect(await page.innerText('#drawer-body code')).toContain(`${MARKUP} ***`)

  await page.click('#take-profile')
  expect(await page.innerText('aside .profiled')).toMatch(/^map .*main\.ttl:4/s)

  await page.click('[data-step=nul]')
  await page.waitForSelector('#drawer-body code')
  await it.finish()
  await page.waitForSelector('header.success')
  await page.getByText('The run has ended.').waitFor()
  expect(await page.locator('img, [data-step]').count()).toBe(0)
  expect(faults).toEqual({ strays: [], complaints: [] })

  await it.run(['--partition', MARKUP])
  await page.goto(link)
  expect(await page.locator('.trend').first().locator('a').count()).toBe(2)
  await page.click('.job h2 a')
  expect(await page.innerText('#comparison')).toContain(`Against run ${it.id}`)

  expect((await page.goto(new URL(link).origin)).status()).toBe(401)
  expect((await page.request.get(link, { headers: { host: 'example.org' } })).status()).toBe(403)
})

test('it works by keyboard, in the dark and on a narrow screen', async () => {
  const it = await start()
  const link = await it.ui()
  const { page, faults } = await open(link, { colorScheme: 'dark', viewport: { width: 360, height: 700 } })
  const fits = () => page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)
  async function pressEnterOn(selector) {
    await page.waitForSelector(selector)
    for (let tabs = 0; tabs < 20 && (await page.locator(`${selector}:focus`).count()) === 0; tabs++)
      await page.keyboard.press('Tab')
    await page.keyboard.press('Enter')
  }
  expect(await fits()).toBe(true)
  await pressEnterOn('.job h2 a')
  await pressEnterOn('[data-step=map]')
  await page.waitForSelector('#drawer-body code')
  expect(await fits()).toBe(true)
  await page.keyboard.press('Escape')
  // The focus is back on the step, and stays there while the page is refreshed.
  await page.waitForResponse(`${link}?run=${it.id}`)
  await page.waitForResponse(`${link}?run=${it.id}`)
  expect([await page.isVisible('aside'), await page.innerText(':focus')]).toEqual([false, 'map'])
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe('rgb(21, 23, 26)')
  expect(faults).toEqual({ strays: [], complaints: [] })
})
