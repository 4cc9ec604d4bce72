import { setTimeout as sleep } from 'node:timers/promises'
import { Control, type Watched } from '../../control/control.js'
import { walk } from '../../definition/plan.js'
import { selectSteps } from '../../definition/select.js'
import { stepsIn } from '../../engine/index.js'
import type { Recording } from '../../history/recording.js'
import type { Run } from '../../run/run.js'
import { attempt } from '../../support/attempt.js'

/** The run's control socket. It is found through the record, so without one there is none. */
export function controlFor(run: Run, recording: Recording | undefined): Control | undefined {
  if (!recording?.isKept) return undefined
  const control = attempt(() => new Control(recording.id, watched(run)))
  recording.socket = control?.link.path
  return control
}

function watched(run: Run): Watched {
  return {
    snapshot: run.snapshot,
    samplerOf: async filter =>
      (await import('../../../hooks/tap.js')).samplerOf({ ...filter, limit: Infinity }, run.log.secrets.mask),
    async tap(wanted, onChunk) {
      const { plan } = run.definition
      // The definition may still be loading.
      while (!run.execution || !plan) await sleep(50, undefined, { ref: false })
      const { execution } = run
      const steps = selectSteps(plan, wanted, 'tap')
      const distributed = run.settings.distributor
        ? walk(plan).filter(step => step.kind === 'operation' && step.iteration?.distribute)
        : []
      const around = distributed.find(forEach => steps.some(({ path }) => path.startsWith(`${forEach.path}/`)))
      if (around)
        throw new Error(`${wanted} runs on the workers. Tap ${around.path} instead, or start the run with --tap.`)
      const ended = stepsIn(run.snapshot().root).filter(({ marks }) => marks?.end !== undefined)
      if (steps.every(step => ended.some(({ path }) => path === step.path || step.path.startsWith(`${path}/`))))
        throw new Error(`${wanted} has ended, so no more chunks pass it.`)
      const detachers = steps.map(step => execution.tap(step, chunk => onChunk(chunk, step.path)))
      return {
        paths: steps.map(({ path }) => path),
        detach() {
          for (const detach of detachers) detach()
        },
      }
    },
  }
}
