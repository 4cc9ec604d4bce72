import { type Command, InvalidArgumentError } from 'commander'
import type { SampleFilter } from '../../control/protocol.js'
import { LONGEST_PROFILE } from '../../control/protocol.js'
import { duration, positiveInteger } from '../options.js'

const RUN = 'an id, or its start (the latest that is running)'

function portNumber(value: string): number {
  if (!/^\d{1,5}$/.test(value) || Number(value) > 65535)
    throw new InvalidArgumentError('It must be a number up to 65535.')
  return Number(value)
}

function profileDuration(value: string): number {
  if (duration(value) === 0 || duration(value) > LONGEST_PROFILE)
    throw new InvalidArgumentError('It must be above 0, and at most 10m.')
  return duration(value)
}

/** The commands that look at another process. */
export function addWatchCommands(program: Command): void {
  const load = () => import('./watch-actions.js')
  program
    .command('top')
    .description("show a running job's live table")
    .argument('[run]', RUN)
    .action(async (run?: string) => (await load()).top(run))

  program
    .command('tap')
    .description('print the chunks of a running step')
    .argument('<step>', 'its name or path')
    .option('--run <run>', RUN)
    .option('--limit <count>', 'stop after so many', positiveInteger)
    .option('--every <count>', 'take every nth', positiveInteger)
    .option('--subject <value>', 'only quads with this subject')
    .option('--predicate <value>', 'only quads with this predicate')
    .option('--object <value>', 'only quads with this IRI or text as their object')
    .option('--graph <value>', 'only quads in this graph')
    .action(async (step: string, flags: SampleFilter & { run?: string; limit?: number }) =>
      (await load()).tap(step, flags),
    )

  program
    .command('profile')
    .description("say where in each step a running job's processor time goes")
    .argument('[run]', RUN)
    .option('--for <duration>', 'how long to look (5s)', profileDuration)
    .option('--report <file>', 'write a report page with flame graphs')
    .action(async (run: string | undefined, flags: { for?: number; report?: string }) =>
      (await load()).profile(run, flags),
    )

  program
    .command('ui')
    .description('serve a page with all jobs and their runs, past and live')
    .option('--port <number>', 'on 127.0.0.1 (any that is free)', portNumber)
    .action(async ({ port = 0 }: { port?: number }) => (await load()).ui(port))
}
