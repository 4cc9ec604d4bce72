// The life of a step's run, in order: prepare, start, move the data, clean up, flush and close its hooks, end.

import type { Variables } from '../loading/variables.js'
import { checkTime } from './clock.js'
import { resultOf, type StepError } from './errors.js'
import { addTotals } from './events.js'
import { consume } from './flow.js'
import type { IterationInfo } from './items.js'
import type { Journal } from './journal.js'
import type { Link, Watcher } from './link.js'
import type { StepRun } from './step-run.js'

const DEEPEST_CALL = 100

interface Ends {
  input?: Link
  output: Link
  /** The last step of a pipeline leaves it to the pipeline to end the output that they share. */
  sharesOutput?: boolean
  /** The input carries nothing, and the step is to start when it ends. */
  waitsForInput?: boolean
  /** For the root: starts to write the output, and resolves when that is done. */
  write?(): Promise<void>
}

export interface Start extends Ends {
  variables?: Variables
  iteration?: IterationInfo
  journal?: Journal
  /** The caller takes the failure from `run.failure`. Otherwise it fails the step around at once. */
  containsFailure?: boolean
}

/** The whole life of a pipeline that is no part of another. */
export async function launch(run: StepRun, ends: Ends, load?: () => Promise<void>): Promise<void> {
  await prepare(run, load)
  await startHooks(run)
  await perform(run, ends)
}

/** `load` comes first, for a pipeline whose code is not loaded yet. */
export async function prepare(run: StepRun, load?: () => Promise<void>): Promise<void> {
  for (const observer of run.scope.observers) observer.stepStarted?.(run.record)
  if (run.parent?.stopped) run.stop(run.parent.stopped)
  await attempt(run, async () => {
    if (load) await load()
    run.stage = await run.scope.build(run)
  })
  if (run.emitsNothing) run.node.emits = false
  run.record.marks.prepared = performance.now()
  checkTime(run.clock)
  run.clock.isResting = true
}

/** Starts the hooks of the step and of its parts, so that from then on all can begin at the same moment. */
async function startHooks(run: StepRun): Promise<void> {
  const { node } = run
  for (const { hooks } of [node, ...node.dependants]) {
    if (!hooks.isEmpty && !run.stopped) await inHooks(run, () => hooks.start())
  }
  for (const part of run.parts ?? [])
    if (part.node.children.length > 0 || !part.node.hooks.isEmpty) await startHooks(part)
}

/** Moves the data and cleans up. It never rejects: the outcome is in `failure` and `result`. */
export async function perform(
  run: StepRun,
  { input, output, sharesOutput, waitsForInput, write }: Ends,
): Promise<void> {
  const { node, stage } = run
  const hasHooks = !node.hooks.isEmpty || node.children.length > 0
  if (input && waitsForInput) {
    await attempt(run, () => consume(input, () => {}))
    if (input.closed) run.stop('cancellation')
  }
  connect(run, waitsForInput ? undefined : input, output)
  const written = run.stopped ? undefined : write?.()
  if (stage && !run.stopped) {
    await attempt(run, async () => {
      run.enter('data')
      await stage.run(run)
      if (!run.stopped) run.enter('flush')
      // The last chunk, too, goes all the way before the step cleans up.
      if (!output.hasRoom && !run.parts) await output.room()
    })
  }
  input?.close()
  if (stage?.dispose || run.loose.size > 0) await attempt(run, () => cleanUp(run))
  if (output.watched) await attempt(run, async () => output.watched)
  if (hasHooks && run.isSound && !node.repeats) await inHooks(run, () => flushHooks(run))
  node.lockstep ||= output.habits.lockstep
  // After a failure the next step is stopped instead, so that it cannot take part of the data for the whole.
  if (!sharesOutput) run.isSound ? output.end() : output.close()
  run.clock.isResting = true
  if (written) await attempt(run, () => written)
  if (hasHooks) await inHooks(run, () => closeHooks(run))
  end(run)
}

function connect(run: StepRun, input: Link | undefined, output: Link): void {
  const { node, clock, stage } = run
  run.input = input
  run.output = output
  // V8 puts a function that is assigned right to a property among the old objects, and all that it reaches follows.
  const stopEarly = () => run.stop('early')
  output.onClose ??= stopEarly
  if (output.closed) run.stop('early')
  const tapped = node.taps.size > 0 && run.tappedLink
  if (tapped) tapped.taps = [...(tapped.taps ?? []), ...node.taps]
  if (node.hooks.watch('data')) {
    const watcher = dataWatcher(run)
    if (run.emitsNothing) run.intake = inSeries(watcher, run.intake)
    else output.onPush = inSeries(watcher, output.onPush)
  }
  checkTime(undefined)
  clock.isResting = false
  if (run.parts) return

  clock.output = output
  output.position = (input?.position ?? 0) + 1
  output.unwinds = output.position % DEEPEST_CALL === 0
  output.writer = clock
  output.previous = input
  output.habits.lockstep = node.lockstep
  output.habits.isOnTrial = run.record.ordinal === 1
  if (!input || stage?.role === 'source') return
  clock.input = input
  input.reader = clock
  input.next = output
  input.onTake = run.intake
  input.keepsChunk = node.hooks.watch('error')
}

function dataWatcher(run: StepRun): Watcher {
  const { clock, node } = run
  const leave = () => clock.countHooks(-1)
  return run.bind((chunk: unknown) => {
    clock.countHooks(1)
    return node.hooks.data(chunk)?.then(leave) ?? void leave()
  })
}

function inSeries(first: Watcher, second: Watcher | undefined): Watcher {
  return second ? chunk => first(chunk)?.then(() => second(chunk)) ?? second(chunk) : first
}

async function attempt(run: StepRun, work: () => Promise<unknown>): Promise<void> {
  try {
    await run.deadline.wait(run.bind(work)())
  } catch (error) {
    run.fail(error)
  }
}

async function inHooks(run: StepRun, work: () => Promise<unknown>): Promise<void> {
  run.clock.countHooks(1)
  await attempt(run, work)
  run.clock.countHooks(-1)
}

async function cleanUp({ stage, loose }: StepRun): Promise<void> {
  await stage?.dispose?.()
  await Promise.all([...loose].map(finish => finish()))
}

async function flushHooks({ node }: StepRun): Promise<void> {
  for (const { hooks } of [...node.dependants, node]) {
    await hooks.start()
    await hooks.complete()
    await hooks.flush()
  }
}

async function closeHooks(run: StepRun): Promise<void> {
  const { node } = run
  const { outcome } = run.scope
  const failure = run.failure ?? (outcome.blames(run.record) ? (outcome.failure as StepError) : undefined)
  if (failure && failure !== run.toldHooks) await reportToHooks(run, failure)
  if (node.repeats) return
  for (const inner of node.dependants) await inner.hooks.close(inner.resultAfter(outcome.failure), outcome.failureInfo)
  await node.hooks.close(run.parent ? run.result : resultOf(outcome.failure), outcome.failureInfo)
}

async function reportToHooks({ node, record, scope }: StepRun, failure: StepError): Promise<void> {
  const isCause = failure.origin === record
  const verdict = await node.hooks.error(failure, isCause ? failure.position : {}, false)
  if (!verdict || !isCause || failure !== scope.outcome.failure) return
  scope.log.logger.warn(
    `a hook asked to ${verdict} on step ${node.label}, but that is unsupported there: it needs an error about one chunk, in a step such as map, filter or forEach.`,
  )
}

export function end(run: StepRun): void {
  const { node, record, failure } = run
  const { outcome, observers } = run.scope
  if (record.marks.end !== undefined) return
  run.clock.stop()
  record.marks.end = performance.now()
  node.live.delete(run)
  run.parent?.children.delete(run)
  const { totals } = run
  addTotals(node.finished, totals)
  run.journal?.counted({ [node.plan.path]: { ...totals, starts: 1, emits: node.emits } })
  if (observers.length === 0) return
  outcome.whenDecided(failure, () => {
    const isBlamed = outcome.blames(record)
    record.ending = { result: run.result, failure, runFailure: outcome.failure, isBlamed, queueWait: node.queueWait }
    for (const observer of observers) observer.stepEnded?.(record, record.ending)
  })
}
