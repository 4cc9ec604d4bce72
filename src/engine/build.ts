// From a step's plan to its stage, whichever kind of thing its factory returns.
import type { OperationPlan, PipelinePlan } from '../definition/plan.js'
import type { Variables } from '../loading/variables.js'
import { kindOf } from '../text/printable.js'
import { DefinitionError } from '../text/problems.js'
import { createHookContext, createStepContext } from './context.js'
import { prepare } from './lifecycle.js'
import { Stage, type StageSpec } from './stage.js'
import { chainStage } from './stages/chain.js'
import { generatorStage, isIterable, iterableStage } from './stages/generator.js'
import { isStream, streamStage } from './stages/stream.js'
import { type Node, type Scope, StepRun } from './step-run.js'
import { SubPipeline } from './sub-pipeline.js'

export async function build(run: StepRun): Promise<StageSpec<StepRun> | undefined> {
  const { scope, node, variables } = run
  if (!node.hooks.isEmpty) await node.hooks.create(() => createHookContext(scope, node, variables))
  if (!node.repeats) await createHooksInside(scope, node, variables)
  if (run.stopped) return undefined
  if (node.plan.kind === 'operation') return buildOperation(run, node.plan)

  const steps: StepRun[] = []
  for (const inner of node.children) {
    // What a hook of the pipeline has created is none of its steps.
    if (run.stopped || steps.length === node.plan.inner.length) break
    steps.push(new StepRun(scope, inner, run, variables))
    await prepare(steps.at(-1) as StepRun)
  }
  return chainStage(run, steps)
}

/** The hooks inside a forEach are made before its first iteration: they must flush even if there is none. */
async function createHooksInside(scope: Scope, { children }: Node, variables: Variables): Promise<void> {
  for (const node of children.filter(({ repeats }) => repeats)) {
    const inside = node.plan.kind === 'pipeline' ? variables.within(node.plan.variables) : variables
    if (!node.hooks.isEmpty) await node.hooks.create(() => createHookContext(scope, node, inside))
    await createHooksInside(scope, node, inside)
  }
}

async function buildOperation(run: StepRun, plan: OperationPlan): Promise<StageSpec<StepRun>> {
  const { node, variables } = run
  const context = createStepContext(run)
  const openPipeline = (inner: PipelinePlan) =>
    new SubPipeline(run, node.children[plan.inner.indexOf(inner)] as Node, variables).stream
  const { code: factory, args } = run.scope.program.resolve(plan, context, variables, openPipeline, use =>
    run.noteUse(use),
  )
  const step = await factory.apply(context, args)

  const isPackage = plan.code.kind === 'link' && plan.code.link.startsWith('node:')
  run.record.implementation = step instanceof Stage ? 'built-in' : isPackage ? 'installed' : 'user'

  if (step instanceof Stage) return Stage.open(step)
  const pipeline = SubPipeline.behind(step)
  if (pipeline && !pipeline.started) return chainStage(run, [await pipeline.prepareAsPartOf(run)])
  if (pipeline || isStream(step)) return streamStage(run, (pipeline?.stream ?? step) as never)
  if (typeof step === 'function') return generatorStage(step as never)
  // `async function* (source)` linked directly gets the step's arguments, and never its input.
  const isLinkedDirectly = factory.constructor.name === 'AsyncGeneratorFunction' && factory.length > args.length
  if (isIterable(step) && !isLinkedDirectly) return iterableStage(step)

  const mend = isIterable(step)
    ? 'Wrap the generator in a factory: () => async function* (source) { ... }.'
    : 'It must return an async generator function, a stream or a pipeline.'
  throw DefinitionError.at(plan.place, `the factory of step ${node.label} returned ${kindOf(step)}. ${mend}`)
}
