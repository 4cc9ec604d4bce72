import { type Command, Option } from 'commander'
import { planDefinition } from '../../definition/definition.js'
import type { PipelinePlan } from '../../definition/plan.js'
import { rootPipelines, spareRoots } from '../../definition/root.js'
import { declareSecrets } from '../../definition/secrets.js'
import { readSources } from '../../definition/sources.js'
import { CodeLoader } from '../../loading/loader.js'
import { Variables } from '../../loading/variables.js'
import { Secrets } from '../../logging/secrets.js'
import { builtInCode, builtInOperations } from '../../operations/catalogue.js'
import { printable } from '../../text/printable.js'
import { formatProblem, type Problem, Problems, shortPath } from '../../text/problems.js'
import { plural } from '../../text/quantities.js'
import { checkPlan } from '../../validation/checks.js'
import { hasForeignCode } from '../../validation/foreign-code.js'
import { describeStray, strayVariables } from '../../validation/stray-variables.js'
import { EXIT, exit } from '../exit.js'
import { addSourceOptions, type GlobalFlags, type SourceFlags, sourcesFrom, variablesFrom } from '../options.js'

interface ValidateFlags extends GlobalFlags, SourceFlags {
  strict?: boolean
  format: 'text' | 'json'
  installedOperations?: boolean
}

export function addValidateCommand(program: Command): void {
  const command = addSourceOptions(program.command('validate').description('check a definition without running it'))
    .option('--strict', 'fail on warnings too')
    .option('--installed-operations', 'as for run')
    .addOption(new Option('--format <format>', 'json goes to stdout').choices(['text', 'json']).default('text'))
  command.action(async () => {
    const flags = command.optsWithGlobals<ValidateFlags>()
    const found = await findProblems(sourcesFrom(command), flags)
    const isValid = !found.some(({ severity }) => severity === 'error' || (flags.strict && severity === 'warning'))
    if (flags.format === 'json')
      console.log(JSON.stringify({ version: 1, valid: isValid, findings: found.map(toJson) }, null, 2))
    else printText(found, flags)
    await exit(isValid ? EXIT.success : EXIT.usage)
  })
}

async function findProblems(sources: string[], flags: ValidateFlags): Promise<Problem[]> {
  const problems = new Problems()
  const graph = await readSources(sources, problems)
  const secrets = new Secrets()
  declareSecrets(graph, secrets)
  const variables = new Variables(secrets, variablesFrom(flags))
  const { installedOperations = false } = flags
  const loader = new CodeLoader(graph.basePath, builtInCode(installedOperations))

  // Without --pipeline, every root is checked.
  const roots = flags.pipeline === undefined ? rootPipelines(graph).map(root => root.value) : [flags.pipeline]
  const spare = flags.pipeline === undefined ? spareRoots(graph).map(root => root.value) : []
  const plans: PipelinePlan[] = []
  const all = problems.errors.length > 0 ? problems : new Problems()
  for (const root of all === problems ? [] : roots.length > 0 ? roots : [undefined]) {
    const definition = planDefinition(graph, root, builtInOperations)
    if (definition.plan) {
      await loader.load(definition.plan, definition.problems)
      const isSpare = root !== undefined && spare.includes(root)
      checkPlan(definition, definition.plan, variables.keys(), { purpose: 'validate', installedOperations, isSpare })
      plans.push(definition.plan)
    }
    for (const problem of [...definition.problems.all, ...definition.operations.manifests.problems.all])
      all.add(problem)
  }
  const mayBeRead = plans.some(plan => hasForeignCode(plan, installedOperations))
  for (const stray of plans.length > 0 ? strayVariables(graph, flags.variable) : []) {
    const message = describeStray(
      stray,
      mayBeRead ? "nothing declares it, and only a step's code could read it" : undefined,
    )
    all.add({ severity: mayBeRead && !stray.meant ? 'note' : 'warning', place: { file: graph.mainFile }, message })
  }
  const rank = ({ place }: Problem) =>
    graph.documents.findIndex(document => document.file === place?.file) * 1e7 + (place?.line ?? 0)
  return all.all
    .sort((a, b) => rank(a) - rank(b))
    .map(problem => ({ ...problem, message: secrets.mask(problem.message) }))
}

const toJson = ({ severity, message, place }: Problem) => ({
  severity,
  file: place && shortPath(place.file),
  line: place?.line,
  message,
})

function printText(found: Problem[], { quiet }: ValidateFlags): void {
  for (const problem of found) {
    if (!quiet || problem.severity === 'error')
      console.error(printable(`${problem.severity}: ${formatProblem(problem)}`))
  }
  const counts = ['error', 'warning', 'note'].map(kind =>
    plural(found.filter(({ severity }) => severity === kind).length, kind),
  )
  if (!quiet) console.error(counts.join(', '))
}
