// The tables in the docs that come from declarations in the source. `npm run docs` rewrites them.
import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { builtInOperations } from '../dist/src/operations/catalogue.js'
import { prefixed } from '../dist/src/rdf/namespaces.js'
import { ATTRIBUTES, KEY, METRICS } from '../dist/src/telemetry/catalogue.js'

export function table(header, rows) {
  const line = cells => `|${cells.map(cell => (cell === '' ? ' |' : ` ${cell} |`)).join('')}`
  return [header, header.map(() => '---'), ...rows].map(line).join('\n')
}

const code = text => `\`${text}\``

function operationItem({ iri, input, output, label, parameters = [], offers = [] }) {
  const nameOf = ({ name, named }) => code(named ? `arg:${name}` : name)
  const args = parameters.filter(({ group }) => !group).map(parameter => `${nameOf(parameter)}: ${parameter.about}`)
  const shared = parameters.filter(({ group }) => group)
  if (shared.length > 0) args.push(`${shared[0].group}: ${shared.map(nameOf).join(', ')}`)
  const details = [...args, ...offers.map(name => `Offers ${code(`p:${name}`)}.`)]
  const head = `- **${code(prefixed(iri))}** (${input ?? 'nothing'} → ${output ?? 'nothing'}). ${label}`
  return [head, ...details].join('\n  - ')
}

function operationList() {
  const operations = builtInOperations.all.toSorted((a, b) => (a.iri < b.iri ? -1 : 1))
  const groupOf = ({ iri }) => /^op:[^/]+|^ps:/.exec(prefixed(iri))[0]
  const itemsOf = group => operations.filter(it => groupOf(it) === group).map(operationItem)
  return [...new Set(operations.map(groupOf))].map(group => `## ${group}\n\n${itemsOf(group).join('\n')}`).join('\n\n')
}

export const SECTIONS = {
  'telemetry.md': {
    attributes: table(
      ['Attribute', 'Meaning'],
      Object.values(ATTRIBUTES).map(({ key, about }) => [code(key), about]),
    ),
    metrics: table(
      ['Metric', 'Kind, unit', 'Attributes', 'Meaning'],
      Object.values(METRICS).map(({ name, kind, unit, attributes, about }) => [
        code(name),
        `${kind}, ${unit}`,
        attributes.map(it => code(KEY[it])).join(', '),
        about,
      ]),
    ),
  },
  'operations.md': { operations: operationList() },
}

export const pathOf = page => fileURLToPath(new URL(`../docs/${page}`, import.meta.url))

/** The page, with what stands between `<!-- name -->` and `<!-- /name -->` replaced. */
export function regenerate(page, sections) {
  return Object.entries(sections).reduce(
    (text, [name, content]) =>
      text.replace(new RegExp(`(?<=<!-- ${name} -->\n)[\\s\\S]*?(?=<!-- /${name} -->)`), () => `\n${content}\n\n`),
    readFileSync(pathOf(page), 'utf8'),
  )
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [page, sections] of Object.entries(SECTIONS)) writeFileSync(pathOf(page), regenerate(page, sections))
}
