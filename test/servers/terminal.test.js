// The live table under tmux: a pseudo-terminal, and an emulator that tells what a person would see.
import { expect, onTestFinished, test } from 'vitest'
import { requireProgram } from '../../scripts/servers.js'
import { CLI, launch, project, until } from '../support/project.js'
import { untilStopped } from '../support/running.js'
import { inline, js, main, op, pipeline, readable, shippedHook, step } from '../support/turtle.js'

async function inTerminal(definition, { columns = 90, rows = 30, before = '', after = '' } = {}) {
  const it = project({
    'main.ttl': definition,
    'run.sh': `trap : INT; ${before} "$NODE" "$CLI" run main.ttl ${after}; echo "exit $?"; sleep 100`,
  })
  const tmux = async (...args) =>
    (
      await launch(requireProgram('tmux'), ['-u', '-S', it.path('socket'), ...args], {
        cwd: it.folder,
        env: { NODE: process.execPath, CLI },
      }).exited
    ).stdout
  await tmux('new-session', '-d', '-x', `${columns}`, '-y', `${rows}`, 'sh run.sh')
  onTestFinished(() => process.kill(server))
  const server = Number(await tmux('display', '-p', '#{pid}'))
  let seen = ''
  const shows = (pattern, ...flags) =>
    until(
      async () => {
        seen = (await tmux('capture-pane', '-p', '-S', '-', ...flags)).trimEnd()
        return pattern.test(seen) && seen
      },
      () => `${pattern} in:\n${seen}`,
      20,
    )
  return { it, tmux, shows }
}

const list = length => op('base/streamValues', Array.from({ length }, (_, n) => n).join(' '))

test('shows the steps, progress, errors and the bottleneck; Ctrl-C leaves a clean terminal', async () => {
  const picky = op('base/map', js('n => { if (n === 3) throw new Error("\\u001b[2Jodd"); return n }'))
  const { tmux, shows } = await inTerminal(
    main([list(2000), picky, step('slow', '20'), op('base/nul')], shippedHook('op:base\\/map', 'skip')),
  )
  const screen = await shows(/\d+% .* left/)
  expect(screen).toMatch(/^warn: map: skipped chunk 3: \\u001b\[2Jodd\n\nmain /)
  expect(screen).toMatch(/map +\d+ +\S* +1 .*\nslow +\d+ +\d+\/s +0 +▆{20} ◀ bottleneck\nnul .*·{19}/)
  expect(await shows(/bottleneck/, '-e')).toContain('\x1b[33m')

  await tmux('send-keys', 'C-c')
  const end = await shows(/exit 130/)
  expect(end).toContain('main was cancelled')
  expect(end).not.toMatch(/▆|◀/)
  expect(await tmux('display', '-p', '#{cursor_flag}#{wrap_flag}')).toBe('11\n')
})

test('data and console output scroll above it, whole and in order', async () => {
  const print = inline(
    '() => async function* (source) { for await (const n of source) { console.error("log", n); yield n + "\\n" } }',
  )
  const { shows } = await inTerminal(readable([step('count', '8'), step('slow', '400'), print]), { rows: 12 })
  await shows(/▆/)
  const lines = (await shows(/exit 0/)).split('\n')
  expect(lines.slice(0, 18)).toEqual([
    ...[1, 2, 3, 4, 5, 6, 7, 8].flatMap(n => [`log ${n}`, `${n}`]),
    '',
    expect.stringMatching(/^step +in +out/),
  ])
})

test('fits a small window, and honours NO_COLOR', async () => {
  const steps = [step('count'), ...Array(20).fill(op('base/offset', '0')), step('slow', '20')]
  const { shows } = await inTerminal(main(steps), { columns: 40, rows: 10, before: 'NO_COLOR=1' })
  const screen = await shows(/slow .*▆ ◀\nand 18 more\n.*blocked/, '-e', '-J')
  expect(screen).not.toContain('\x1b')
  expect(screen.split('\n').length).toBeLessThanOrEqual(10)
  expect(Math.max(...screen.split('\n').map(line => line.trimEnd().length))).toBeLessThan(40)
})

test('-q shows nothing', async () => {
  const { shows } = await inTerminal(main([step('count', '3'), step('slow', '300')]), { after: '-q' })
  expect(await shows(/exit/)).toBe('exit 0')
})

test('top shows another process, with its item and the failed step in red, and then how it ended', async () => {
  const complain = op('base/map', js('function (n) { if (n === 9) this.error(new Error("odd")); return n }'))
  const each = pipeline('<#each>', [untilStopped()], 'p:ReadableObjectMode')
  const { it, shows } = await inTerminal(
    main([list(30), op('base/forEach', '<#each>'), complain, op('base/nul')], each),
    {
      before: 'export PIPESCOPE_HOME=$PWD/home;',
      after: '2>/dev/null & until "$NODE" "$CLI" top 2>/dev/null; do :; done',
    },
  )
  expect(await shows(/✗ failed/)).toMatch(/item 1 of 30: 0\n/)
  expect(await shows(/✗ failed/, '-e')).toMatch(/\[31m\S*map /)
  it.write('stop', '')
  const end = await shows(/exit 0/)
  expect(end).toMatch(/main failed after .* at map: odd/)
  expect(end).not.toMatch(/▆|◀/)
})
