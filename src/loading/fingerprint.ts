import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import type { Code, PipelinePlan, StepPlan, Value } from '../definition/plan.js'
import { resolveLink } from './modules.js'

/**
 * Equal for two checkouts of the same definition, wherever they lie. It covers the steps and the files that they
 * link to. Hooks are left out: they run where the run does, so workers need no overlays.
 */
export async function fingerprintOf(root: PipelinePlan, basePath: string): Promise<string> {
  const hash = createHash('sha256')
  const add = (...parts: unknown[]) => void hash.update(JSON.stringify(parts))

  async function addCode(code: Code): Promise<void> {
    if (code.kind === 'inline') return add(code.source)
    if (!code.link.startsWith('file:')) return add(code.link)
    const { url, exportPath } = await resolveLink(code.link, code.place, basePath)
    add(exportPath, readFileSync(fileURLToPath(url), 'utf8').replaceAll('\r\n', '\n'))
  }

  async function addValue(value: Value): Promise<void> {
    add(value.kind)
    if (value.kind === 'code') await addCode(value.code)
    else if (value.kind === 'pipeline') await addStep(value.pipeline)
    else if (value.kind === 'list') for (const item of value.items) await addValue(item)
    else if (value.kind === 'map') {
      for (const [name, item] of value.entries.toSorted(([a], [b]) => (a < b ? -1 : 1)))
        await addValue(item).then(() => add(name))
    } else if (value.kind !== 'node') add(value)
    else if (value.term.termType === 'NamedNode' && !value.term.value.startsWith('file:')) add(value.term.value)
  }

  async function addStep(step: StepPlan): Promise<void> {
    add(step.path)
    if (step.kind === 'pipeline') {
      add(
        step.declared,
        step.variables.map(({ name, value }) => [name, value]),
      )
      for (const inner of step.inner) await addStep(inner)
      return
    }
    await addCode(step.code)
    for (const argument of step.args) await addValue(argument)
  }

  await addStep(root)
  return hash.digest('hex').slice(0, 16)
}
