import type { WriteStream } from 'node:tty'
import type { Snapshot } from '../engine/index.js'
import { renderFrame } from './live-frame.js'

const REDRAW = 250

/** Rates are taken over this many frames, which keeps them from flickering. */
const FRAMES_AVERAGED = 8

// From the second column: erasing from a screen's very first cell makes some terminals save it to the scrollback.
const ERASE_BELOW = '\r \x1b[J\r\x1b[K'
const [NO_WRAP, WRAP] = ['\x1b[?7l', '\x1b[?7h']

/**
 * Redraws the step table at the foot of a terminal until the returned function is called.
 *
 * After each frame the cursor goes back to the table's top. So other output only has to erase what is
 * below it, a resized window leaves no debris, and no mode stays switched on if the process is killed.
 */
export function showLiveTable(
  snapshot: () => Snapshot,
  terminal: WriteStream = process.stderr,
  remark?: () => string | undefined,
): () => void {
  const { stdout, stderr } = process
  const write = terminal.write.bind(terminal)
  const snapshots: Snapshot[] = []
  let isDrawn = false
  let isMidLine = false

  const erase = () => {
    if (isDrawn) write(ERASE_BELOW)
    isDrawn = false
  }

  function draw(): void {
    const now = snapshot()
    const { root } = now
    if (!root || isMidLine) return
    if (snapshots.length > FRAMES_AVERAGED) snapshots.shift()
    const screen = { columns: terminal.columns || 80, rows: terminal.rows || 24, hasColor: !process.env.NO_COLOR }
    const lines = renderFrame(root, snapshots[0], now, screen, remark?.()).slice(0, Math.max(1, screen.rows - 2))
    snapshots.push(now)
    write(`${NO_WRAP}\r${lines.map(line => `\x1b[K\n${line}`).join('')}\x1b[J\x1b[${lines.length}A\r${WRAP}`)
    isDrawn = true
  }

  // Steps print too, not only through the logger.
  const terminals = [stdout, stderr].filter(stream => stream.isTTY)
  const restorers = terminals.map(stream => {
    const original = stream.write
    stream.write = ((text: string | Uint8Array, ...rest: never[]) => {
      erase()
      if (text.length > 0) isMidLine = text.at(-1) !== '\n' && text.at(-1) !== 10
      return original.call(stream, text, ...(rest as []))
    }) as typeof original
    return () => Object.assign(stream, { write: original })
  })

  const timer = setInterval(draw, REDRAW).unref()
  const stop = () => {
    clearInterval(timer)
    erase()
    for (const restore of restorers) restore()
    process.off('exit', stop)
  }
  process.on('exit', stop)
  return stop
}
