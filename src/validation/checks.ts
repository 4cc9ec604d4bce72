import type { Definition } from '../definition/definition.js'
import type { PipelinePlan } from '../definition/plan.js'
import { checkArguments } from './arguments.js'
import { Findings, type Purpose } from './findings.js'
import { checkStreamTypes } from './stream-types.js'
import { checkTerms } from './terms.js'
import { checkVariables } from './variables.js'

/** Adds to the definition's problems what can be seen without opening data or calling a step. */
export function checkPlan(
  { graph, problems }: Definition,
  plan: PipelinePlan,
  variables: Iterable<string>,
  purpose: Purpose,
): void {
  const findings = new Findings(problems, purpose)
  checkTerms(graph, findings)
  checkStreamTypes(plan, findings)
  checkArguments(plan, findings)
  checkVariables(plan, variables, problems, purpose === 'run')
}
