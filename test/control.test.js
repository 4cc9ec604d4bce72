import { once } from 'node:events'
import { existsSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { describe, expect, test } from 'vitest'
import { withHome } from './support/history.js'
import { until } from './support/project.js'
import { running, untilStopped } from './support/running.js'
import { inline, js, main, op, pipeline } from './support/turtle.js'

const nul = op('base/nul')
const counting = main([untilStopped(), op('base/map', js('n => ({ n })')), nul])
const linesOf = ({ stdout }) => stdout.trimEnd().split('\n')

async function* answersOn(socket) {
  for await (const line of createInterface({ input: socket })) yield JSON.parse(line)
}

describe('tap', () => {
  test('serves two clients at once, and each detaches', async () => {
    const it = await running(counting)
    const [each, tenth] = await Promise.all([
      it.cli(['tap', 'map', '--limit', '30']),
      it.cli(['tap', 'nul', '--run', it.id.slice(0, 4), '--every', '10', '--limit', '3']),
    ])
    const steps = result => linesOf(result).map((line, _, [first]) => line.match(/\d+/) - first.match(/\d+/))
    expect(steps(each)).toEqual([...Array(30).keys()])
    expect(steps(tenth)).toEqual([0, 10, 20])
    expect(each).toMatchObject({ code: 0, stderr: `notice: tapping map in run ${it.id} of main.\n` })
    expect(await it.finish()).toMatchObject({ code: 0, stdout: '', stderr: '' })
    expect(existsSync(it.socket)).toBe(false)
  })

  test('reaches into a forEach, filters quads, masks secrets, and prints text as text', async () => {
    const toQuad = js(
      'n => this.env.quad(this.env.namedNode("urn:s"), this.env.namedNode(`urn:p${n % 2}`), this.env.literal(`${this.variables.get("token")} \\u001b[2J`))',
    )
    const each = pipeline('<#each>', [op('base/map', toQuad)])
    const it = await running(main([untilStopped(), op('base/forEach', '<#each>'), nul], each), [
      '--variable',
      'token=opensesame',
    ])
    const tapped = await it.cli(['tap', 'forEach/each/map', '--predicate', 'urn:p1', '--limit', '3'])
    expect(linesOf(tapped)).toEqual(Array(3).fill(expect.stringMatching(/^<urn:s> <urn:p1> "\*\*\* \\u001b\[2J"/i)))
  })

  test('masks a secret that is cut short, in JSON, or a part of a URL', async () => {
    const chunks = `[token, { token }, Buffer.from(token), JSON.stringify({ password }), { at: new URL("https://me:hushhush@localhost/?token=hushhush") }]`
    const toChunk = js(
      `n => { const [token, password] = ["token", "password"].map(name => this.variables.get(name)); return ${chunks}[n % 5] }`,
    )
    const variables = ['--variable', `token=${'hush'.repeat(600)}`, '--variable', 'password=hush"hush']
    const it = await running(main([untilStopped(), op('base/map', toChunk), nul]), variables)
    const lines = linesOf(await it.cli(['tap', 'map', '--limit', '5']))
    expect(lines).toEqual(Array(5).fill(expect.stringContaining('***')))
    expect(lines.join()).not.toContain('hush')
  })

  describe('of a burst just before the end', () => {
    const burst = inline(`() => async function* () {
      while (!require("fs").existsSync("stop")) await require("timers/promises").setTimeout(10)
      for (let n = 0; n < 5000; n++) yield "x".repeat(500)
    }`)
    const tapping = async (...flags) => {
      const it = await running(main([burst, nul]))
      const tap = it.start(['tap', 'nul', ...flags])
      await tap.says('tapping')
      return { it, tap }
    }

    test('shows or counts each chunk', async () => {
      const { it, tap } = await tapping('--every', '50')
      await it.finish()
      const tapped = await tap.exited
      expect(linesOf(tapped)).toHaveLength(100)
      expect(tapped.stderr).not.toMatch(/missing|leaves out/)
    })

    test('says so if it was behind', async () => {
      const { it, tap } = await tapping()
      tap.child.kill('SIGSTOP')
      await it.finish()
      tap.child.kill('SIGCONT')
      expect(await tap.exited).toMatchObject({ code: 0, stderr: expect.stringContaining('may be missing') })
    })
  })

  test('says that a step has ended', async () => {
    const each = pipeline('<#each>', [untilStopped()], 'p:ReadableObjectMode')
    const it = await running(main([op('base/streamValues', '"a"'), op('base/forEach', '<#each> "it"'), nul], each))
    await until(async () => /streamValues.*done/.test((await it.cli(['top'])).stdout))
    expect(await it.cli(['tap', 'streamValues'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('has ended'),
    })
  })

  test('names a step that does not exist', async () => {
    const it = await running(counting)
    expect(await it.cli(['tap', 'mop'])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/mop.*Did you mean.*map/),
    })
  })

  test('says how a run has ended meanwhile', async () => {
    const it = await running(counting)
    const tap = it.start(['tap', 'map'])
    await tap.says('tapping')
    await it.finish()
    expect(await tap.exited).toMatchObject({ code: 0, stderr: expect.stringContaining('notice: main succeeded in') })
  })

  test('changes nothing for the run, even if looking at a chunk throws', async () => {
    const spiky = 'n => ({ n, get subject() { if (n % 2) throw new Error("look"); } })'
    const inOrder = inline(
      '() => async function* (source) { let n = 0; for await (const it of source) if (it.n !== ++n) throw new Error("lost") }',
    )
    const it = await running(main([`<#source>`, inOrder], `<#source> ${untilStopped(spiky).slice(1, -1)} .`))
    expect(linesOf(await it.cli(['tap', 'source', '--limit', '5']))).toHaveLength(5)
    expect(await it.finish()).toMatchObject({ code: 0, stderr: '' })
  })
})

describe('top', () => {
  const items = main(
    [op('base/streamValues', '"a.csv" "b.csv" "c.csv"'), op('base/forEach', '<#each> "file"'), nul],
    pipeline('<#each>', [untilStopped()], 'p:ReadableObjectMode'),
  )

  test('prints one table where there is no terminal', async () => {
    const it = await running(items)
    const { code, stdout } = await it.cli(['top'])
    expect(code).toBe(0)
    expect(stdout).toMatch(
      new RegExp(
        `^main .*run ${it.id}\\nstep +chunks +rate +errors\\n.*\\nforEach +\\d+ +\\d+/s.*\\n +item 1 of 3: a.csv\\n`,
      ),
    )
  })

  test('gives up on a run that is stopped', async () => {
    const it = await running(counting)
    await it.connect()
    it.job.child.kill('SIGSTOP')
    const top = await it.cli(['top'])
    it.job.child.kill('SIGCONT')
    expect(top).toMatchObject({ code: 1, stderr: expect.stringContaining('the run does not answer') })
  })

  test('answers while a step holds the thread', async () => {
    const it = await running(main([inline('() => async function* () { while (!require("fs").existsSync("stop")); }')]))
    expect((await it.cli(['top'])).stdout).toMatch(/a step has held the thread for/)
    expect((await it.finish()).code).toBe(0)
  })
})

describe('the socket', () => {
  test("is the owner's alone, and does not keep the process alive", async () => {
    const it = await running(counting)
    expect(await it.runs()).toMatchObject([{ socket: it.socket }])
    await Promise.all([it.connect(), it.connect({ ask: 'snapshots' })])
    expect(statSync(dirname(it.socket)).mode & 0o077).toBe(0)
    expect((await it.finish()).code).toBe(0)
  })

  test('refuses whatever is not a request of its version', async () => {
    const it = await running(counting)
    for (const [request, words] of [
      [{ version: 2, ask: 'snapshots' }, 'speaks version 1'],
      ['GET / HTTP/1.1\r\n', 'one line of JSON'],
      ['x'.repeat(20_000), 'one line of JSON'],
      [{ ask: 'evaluate', code: 'process.exit(9)' }, 'not understood'],
      [{ ask: 'profile', milliseconds: 1e9 }, 'not understood'],
      [{ ask: 'samples', step: 'map', filter: { subjet: 'x' } }, 'subjet'],
    ])
      expect(JSON.parse(await text(await it.connect(request))).error).toContain(words)
    expect(await text((await it.connect()).end('{"version":1,"ask":"snapshots"}\n'))).toContain('keep your side open')
    expect(await it.finish()).toMatchObject({ code: 0, stderr: '' })
  })

  test('drops and counts what a frozen client does not read, while the run and other clients go on', async () => {
    const it = await running(
      main([untilStopped('n => `${n} ${"x".repeat(400)}`', 200), op('base/map', js('it => it')), nul]),
    )
    const frozen = await it.connect({ ask: 'samples', step: 'map' })
    const numberOf = line => Number(line.match(/\d+/))
    await once(frozen, 'readable')
    const first = numberOf((await it.cli(['tap', 'map', '--limit', '1'])).stdout)
    await until(async () => numberOf((await it.cli(['tap', 'map', '--limit', '1'])).stdout) > first + 50_000)

    let [start, told] = [undefined, 0]
    for await (const { sample, dropped = 0 } of answersOn(frozen)) {
      start ??= sample && numberOf(sample)
      told += dropped + Number(sample !== undefined)
      if (!sample || numberOf(sample) < first + 50_000) continue
      // Each chunk up to here was either sent or counted, but for those of the last tenth of a second.
      expect(told).toBeLessThanOrEqual(numberOf(sample) - start + 1)
      expect(told).toBeGreaterThan((numberOf(sample) - start) * 0.8)
      break
    }
    await it.connect({ ask: 'samples', step: 'map' })
    expect(await it.finish()).toMatchObject({ code: 0, stderr: '' })
  })

  test('of a killed run is no mystery, and is cleared away', async () => {
    const it = await running(counting)
    const tap = it.start(['tap', 'map'])
    await tap.says('tapping')
    it.job.child.kill('SIGKILL')
    expect((await tap.exited).stderr).toContain('main died')
    expect(existsSync(it.socket)).toBe(true)
    expect(await it.cli(['top'])).toMatchObject({ code: 2, stderr: expect.stringContaining('no run is under way') })
    expect(await it.cli(['top', it.id])).toMatchObject({ code: 2, stderr: expect.stringContaining('has died') })
    expect(existsSync(it.socket)).toBe(false)
  })

  test('lies elsewhere if the path of the home is too long for it', async () => {
    const it = withHome(counting)
    const env = { PIPESCOPE_HOME: it.path('h'.repeat(120)) }
    it.start(['run', 'main.ttl'], { env })
    await until(async () => (await it.cli(['tap', 'map', '--limit', '1'], { env })).code === 0)
    it.write('stop', '')
    await until(async () => (await it.cli(['top'], { env })).code === 2)
  })
})
