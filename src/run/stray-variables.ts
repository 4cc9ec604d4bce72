import type { Definition } from '../definition/definition.js'
import type { PipelinePlan } from '../definition/plan.js'
import type { Variables } from '../loading/variables.js'
import type { Log } from '../logging/log.js'
import { hasForeignCode } from '../validation/foreign-code.js'
import { describeStray, type StrayVariable, strayVariables } from '../validation/stray-variables.js'

interface Settings {
  log: Log
  variable?: string[]
  installedOperations?: boolean
}

/**
 * Warns of `--variable` flags that have no effect: at once if no code could read them. Otherwise the result does, when the
 * run has shown what was read. Unless it `sawAll` code run, only a near miss is told.
 */
export function watchStrayVariables(
  { graph, plan }: Definition,
  variables: Variables,
  { log, variable, installedOperations }: Settings,
): ((sawAll: boolean) => void) | undefined {
  const strays = strayVariables(graph, variable)
  if (strays.length === 0) return undefined
  const warn = (stray: StrayVariable, what?: string) => log.logger.warn(describeStray(stray, what))
  if (!hasForeignCode(plan as PipelinePlan, installedOperations)) {
    for (const stray of strays) warn(stray)
    return undefined
  }
  const wasRead = variables.watchReads()
  return sawAll => {
    for (const stray of strays)
      if (!wasRead(stray.name) && (sawAll || stray.meant))
        warn(stray, 'nothing declares it, and no step here has read it')
  }
}
