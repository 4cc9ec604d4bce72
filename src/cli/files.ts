// The files that the command's flags name.
import { accessSync, closeSync, constants, mkdirSync, statSync, writeFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { Definition } from '../definition/definition.js'
import { folderOf } from '../definition/links.js'
import { callsOf, flattenValues, type StepPlan, type Value, walk } from '../definition/plan.js'
import { isFifo, openIfRead } from '../io/fifo.js'
import { assertNotReserved, isRefused, realPathOf, reserve } from '../io/reserved.js'
import { attempt } from '../support/attempt.js'
import { messageOf } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'

/** Fails now, and not after hours of running, if a file cannot be written, or is needed for something else. */
export function reserveFiles(
  byFlag: Record<string, string | undefined>,
  { graph, plan }: Definition,
  variables: Map<string, unknown>,
  refuse = (error: unknown, _flag?: string): void => {
    throw error
  },
): void {
  const check = (work: () => void, flag?: string) => {
    try {
      work()
    } catch (error) {
      refuse(error, flag)
    }
  }
  const sources = [graph.mainFile, ...graph.documents.map(document => document.file)].map(realPathOf)
  const given = Object.entries(byFlag).filter(
    (entry): entry is [string, string] => Boolean(entry[1]) && entry[1] !== '-',
  )
  for (const [flag, file] of given) check(() => reserveFor(flag, file, sources), flag)
  if (!plan || given.length === 0) return
  const defaults = walk(plan).flatMap(step => (step.kind === 'pipeline' ? step.variables : []))
  const variable = (name: string) => variables.get(name) ?? defaults.find(it => it.name === name)?.value
  for (const step of walk(plan))
    for (const [path, use] of filesOf(step, variable, graph.basePath)) check(() => assertNotReserved(path, use))
}

export function reserveFor(flag: string, file: string, sources: string[] = []): void {
  try {
    if (sources.includes(realPathOf(file))) throw new Error('it is one of the sources')
    const existing = statSync(file, { throwIfNoEntry: false })
    if (existing?.isDirectory()) throw new Error('it is a folder')
    if (flag === '--trace-file' && existing?.isFIFO() && !file.startsWith('/dev/'))
      throw new Error('it is a FIFO, and the trace is written in pieces')
    if (!existing) mkdirSync(dirname(file), { recursive: true })
    accessSync(existing ? file : dirname(file), constants.W_OK)
  } catch (error) {
    throw new DefinitionError(`cannot write ${flag} ${file}: ${messageOf(error)}`)
  }
  reserve(file, flag, flag === '--output')
}

/** As far as they are known before the run. The others are checked when a step opens them. */
function filesOf(step: StepPlan, variable: (name: string) => unknown, basePath: string): [string, 'read' | 'write'][] {
  const textOf = (value: Value | undefined) => {
    if (value?.kind === 'template')
      return value.source.replace(/\$\{(\w+)\}/g, (whole, name) => String(variable(name) ?? whole))
    return value?.kind === 'variable' ? variable(value.name) : value?.kind === 'constant' && value.value
  }
  const read = callsOf(step).flatMap(({ code, args }) => {
    const values = flattenValues(args)
    const codes = [code, ...values.flatMap(value => (value.kind === 'code' ? value.code : []))]
    return [
      ...codes.flatMap(it =>
        it.kind === 'link' && it.link.startsWith('file:')
          ? resolve(folderOf(it.place.file), it.link.replace(/^file:(\/\/)?|#.*/g, ''))
          : [],
      ),
      ...values.flatMap(it =>
        it.kind === 'fileContents' ? resolve(basePath, String(variable(it.pathOrVariable) ?? it.pathOrVariable)) : [],
      ),
    ]
  })
  const isBuiltIn = step.kind === 'operation' && step.info?.origin === 'pipescope'
  const takesFile = isBuiltIn && /^(path|location|mapping)$/.test(step.info?.parameters?.[0]?.name ?? '')
  const own = takesFile ? textOf(step.args[0]) : undefined
  return [
    ...read.map((path): [string, 'read'] => [path, 'read']),
    ...(typeof own === 'string' && isBuiltIn
      ? [[own, step.info?.input ? 'write' : 'read'] as [string, 'read' | 'write']]
      : []),
  ]
}

/** Synchronous, so that it also works while the process exits. */
export function writeOrWarn(file: string, content: string, warn: (message: string) => void): void {
  if (isRefused(file)) return
  const reader = isFifo(file) ? attempt(() => openIfRead(file)) : null
  try {
    if (reader === undefined) throw new Error('it is a FIFO without a reader')
    writeFileSync(file, content)
  } catch (error) {
    warn(`cannot write ${file}: ${messageOf(error)}`)
  }
  if (reader) closeSync(reader)
}

/** For a command whose whole purpose is the page. */
export function writeReport(file: string, page: string): void {
  try {
    writeFileSync(file, page)
  } catch (error) {
    throw new DefinitionError(`cannot write --report ${file}: ${messageOf(error)}`)
  }
}
