import type { OperationPlan, PipelinePlan } from '../definition/plan.js'
import { evaluateArguments } from '../loading/arguments.js'
import { DefinitionError } from '../problems.js'
import { kindOf } from '../text/printable.js'
import { chainStage } from './chain-stage.js'
import { createStepContext } from './context.js'
import { generatorStage, isIterable, iterableStage } from './generator-stage.js'
import { Stage } from './stage.js'
import type { StepRun } from './step-run.js'
import { isStream, streamStage } from './stream-stage.js'
import { SubPipeline } from './sub-pipeline.js'

/** Calls the factories of a step, or of a pipeline's steps in list order. */
export function prepareStage(run: StepRun): Promise<Stage> {
  const { plan } = run.node
  return plan.kind === 'pipeline' ? preparePipeline(run, plan) : prepareOperation(run, plan)
}

async function preparePipeline(run: StepRun, plan: PipelinePlan): Promise<Stage> {
  const steps: StepRun[] = []
  for (const inner of plan.inner) {
    if (run.stopped) break
    const step = run.spawn(run.node.childFor(inner), run.variables)
    steps.push(step)
    await step.prepare()
  }
  return chainStage(run, steps)
}

async function prepareOperation(run: StepRun, plan: OperationPlan): Promise<Stage> {
  const { loader, log } = run.execution.setup
  const context = createStepContext(run)
  const args = evaluateArguments(plan, {
    context,
    loader,
    variables: run.variables,
    secrets: log.secrets,
    openPipeline: pipeline => new SubPipeline(run, run.node.childFor(pipeline), run.variables).stream,
  })
  const step = await loader.functionOf(plan.code, context).apply(context, args)

  const isPackage = plan.code.kind === 'link' && plan.code.link.startsWith('node:')
  run.node.implementation = step instanceof Stage ? 'built-in' : isPackage ? 'installed' : 'user'

  if (step instanceof Stage) return step
  const pipeline = SubPipeline.behind(step)
  if (pipeline && !pipeline.started) return chainStage(run, [await pipeline.prepareAsPartOf(run)])
  if (pipeline || isStream(step)) return streamStage((pipeline?.stream ?? step) as never, error => run.fail(error))
  if (typeof step === 'function') return generatorStage(step as never)
  if (isIterable(step) && !isGeneratorMistake(loader.functionOf(plan.code, context), plan)) return iterableStage(step)

  const mend = isIterable(step)
    ? 'Wrap the generator in a factory: () => async function* (source) { ... }.'
    : 'It must return an async generator function, a stream or a pipeline.'
  throw DefinitionError.at(plan.place, `the factory of step ${run.node.label} returned ${kindOf(step)}. ${mend}`)
}

/** `async function* (source)` linked directly gets the step's arguments, and never its input. */
function isGeneratorMistake(factory: (...args: unknown[]) => unknown, plan: OperationPlan): boolean {
  return factory.constructor.name === 'AsyncGeneratorFunction' && factory.length > plan.args.length
}
