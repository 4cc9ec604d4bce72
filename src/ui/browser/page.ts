// The page's one script. The server draws everything; this keeps it fresh, and shows chunks and profiles in a drawer.

const REFRESH = 1000
const MOST_CHUNKS = 200
/** Nobody can read more: a screenful at first, and then one in so many milliseconds. */
const [SCREENFUL, READING_TIME] = [20, 250]

const LOOKING = 'Looking for three seconds…'

const element = (selector: string) => document.querySelector(selector) as HTMLElement
const main = element('main')
const drawer = element('aside')
const body = element('#drawer-body')
const status = element('#drawer-status')
const pause = element('#pause')
const run = new URLSearchParams(location.search).get('run') ?? ''

/** What fills the drawer, and the button that asked for it. */
let current: { controller: AbortController; opener: HTMLElement } | undefined
let isPaused = false

/** Changes only what differs, so that focus, selection and what the reader has folded stay as they are. */
function patch(shown: Node, fresh: Node): void {
  if (
    !(shown instanceof Element && fresh instanceof Element && shown.tagName === fresh.tagName && shown.id === fresh.id)
  ) {
    if (!shown.isEqualNode(fresh)) shown.parentNode?.replaceChild(fresh, shown)
    return
  }
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name)
    if (name === 'open' || name === 'aria-pressed' || value === shown.getAttribute(name)) continue
    if (value === null) shown.removeAttribute(name)
    else shown.setAttribute(name, value)
  }
  const [before, after] = [[...shown.childNodes], [...fresh.childNodes]]
  for (const [at, child] of after.entries()) {
    const old = before[at]
    if (old) patch(old, child)
    else shown.append(child)
  }
  for (const surplus of before.slice(after.length)) surplus.remove()
}

async function textOf(response: Response): Promise<string> {
  if (!response.ok) throw new Error(await response.text())
  return response.text()
}

async function refresh(): Promise<void> {
  try {
    const page = new DOMParser().parseFromString(await textOf(await fetch(location.href)), 'text/html')
    document.title = page.title
    patch(main, page.querySelector('main') as HTMLElement)
    element('#offline').textContent = ''
  } catch {
    element('#offline').textContent = 'pipescope ui does not answer.'
  }
}

function closeDrawer(): void {
  current?.controller.abort()
  current?.opener.removeAttribute('aria-pressed')
  if (drawer.contains(document.activeElement)) current?.opener.focus()
  current = undefined
  drawer.hidden = true
}

function openDrawer(title: string, opener: HTMLElement, fill: (signal: AbortSignal) => Promise<void>): void {
  closeDrawer()
  const controller = new AbortController()
  current = { controller, opener }
  opener.setAttribute('aria-pressed', 'true')
  element('#drawer-title').textContent = title
  setPaused(false)
  pause.hidden = true
  body.replaceChildren()
  drawer.hidden = false
  body.focus()
  fill(controller.signal).catch((error: Error) => {
    if (!controller.signal.aborted) status.textContent = error.message
  })
}

function setPaused(value: boolean): void {
  isPaused = value
  pause.textContent = value ? 'Go on' : 'Pause'
}

async function* messagesOf(response: Response): AsyncGenerator<{ sample?: string; dropped?: number }[]> {
  if (!response.ok || !response.body) throw new Error(await response.text())
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  let rest = ''
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
    const lines = (rest + piece.value).split('\n')
    rest = lines.pop() ?? ''
    yield lines.map(line => JSON.parse(line))
  }
}

async function showChunks(step: string, signal: AbortSignal): Promise<void> {
  let [passed, shown, readAt] = [0, 0, -Infinity]
  status.textContent = 'Waiting for a chunk…'
  pause.hidden = false
  for await (const messages of messagesOf(await fetch(`chunks?${new URLSearchParams({ run, step })}`, { signal }))) {
    const samples = messages.flatMap(({ sample }) => sample ?? [])
    passed += messages.reduce((sum, { dropped = 0 }) => sum + dropped, samples.length)
    for (const textContent of isPaused ? [] : samples) {
      readAt = Math.max(readAt, performance.now() - SCREENFUL * READING_TIME)
      if (readAt > performance.now()) break
      readAt += READING_TIME
      shown++
      body.prepend(Object.assign(document.createElement('code'), { textContent }))
    }
    if (passed > 0)
      status.textContent = `${shown < passed ? 'A sample of ' : ''}${passed.toLocaleString('en')} so far, newest first`
    while (body.childElementCount > MOST_CHUNKS) body.lastElementChild?.remove()
  }
  status.textContent = 'The run has ended.'
  pause.hidden = true
}

async function showProfile(signal: AbortSignal): Promise<void> {
  status.textContent = LOOKING
  // The server has escaped all text in it.
  body.innerHTML = await textOf(await fetch(`profile?${new URLSearchParams({ run })}`, { method: 'POST', signal }))
  status.textContent = 'Of three seconds, by step'
}

main.addEventListener('click', ({ target }) => {
  const clicked = target as HTMLElement
  const button = clicked.closest('.step')?.querySelector<HTMLElement>('[data-step]')
  const step = button?.dataset.step
  if (button && step) openDrawer(`Chunks of ${button.textContent}`, button, signal => showChunks(step, signal))
  else if (clicked.id === 'take-profile' && !(current?.opener === clicked && status.textContent === LOOKING))
    openDrawer('Profile', clicked, showProfile)
})
pause.addEventListener('click', () => setPaused(!isPaused))
element('#close').addEventListener('click', closeDrawer)
addEventListener('keydown', ({ key }) => key === 'Escape' && closeDrawer())

while (main.hasAttribute('data-live')) {
  await new Promise(resolve => setTimeout(resolve, REFRESH))
  if (!document.hidden) await refresh()
}

export {}
