import { DefinitionError } from '../problems.js'
import { Link } from './link.js'
import { Stage } from './stage.js'
import type { StepRun } from './step-run.js'

/** Runs prepared steps side by side, each linked to the next. The outer two share the links of `whole`. */
export function chainStage(whole: StepRun, steps: StepRun[]): Stage {
  const [first, last] = [steps[0], steps.at(-1)]
  whole.parts = steps
  whole.tap.clock.follow(steps.map(step => step.tap.clock))
  if (!whole.stopped) assertConnectable(steps)

  const takes = first?.stage?.role !== 'source'
  const execute = (input: Link | undefined, output: Link) => {
    let next = input
    const executions = steps.map(step => {
      const from = next
      next = step === last ? output : new Link()
      if (from) from.next = next
      return step.execute(from, next, { endsOutput: step !== last })
    })
    return Promise.all(executions)
  }

  // The step that set a variable is among the busy ones.
  const holdBackWriters = () => {
    for (const { tap } of steps) if (tap !== last?.tap && tap.clock.state === 'busy') tap.mustSettle = true
  }

  let execution: Promise<unknown> | undefined
  return new Stage({
    role: takes ? (last?.stage?.role === 'sink' ? 'sink' : 'transform') : 'source',
    silent: last?.stage?.role === 'sink' || last?.stage?.silent,
    async run({ input, output, intake }) {
      ;(input && takes ? first : last)?.tap.intake.push(...intake)
      if (whole.node.plan.kind === 'pipeline') whole.variables.onChange = holdBackWriters
      execution = execute(input, output)
      await execution
    },
    // Steps that were prepared hold resources even if the pipeline never started.
    dispose: async () => void (await (execution ?? execute(undefined, new Link()))),
  })
}

function assertConnectable(steps: StepRun[]): void {
  for (const [position, step] of steps.entries()) {
    const role = step.stage?.role
    const fault = (words: string) =>
      step.fail(DefinitionError.at(step.node.plan.place, `the step ${step.node.label} ${words}`))
    if (role === 'source' && position > 0)
      fault('takes no input, so it can only be the first step. Move it, or join sources with op:base\\/concat.')
    if (role === 'sink' && position < steps.length - 1)
      fault('gives no output, so it can only be the last step. Move it to the end.')
  }
}
