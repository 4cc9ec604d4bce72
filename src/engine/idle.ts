const watchers = new Set<() => void>()

// The immediate revives the event loop, so that Node asks again if it runs dry once more.
const notify = () => {
  for (const watcher of watchers) setImmediate(watcher)
}

/** Calls `watcher` whenever the process is about to exit for lack of work. Returns how to stop that. */
export function whenIdle(watcher: () => void): () => void {
  if (watchers.size === 0) process.on('beforeExit', notify)
  watchers.add(watcher)
  return () => {
    watchers.delete(watcher)
    if (watchers.size === 0) process.off('beforeExit', notify)
  }
}
