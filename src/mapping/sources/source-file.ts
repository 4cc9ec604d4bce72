import { existsSync, statSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'
import { similarFile } from '../../definition/sources.js'
import { DataError, inFile } from '../../formats/data-error.js'
import { gunzipIfPacked } from '../../io/gzip.js'
import type { HttpSettings } from '../../io/http/request.js'
import { isSpecial } from '../../io/reserved.js'
import { nameOf, openResource, toUrl } from '../../io/resource.js'
import { fileUse } from '../../io/resource-use.js'
import { openTemporaryFile, type TemporaryFile } from '../../io/temporary-file.js'
import type { Logger } from '../../logging/logger.js'
import type { TriplesMap } from '../rml/model.js'

const PIECE = 64 * 1024

/** A file that can be read any number of times: once for each map, and for each join. */
export interface SourceFile {
  name: string
  /** Unpacked, it may be larger. */
  size: number
  bytes(): AsyncIterable<Buffer>
  /** Each of these says a thing only once. */
  say(guess: string): void
  warn(message: string): void
}

/** Finds the maps' files. What comes from a URL or a pipe is kept on disk, so that all maps see the same. */
export class SourceFiles {
  readonly #copies = new Map<string, TemporaryFile>()
  readonly #said = new Set<string>()

  constructor(
    private readonly http: HttpSettings,
    private readonly logger: Logger,
  ) {}

  async open(map: TriplesMap): Promise<SourceFile> {
    const url = locate(map)
    const name = url ? nameOf(url) : 'stdin'
    const path = url?.startsWith('file:') && !isSpecial(fileURLToPath(url)) ? fileURLToPath(url) : undefined
    const copy = path ? undefined : await this.#copy(url).catch(inFile(name))
    const once = (level: 'notice' | 'warn') => (message: string) => {
      const line = `${name}: ${message}.`
      if (!this.#said.has(line)) this.logger[level](line)
      this.#said.add(line)
    }
    const { http } = this
    return {
      name,
      size: (copy ? await copy.handle.stat() : statSync(path as string)).size,
      say: once('notice'),
      warn: once('warn'),
      async *bytes() {
        if (!map.source.isZip) return yield* copy ? readCopy(copy) : (await openResource(url as string, http)).body
        const { unzipOne } = await import('../../io/zip.js')
        if (path) http.onUse?.(fileUse(path, 'read'))
        const handle = copy?.handle ?? (await open(path as string))
        try {
          yield* unzipOne(handle, basename(name).replace(/\.zip$/i, ''))
        } finally {
          if (!copy) await handle.close()
        }
      },
    }
  }

  async close(): Promise<void> {
    for (const copy of this.#copies.values()) await copy.discard()
  }

  async #copy(url: string | undefined): Promise<TemporaryFile> {
    const known = this.#copies.get(url ?? '')
    if (known) return known
    const copy = await openTemporaryFile()
    this.#copies.set(url ?? '', copy)
    const body = url ? (await openResource(url, this.http)).body : gunzipIfPacked(process.stdin)
    for await (const piece of body) await copy.handle.appendFile(piece)
    return copy
  }
}

async function* readCopy({ handle }: TemporaryFile): AsyncGenerator<Buffer> {
  for (let position = 0; ; ) {
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(PIECE), 0, PIECE, position)
    if (bytesRead === 0) return
    position += bytesRead
    yield buffer.subarray(0, bytesRead)
  }
}

/** Undefined for stdin. */
function locate({ name, source: { location, folders } }: TriplesMap): string | undefined {
  const candidates = folders.map(folder => toUrl(location, folder))
  const url = candidates.find(candidate => !candidate.startsWith('file:') || existsSync(fileURLToPath(candidate)))
  if (url || location === 'stdin') return url
  const expected = candidates[0] as string
  const message = `${nameOf(expected)}: the map ${name} reads it, but there is no such file.${similarFile(fileURLToPath(expected))}`
  throw Object.assign(new DataError(message), { code: 'ENOENT' })
}
