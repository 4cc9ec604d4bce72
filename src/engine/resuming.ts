// Iterations that an earlier run has finished are replayed, and the others are taken down for a later one.
import { Stopped } from './errors.js'
import type { Iteration, StartIteration } from './iteration.js'
import type { Journal, Kept } from './journal.js'
import type { Link } from './link.js'
import type { Delegation } from './remote.js'
import type { StepRun } from './step-run.js'

/** For a forEach: what finds an iteration that can be reused, or else begins its journal. */
export type Resume = (
  forEach: Delegation,
  variable: string | undefined,
) => (item: unknown, index: number) => Promise<Kept | Journal>

export function resuming(
  owner: StepRun,
  forEach: Delegation,
  recall: ReturnType<Resume>,
  start: StartIteration,
): StartIteration {
  async function replay({ totals, uses, chunks }: Kept, output: Link): Promise<void> {
    for await (const batch of chunks()) {
      for (const chunk of batch) {
        if (owner.stopped || output.closed) throw new Stopped()
        output.push(chunk)
        const room = output.room()
        if (room) await room
      }
    }
    forEach.count(totals, {})
    for (const use of uses) forEach.noteUse(use)
    output.end()
  }

  return (item, index, output) => {
    const iteration: Partial<Iteration> = {}
    iteration.done = recall(item, index).then(async found => {
      iteration.isReused = 'chunks' in found
      if ('chunks' in found) return replay(found, output)
      try {
        owner.assertRunning()
        output.onPush = chunk => void found.emitted(chunk)
        const { run, done } = start(item, index, output, found)
        iteration.run = run
        await done
      } catch (error) {
        found.discard()
        throw error
      }
      // After `this.error` the data runs on, and the fault may have been this iteration's.
      if (owner.scope.outcome.failure !== undefined) found.spoil('the run had failed')
      await found.keep()
    })
    return iteration as Iteration
  }
}
