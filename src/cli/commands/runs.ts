import { type Command, Option } from 'commander'
import { findRun } from '../../history/find.js'
import { RunStore } from '../../history/store.js'
import { DefinitionError } from '../../text/problems.js'
import { formatCount } from '../../text/quantities.js'
import { EXIT, exit } from '../exit.js'
import { writeReport } from '../files.js'
import { type GlobalFlags, logFrom, positiveInteger } from '../options.js'

const RUNS_LISTED = 20

export function addRunsCommand(program: Command): void {
  const open = () => {
    const { logger } = logFrom(program.opts<GlobalFlags>())
    // As after `| head`.
    process.stdout.on('error', () => exit(EXIT.success))
    return { logger, store: new RunStore(logger.warn) }
  }

  const runs = program
    .command('runs')
    .description('list earlier runs, newest first')
    .addOption(new Option('--format <format>', 'how to print them').choices(['text', 'json']))
    .option('--limit <count>', `how many (${RUNS_LISTED} as text, all as JSON)`, positiveInteger)
    .action(async ({ format, limit }: { format?: string; limit?: number }) => {
      const { logger, store } = open()
      const files = store.files()
      const listed = files.slice(0, limit ?? (format === 'json' ? undefined : RUNS_LISTED))
      const heads = listed.flatMap(file => store.readHead(file) ?? [])
      if (format === 'json') {
        const shown = heads.map(({ version: _, process: __, socket, ...head }) => ({
          ...head,
          socket: head.result === 'running' ? socket : undefined,
          partition: head.partition ?? null,
        }))
        return void process.stdout.write(`${JSON.stringify({ version: 1, runs: shown })}\n`)
      }
      if (files.length === 0) return void logger.notice(`no run is recorded in ${store.folder}.`)
      process.stdout.write((await import('../../views/runs.js')).renderRuns(heads))
      if (listed.length < files.length)
        logger.notice(`there are ${formatCount(files.length - listed.length)} more. --limit shows them.`)
    })

  runs
    .command('show')
    .description('set a run beside the usual')
    .argument('[run]', 'an id, or its start (the latest)')
    .option('--against <run>', 'compare with this run instead')
    .option('--report <file>', "write the run's report page")
    .action(async (id: string | undefined, { against, report }: { against?: string; report?: string }) => {
      if (Object.keys(runs.opts()).length > 0)
        throw new DefinitionError('--format and --limit are for the list of runs.')
      const { store } = open()
      const run = findRun(store, id)
      const { compare } = await import('../../history/compare.js')
      const comparison = compare(run, against === undefined ? store.usualFor(run.head) : [findRun(store, against)])
      process.stdout.write((await import('../../views/runs.js')).renderRun(run, comparison))
      if (report) writeReport(report, (await import('../../views/report/page.js')).renderReport(run, comparison))
    })
}
