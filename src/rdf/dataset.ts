import type { DatasetCore, Quad, Stream } from '@rdfjs/types'
import { requireOnUse } from '../support/package.js'
import { type Pattern, QuadTable } from './quad-table.js'

const extension = (name: string) => requireOnUse(`rdf-dataset-ext/${name}.js`)

// It has no #private parts, which a clone or a Proxy of it would lack.

/** The dataset of `@zazuko/env`, with its methods and its order. That one builds three indexes even for six quads. */
export class Dataset implements DatasetCore {
  private readonly table = new QuadTable()

  constructor(quads?: Iterable<Quad> | null) {
    if (quads) for (const quad of quads) this.add(quad)
  }

  get size(): number {
    return this.table.size
  }

  add(quad: Quad): this {
    this.table.add(quad)
    return this
  }

  delete(quad: Quad): this {
    this.table.delete(quad)
    return this
  }

  has(quad: Quad): boolean {
    return this.table.has(quad)
  }

  match(subject?: Pattern, predicate?: Pattern, object?: Pattern, graph?: Pattern): this {
    return like(this, this.table.match(subject, predicate, object, graph))
  }

  [Symbol.iterator](): IterableIterator<Quad> {
    return this.table.all()[Symbol.iterator]()
  }

  addAll(quads: Iterable<Quad>): this {
    for (const quad of quads) this.add(quad)
    return this
  }

  deleteMatches(...pattern: Pattern[]): this {
    for (const quad of this.match(...pattern)) this.delete(quad)
    return this
  }

  equals(other: DatasetCore): boolean {
    return this.size === other.size && [...this].every(quad => other.has(quad))
  }

  forEach(callback: (quad: Quad, dataset: this) => void): void {
    for (const quad of this) callback(quad, this)
  }

  filter(test: (quad: Quad, dataset: this) => unknown): this {
    return like(
      this,
      [...this].filter(quad => test(quad, this)),
    )
  }

  map(callback: (quad: Quad, dataset: this) => Quad): this {
    return like(
      this,
      [...this].map(quad => callback(quad, this)),
    )
  }

  merge(other: Iterable<Quad>): this {
    return like(this, [...this]).addAll(other)
  }

  import(stream: Stream): Promise<this> {
    return extension('fromStream')(this, stream)
  }

  toStream(): Stream {
    return extension('toStream')(this)
  }

  toCanonical(): string {
    return extension('toCanonical')(this)
  }

  async serialize(options: object): Promise<string> {
    return dataset.serialize(this, options)
  }
}

const like = <T extends Dataset>(model: T, quads: Quad[]): T =>
  new (model.constructor as new (quads: Quad[]) => T)(quads)

const onUse =
  (name: string) =>
  (...args: unknown[]) =>
    extension(name)(...args)

function createDataset(quads: Iterable<Quad> = []): Dataset {
  const created = new Dataset()
  // Unlike the constructor, it refuses null.
  for (const quad of quads) created.add(quad)
  return created
}

/** `env.dataset`, with the functions that `@zazuko/env` hangs on it. */
export const dataset = Object.assign(createDataset, {
  Class: Dataset,
  addAll: onUse('addAll'),
  deleteMatch: onUse('deleteMatch'),
  equals: onUse('equals'),
  toCanonical: onUse('toCanonical'),
  toStream: onUse('toStream'),
  fromStream: (stream: Stream) => new Dataset().import(stream),
  import: async (target: DatasetCore, stream: Stream) =>
    extension('addAll')(target, await new Dataset().import(stream)),
  serialize: (quads: DatasetCore, options: object): Promise<string> =>
    requireOnUse('@zazuko/env-node').default.dataset.serialize(quads, options),
})
