import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { table } from '../scripts/generated-docs.js'
import { CACHE } from '../scripts/servers.js'
import { CLI, here, megabytes, OUTPUT, race, seconds, times } from './measure.js'
import { generateDocument } from './workloads/documents.js'
import { generate } from './workloads.js'

const MAPPING = 'workloads/mapping.rml.ttl'

function morphKgc(processes, mapping = MAPPING) {
  const environment = join(CACHE, 'morph-kgc')
  if (!existsSync(environment)) {
    execFileSync('python3', ['-m', 'venv', environment])
    execFileSync(join(environment, 'bin/pip'), ['install', '--quiet', 'morph-kgc==2.10.0'])
  }
  const settings = here(`data/morph-kgc-${processes}.ini`)
  writeFileSync(
    settings,
    `[CONFIGURATION]\noutput_file=${OUTPUT}\nnumber_of_processes=${processes}\nlogging_level=ERROR\n[Source]\nmappings=${mapping}\n`,
  )
  return [join(environment, 'bin/python'), '-m', 'morph_kgc', settings]
}

async function mapping() {
  generate('data', 1)
  const rows = readFileSync(here('data/readings.csv'), 'utf8').trim().split('\n').slice(1)
  const towns = [...new Set(rows.map(row => row.split(',')[1]))]
  writeFileSync(here('data/towns.csv'), `code,name\n${towns.map((name, code) => `${code},${name}\n`).join('')}`)
  const { ours, one, two } = await race(
    {
      ours: { command: [process.execPath, CLI, 'map', MAPPING], result: 'triples' },
      one: { command: morphKgc(1), result: 'triples' },
      two: { command: morphKgc(2), result: 'triples' },
    },
    5,
  )
  const against = other => `${seconds(other)}, ${times(other, ours)}`
  return table(
    ['pipescope', 'Peak memory', 'Morph-KGC, one process', 'Morph-KGC, two processes'],
    [[seconds(ours), megabytes(ours), against(one), against(two)]],
  )
}

async function documents() {
  mkdirSync(here('data'), { recursive: true })
  const rows = []
  for (const format of ['json', 'xml']) {
    const [small, large] = [50, 500].map(size => generateDocument(here('data'), format, size))
    const { ours, morph, tenfold } = await race(
      {
        ours: { command: [process.execPath, CLI, 'map', small], result: 'triples' },
        morph: { command: morphKgc(1, small), result: 'triples', most: 1 },
        tenfold: { command: [process.execPath, CLI, 'map', large], most: 1 },
      },
      3,
    )
    const both = run => `${seconds(run)}, ${megabytes(run)}`
    rows.push([
      format.toUpperCase(),
      both(ours),
      `${seconds(morph)}, ${times(morph, ours)}`,
      both(tenfold),
      times(tenfold, ours),
    ])
  }
  return table(['', '50 MB', 'Morph-KGC', '500 MB', 'Time for ten times the data'], rows)
}

export const SECTIONS = { mapping, documents }
