import type { FileHandle } from 'node:fs/promises'
import { basename } from 'node:path'
import { Readable } from 'node:stream'
import { crc32 } from 'node:zlib'
import yauzl from 'yauzl'
import { messageOf } from '../text/printable.js'
import { UnpackError } from './gzip.js'

const PIECE = 64 * 1024

/** Folders, and what macOS and Windows put into an archive unasked. */
const NO_DATA = /\/$|(^|\/)(__MACOSX\/|\._|\.DS_Store$|Thumbs\.db$)/

/** Reads through a handle that stays its owner's to close. */
class HandleReader extends yauzl.RandomAccessReader {
  constructor(private readonly handle: FileHandle) {
    super()
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return Readable.from(this.#range(start, end), { objectMode: false })
  }

  async *#range(start: number, end: number): AsyncGenerator<Buffer> {
    for (let at = start; at < end; ) {
      const { buffer, bytesRead } = await this.handle.read({
        buffer: Buffer.allocUnsafe(Math.min(PIECE, end - at)),
        position: at,
      })
      if (bytesRead === 0) return
      at += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
  }
}

/** The bytes of an archive's only file or, if it has several, of the one called `wanted`. */
export async function* unzipOne(handle: FileHandle, wanted: string): AsyncGenerator<Buffer> {
  try {
    const zip = await yauzl.fromRandomAccessReaderPromise(new HandleReader(handle), (await handle.stat()).size, {
      autoClose: false,
    })
    const files: yauzl.Entry[] = []
    for await (const entry of zip.eachEntry()) if (!NO_DATA.test(entry.fileName)) files.push(entry)
    const [entry, another] = files.length === 1 ? files : files.filter(({ fileName }) => basename(fileName) === wanted)
    if (!entry || another) {
      const names = files.slice(0, 10).map(({ fileName }) => JSON.stringify(fileName))
      throw new UnpackError(
        `the zip archive must hold one file, or one called "${wanted}", but it has ${names.join(', ') || 'none'}. Unpack it first.`,
      )
    }
    if (entry.isEncrypted()) throw new UnpackError('the zip archive has a password. Unpack it first.')
    let checksum = 0
    for await (const piece of await zip.openReadStreamPromise(entry)) {
      checksum = crc32(piece, checksum)
      yield piece
    }
    if (checksum !== entry.crc32) throw new Error('its checksum is wrong')
  } catch (error) {
    throw error instanceof UnpackError
      ? error
      : new UnpackError(`the zip archive is damaged, or is none: ${messageOf(error)}`)
  }
}
