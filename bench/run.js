// Measures, and rewrites the tables of docs/performance.md: npm run bench [-- SECTION...]
import { writeFileSync } from 'node:fs'
import { pathOf, regenerate } from '../scripts/generated-docs.js'
import { SECTIONS as control } from './control.js'
import { SECTIONS as history } from './history.js'
import { SECTIONS as mapping } from './mapping.js'
import { SECTIONS as workers } from './workers.js'
import { SECTIONS as workloads } from './workloads.js'

const SECTIONS = { ...workloads, ...control, ...history, ...mapping, ...workers }
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS)
const unknown = chosen.find(name => !SECTIONS[name])
if (unknown) throw new Error(`there is no section ${unknown}. There are: ${Object.keys(SECTIONS).join(', ')}`)

for (const name of chosen) {
  console.log(`\n${name}`)
  const content = await SECTIONS[name]()
  console.log(content)
  writeFileSync(pathOf('performance.md'), regenerate('performance.md', { [name]: content }))
}
