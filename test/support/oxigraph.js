import { afterAll, beforeAll } from 'vitest'
import { freePorts, requireProgram, startServer } from '../../scripts/servers.js'

/** A real store, in memory, for the tests of one file. */
export function useOxigraph() {
  const store = {
    put: (graph, turtle) =>
      fetch(`${store.url}/store?${graph ? `graph=${encodeURIComponent(graph)}` : 'default'}`, {
        method: 'PUT',
        body: turtle,
        headers: { 'content-type': 'text/turtle' },
      }),
    get: async graph =>
      (
        await fetch(`${store.url}/store?graph=${encodeURIComponent(graph)}`, {
          headers: { accept: 'application/n-triples' },
        })
      ).text(),
  }
  let stop
  beforeAll(async () => {
    const { port } = await freePorts('port')
    stop = await startServer(requireProgram('oxigraph'), ['serve', '--bind', `127.0.0.1:${port}`], { port })
    store.url = `http://127.0.0.1:${port}`
  })
  afterAll(() => stop?.())
  return store
}
