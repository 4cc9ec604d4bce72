import { describeItem, describeItems, Interruption, iterationsOf, StepError, thrownValue } from '../../engine/index.js'
import { isAboutData } from '../../formats/data-error.js'
import { ITEM_FIELD } from '../../logging/log.js'
import { failureMessages } from '../../run/library.js'
import type { Run } from '../../run/run.js'
import { stackTraces } from '../../text/error-text.js'
import { printableLine } from '../../text/printable.js'
import { DefinitionError } from '../../text/problems.js'
import type { RunFlags } from './execute.js'

export function printFailure({ failure, log }: Run, { logFormat, mapping }: RunFlags): void {
  const { mask } = log.secrets
  const iterations = iterationsOf(failure)
  const item = describeItems(iterations, mask)
  // As text, the message names the step itself.
  const step = logFormat === 'json' && failure instanceof StepError ? failure.step.path || undefined : undefined
  const logger = log.loggerFor(() => ({ ...log.runOrigin(), step }))
  const thrown = thrownValue(failure)
  // Such an error begins with the user's own file and row.
  for (const message of mapping && isAboutData(thrown) ? [thrown.message] : failureMessages(failure))
    if (item === undefined) logger.error(message)
    else logger.error(message, { [ITEM_FIELD]: item })
  for (const { item, index, owner } of logFormat === 'json' ? [] : iterations)
    process.stderr.write(
      `  iteration ${index} of ${printableLine(`${owner} has the item ${describeItem(item, mask)}`)}\n`,
    )
  const source = thrown instanceof DefinitionError ? thrown.cause : thrown
  if (source !== undefined && !(source instanceof Interruption)) log.logger.info(stackTraces(source))
}
