// Stands in for the supplier, with made-up numbers: node deliver.js whole|short|torn
import { mkdirSync, writeFileSync } from 'node:fs'

const [kind] = process.argv.slice(2)
const SIZES = { east: kind === 'short' ? 400 : 4000, north: 2000, west: 1500 }

mkdirSync('out/delivery', { recursive: true })
for (const [region, size] of Object.entries(SIZES)) {
  const rows = Array.from({ length: size }, (_, n) => `${region}-${n},${100 + ((n * 7919) % 9000)}\n`)
  if (kind === 'torn' && region === 'west') rows.splice(700, Infinity, '"west-7')
  writeFileSync(`out/delivery/${region}.csv`, `code,people\n${rows.join('')}`)
}
