import { type OperationPlan, type PipelinePlan, walk } from '../definition/plan.js'
import { didYouMean } from '../text/nearest.js'
import type { Findings } from './findings.js'

/** Checks steps' arguments against what their operations declare. */
export function checkArguments(root: PipelinePlan, findings: Findings): void {
  for (const step of walk(root)) if (step.kind === 'operation') checkStep(step, findings)
}

function checkStep({ info, args, path, place }: OperationPlan, findings: Findings): void {
  const positional = info?.parameters?.filter(parameter => !parameter.named) ?? []
  const named = info?.parameters?.filter(parameter => parameter.named) ?? []
  // Where a named argument is required, the named form stands in place of the positional one.
  const options = args[named.some(parameter => parameter.required) ? 0 : positional.length]

  const lacking = positional.filter((parameter, position) => parameter.required && position >= args.length)
  for (const { name, about } of lacking) findings.breach(place, `${path} needs the argument "${name}": ${about}.`, true)
  if (named.length === 0 || lacking.length > 0 || (options && options.kind !== 'map')) return

  const given = options?.entries.map(([name]) => name) ?? []
  const names = named.map(parameter => parameter.name)
  const absent = names.filter(name => !given.includes(name))
  for (const name of given.filter(key => !names.includes(key))) {
    const hint = didYouMean(name, absent)
    if (hint || !info?.openOptions)
      findings.breach(place, `${path} has no argument "${name}".${hint || ` It takes ${names.join(', ')}.`}`)
  }
  for (const { name, about } of named.filter(parameter => parameter.required && absent.includes(parameter.name))) {
    findings.breach(place, `${path} needs the named argument "${name}": ${about}.`, true)
  }
}
