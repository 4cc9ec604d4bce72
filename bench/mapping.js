import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { table } from '../scripts/generated-docs.js'
import { CACHE } from '../scripts/servers.js'
import { CLI, here, megabytes, OUTPUT, race, seconds, times } from './measure.js'
import { generate } from './workloads.js'

const MAPPING = 'workloads/mapping.rml.ttl'

function morphKgc(processes) {
  const environment = join(CACHE, 'morph-kgc')
  if (!existsSync(environment)) {
    execFileSync('python3', ['-m', 'venv', environment])
    execFileSync(join(environment, 'bin/pip'), ['install', '--quiet', 'morph-kgc==2.10.0'])
  }
  const settings = here(`data/morph-kgc-${processes}.ini`)
  writeFileSync(
    settings,
    `[CONFIGURATION]\noutput_file=${OUTPUT}\nnumber_of_processes=${processes}\nlogging_level=ERROR\n[Source]\nmappings=${MAPPING}\n`,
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

export const SECTIONS = { mapping }
