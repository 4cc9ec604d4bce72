import { type Command, Option } from 'commander'
import { addSourceOptions, duration, positiveInteger, sourcesFrom } from '../options.js'
import type { WorkerFlags } from './serve.js'

export const queueOption = () =>
  new Option('--queue <url>', 'the Redis of the workers: redis://… or rediss://…').env('PIPESCOPE_QUEUE')

export function addWorkerCommand(program: Command): void {
  const command = addSourceOptions(program.command('worker').description("serve the iterations of runs' forEach steps"))
    .addOption(queueOption().makeOptionMandatory())
    .option('--concurrency <count>', 'iterations at once, for each run', positiveInteger, 1)
    .option('--lock-duration <duration>', 'after how long a silence another worker takes over (10s)', duration)
    .option('--trace-file <file>', 'write the spans as OTLP JSON')
    .option('--trace-http', "trace the steps' outbound HTTP calls")
    .option('--installed-operations', 'as for run')
  command.action(async () => {
    // Workers come one to a core, so the collector's helper threads would only take time from the others.
    ;(await import('node:v8')).setFlagsFromString('--no-parallel-scavenge')
    const flags = command.optsWithGlobals<WorkerFlags>()
    await (await import('./serve.js')).serve(sourcesFrom(command), flags)
  })
}
