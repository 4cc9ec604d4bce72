import { createHash } from 'node:crypto'

/** 128 bits of SHA-256, as hex. */
export const digestOf = (content: string | Uint8Array): string =>
  createHash('sha256').update(content).digest('hex').slice(0, 32)
