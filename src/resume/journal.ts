import { createHash } from 'node:crypto'
import { closeSync, openSync, rmSync, writeFileSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import type { IterationTotals, Journal } from '../engine/index.js'
import { encodeChunk } from '../formats/chunks/codec.js'
import { makePrivateFolder, writePrivately } from '../io/home.js'
import { fileUse, type ResourceUse } from '../io/resource-use.js'
import { attempt } from '../support/attempt.js'
import { messageOf } from '../text/printable.js'
import { shortPath } from '../text/problems.js'
import { type Conditions, ENTRY_VERSION, type Entry, type Witness } from './entry.js'

const PIECE = 64 * 1024
/** A secret, or a label, may be split over two chunks of text. */
const OVERLAP = 256

/** Other libraries count their blank nodes from the start in every process, so a later run would give the same labels. */
const FOREIGN_LABEL = /(?:^|[\s"])_:(?!g[0-9a-f]{8}_|w[0-9a-f]{8}_|r[0-9a-f]{8}_)[\w-]+[\s"]/

const BYTES = /\{"bytes":"([^"]*)"\}/g

export interface JournalOptions {
  /** The entry's path, without its extension. */
  stem: string
  run: string
  conditions: Conditions
  witness: Witness
  mask(text: string): string
  onSpoiled(reason: string): void
}

/** Writes an iteration's output as it comes. Whatever goes wrong only means that the iteration is not kept. */
export class FileJournal implements Journal {
  readonly #startedAt = Date.now()
  readonly #file: string
  readonly #hash = createHash('sha256')
  readonly #totals: IterationTotals = {}
  readonly #uses = new Map<string, ResourceUse>()
  #descriptor: number | undefined
  #encoded: string[] = []
  #size = 0
  /** The chunks that are text or bytes, joined. */
  #text = ''
  #spoiled: string | undefined

  constructor(private readonly options: JournalOptions) {
    this.#file = `${options.stem}.${options.run}.jsonl`
  }

  emitted(chunk: unknown): void {
    if (this.#spoiled) return
    try {
      const encoded = JSON.stringify(encodeChunk(chunk))
      this.#encoded.push(encoded)
      this.#size += encoded.length
      if (typeof chunk === 'string') this.#text += chunk
      else if (encoded.includes('"bytes":'))
        for (const [, bytes = ''] of encoded.matchAll(BYTES)) this.#addBytes(Buffer.from(bytes, 'base64'))
      if (this.#size >= PIECE) this.#write()
    } catch (error) {
      this.spoil(messageOf(error))
    }
  }

  counted(totals: IterationTotals): void {
    // Its times are no part of the run that reuses it.
    for (const [path, { consumed = 0, produced = 0, bytes = 0, starts, emits }] of Object.entries(totals)) {
      const sum = { consumed: 0, produced: 0, bytes: 0, starts: 0, ...this.#totals[path] }
      this.#totals[path] = {
        consumed: sum.consumed + consumed,
        produced: sum.produced + produced,
        bytes: sum.bytes + bytes,
        starts: sum.starts + starts,
        emits,
      }
    }
  }

  used(use: ResourceUse): void {
    const name = this.options.mask(use.name)
    if (use.kind === 'stream') this.spoil(`it ${use.use === 'read' ? 'reads' : 'writes to'} ${name}`)
    if (use.kind !== 'url' && name !== use.name) this.spoil('the name of one of its files has a secret')
    this.#uses.set(name, { ...use, name, use: this.#uses.get(name)?.use === 'write' ? 'write' : use.use })
  }

  spoil(reason: string): void {
    this.#spoiled ??= reason
  }

  async keep(): Promise<void> {
    const { stem, run, conditions, onSpoiled } = this.options
    try {
      const uses = this.#spoiled ? [] : await this.#witnessed()
      if (!this.#spoiled) this.#write()
      if (this.#spoiled) throw new Error(this.#spoiled)
      this.#close()
      const output = { file: basename(this.#file), digest: this.#hash.digest('hex') }
      const entry: Entry = {
        version: ENTRY_VERSION,
        startedAt: this.#startedAt,
        run,
        ...conditions,
        output,
        totals: this.#totals,
        uses,
      }
      writePrivately(`${stem}.json`, JSON.stringify(entry))
    } catch (error) {
      this.discard()
      onSpoiled(messageOf(error))
    }
  }

  discard(): void {
    this.spoil('it has not finished')
    attempt(() => this.#close())
    attempt(() => rmSync(this.#file, { force: true }))
  }

  #addBytes(bytes: Buffer): void {
    if (bytes[0] === 0x1f && bytes[1] === 0x8b)
      this.spoil('its output is compressed, which hides secrets and blank nodes. Compress after the forEach')
    this.#text += bytes.toString()
  }

  async #witnessed(): Promise<Entry['uses']> {
    const uses: Entry['uses'] = []
    for (const use of this.#uses.values()) {
      const digest =
        use.kind === 'file' && use.bytes !== undefined ? await this.options.witness.digestOf(use) : undefined
      const now = use.kind === 'file' ? fileUse(use.name, use.use) : use
      // Also if a worker has read its own copy.
      if (now.stamp !== use.stamp || now.bytes !== use.bytes)
        this.spoil(`${shortPath(use.name)} is not, or no longer, the file that it used`)
      else if (use.kind === 'file' && use.stamp && !digest) this.spoil(`${shortPath(use.name)} cannot be read again`)
      uses.push({ ...use, digest })
    }
    return uses
  }

  #write(): void {
    const line = `[${this.#encoded.join()}]\n`
    const text = this.#text
    this.#encoded = []
    this.#size = 0
    this.#text = text.slice(-OVERLAP)
    if ([line, text].some(it => this.options.mask(it) !== it)) return this.spoil('its output has a secret')
    if (FOREIGN_LABEL.test(text)) return this.spoil('its output is text with the blank nodes of another library')
    if (this.#descriptor === undefined) {
      makePrivateFolder(dirname(this.#file))
      this.#descriptor = openSync(this.#file, 'w', 0o600)
    }
    writeFileSync(this.#descriptor, line)
    this.#hash.update(line)
  }

  #close(): void {
    const descriptor = this.#descriptor
    this.#descriptor = undefined
    if (descriptor !== undefined) closeSync(descriptor)
  }
}
