import { isAbsolute } from 'node:path'
import { type StepSnapshot, stepsIn } from '../engine/index.js'
import { shorten } from '../text/printable.js'
import { shortPath } from '../text/problems.js'
import { formatBytes, formatCount, formatSeconds, plural } from '../text/quantities.js'
import type { RunRecord } from './record.js'
import { type Spread, spreadOf, stepOf, usualOf } from './usual.js'

/** A count or a size is noise unless it is off by this share, and beyond all the runs that it is compared with. */
const LEAST_CHANGE = 0.1
/** A time is noise unless it is off by this factor, by so many seconds, and by `LEAST_CHANGE` of the run. */
const LEAST_FACTOR = 1.8
const LEAST_SECONDS = 1
const LEAST_MEMORY = 100e6
const MOST_NAMED = 3

export interface StepComparison {
  step: StepSnapshot
  usualCount: number | undefined
  usualSeconds: number | undefined
  /** By which share the count is off, if that is more than noise. */
  change: number | undefined
}

export interface Comparison {
  /** Such as `the usual (the median of 7 runs)`. */
  against: string
  /** What differs, each as a clause. */
  findings: string[]
  steps: StepComparison[]
  /** The first step where the counts part. */
  parting: string | undefined
  usualSeconds: number
}

/** `others` is newest first. Numbers are set beside their median, and everything else beside the newest. */
export function compare(run: RunRecord, others: RunRecord[]): Comparison | undefined {
  const [latest] = others
  if (!latest || !run.snapshot.root) return undefined
  const whole = new Set(wholeSteps(run))
  const steps = stepsIn(run.snapshot.root).map(step => {
    const usual = usualOf(others, step.path, it => it.count)
    return {
      step,
      usualCount: usual?.median,
      usualSeconds: usualOf(others, step.path, it => it.busy)?.median,
      change: whole.has(step) ? changeOf(step.count, usual) : undefined,
    }
  })
  const parted = [...whole].flatMap(step => steps.find(it => it.step === step && it.change !== undefined) ?? [])
  // How many pieces a file comes in says less than its size does.
  const parting = parted.find(({ step }) => !step.readsBytes)
  const usualSeconds = spreadOf(others.map(other => other.head.durationSeconds))?.median ?? 0
  const findings = [
    ...(parting ? [describeCount(parting)] : []),
    ...skips(run, others),
    ...inputs(run, others),
    ...groups(run, others, whole),
    ...definition(run, latest),
    ...variables(run, others),
    ...times(run, others, whole, usualSeconds),
    ...memory(run, others),
  ]
  const against = others.length > 1 ? `the usual (the median of ${others.length} runs)` : `run ${latest.head.id}`
  return { against, findings, steps, parting: parting?.step.path, usualSeconds }
}

/** The steps whose data ran to its end, in the order in which it flows. The counts of the others say nothing. */
function wholeSteps({ snapshot: { root } }: RunRecord): StepSnapshot[] {
  const visit = (step: StepSnapshot, around: boolean): StepSnapshot[] => {
    const isWhole = step.repeats ? around : step.marks?.flush !== undefined
    return [...step.steps.flatMap(inner => visit(inner, isWhole)), ...(isWhole && !step.isPipeline ? [step] : [])]
  }
  return root ? visit(root, false) : []
}

function changeOf(value: number, usual: Spread | undefined): number | undefined {
  if (!usual || (value >= usual.least && value <= usual.most)) return undefined
  const change = value / usual.median - 1
  return Math.abs(change) >= LEAST_CHANGE ? change : undefined
}

function describeCount({ step, usualCount = 0, change = 0 }: StepComparison): string {
  const amount =
    Number.isFinite(change) && step.count > 0
      ? `${Math.round(Math.abs(change) * 100)}% ${change < 0 ? 'fewer' : 'more'} `
      : ''
  const numbers = `${formatCount(step.count)} for ${formatCount(usualCount)}`
  return `${step.path} ${step.emits ? 'emitted' : 'took'} ${step.count === 0 ? 'no ' : amount}chunks (${numbers})`
}

const show = (name: string) => shorten(isAbsolute(name) ? shortPath(name) : name, 120)

function listed(names: string[]): string {
  const more = names.length > MOST_NAMED ? ` and ${formatCount(names.length - MOST_NAMED)} more` : ''
  return names.slice(0, MOST_NAMED).map(show).join(', ') + more
}

function skips(run: RunRecord, others: RunRecord[]): string[] {
  const skipped = ({ recovered }: StepSnapshot) => Object.values(recovered.skip).reduce((sum, count) => sum + count, 0)
  return stepsIn(run.snapshot.root)
    .flatMap(step => {
      const usual = usualOf(others, step.path, skipped)
      const isMore = (changeOf(skipped(step), usual) ?? 0) > 0
      return isMore
        ? `${step.path} skipped ${plural(skipped(step), 'chunk')}, for ${formatCount(usual?.median ?? 0)}`
        : []
    })
    .slice(0, MOST_NAMED)
}

function inputs(run: RunRecord, others: RunRecord[]): string[] {
  const sizesIn = ({ resources }: RunRecord) =>
    new Map(resources.flatMap(it => (it.use === 'read' ? [[it.name, it.bytes] as const] : [])))
  const [now, before] = [sizesIn(run), others.map(sizesIn)]
  const hasReadAll =
    run.snapshot.root?.steps[0]?.marks?.flush !== undefined &&
    stepsIn(run.snapshot.root).every(step => !step.iterates || step.repeats || step.marks?.flush !== undefined)
  const resized = [...now].flatMap(([name, bytes = 0]) => {
    const usual = spreadOf(before.map(sizes => sizes.get(name)))
    // An answer that was broken off has no size.
    const isKnown = hasReadAll || isAbsolute(name)
    return usual && isKnown && changeOf(bytes, usual) !== undefined ? { name, bytes, usual: usual.median } : []
  })
  const findings = resized
    .sort((a, b) => Math.abs(b.bytes - b.usual) - Math.abs(a.bytes - a.usual))
    .slice(0, MOST_NAMED)
    .map(
      ({ name, bytes, usual }) =>
        `${show(name)} ${bytes < usual ? 'shrank' : 'grew'} from ${formatBytes(usual)} to ${formatBytes(bytes)}`,
    )
  if (resized.length > MOST_NAMED)
    findings.push(`${plural(resized.length - MOST_NAMED, 'other input')} changed in size`)

  const latest = before[0] ?? now
  const gone = hasReadAll ? [...latest.keys()].filter(name => !now.has(name)) : []
  const added = hasReadAll ? [...now.keys()].filter(name => !latest.has(name)) : []
  // Files with the date in their names are other ones every night.
  if (gone.length === added.length) return findings
  if (gone.length > 0) findings.push(`${listed(gone)} ${gone.length > 1 ? 'were' : 'was'} not read`)
  if (added.length > 0) findings.push(`${listed(added)} ${added.length > 1 ? 'are' : 'is'} new`)
  return findings
}

function groups(run: RunRecord, others: RunRecord[], whole: Set<StepSnapshot>): string[] {
  const said = new Set<string>()
  return run.groups.flatMap(({ step, kind, counts }) => {
    const own = stepOf(run, step)
    const before = others
      .flatMap(other => other.groups.filter(it => it.step === step && it.kind === kind).slice(0, 1))
      .map(it => it.counts)
    if (before.length === 0 || !own || !(whole.has(own) || own.result === 'success')) return []
    // Later steps only repeat it.
    const isNews = (name: string) => !said.has(name) && Boolean(said.add(name))
    const gone = Object.keys(before[0] ?? {}).filter(
      name => !(name in counts) && before.every(it => name in it) && isNews(name),
    )
    const added = Object.keys(counts).filter(name => !before.some(it => name in it) && isNews(name))
    const describe = (names: string[], verb: string) =>
      names.length > 0
        ? `the ${kind}${names.length === 1 ? '' : kind.endsWith('s') ? 'es' : 's'} ${listed(names)} ${verb} at ${step || run.head.pipeline}`
        : []
    return [describe(gone, 'went'), describe(added, 'came')].flat()
  })
}

function definition(run: RunRecord, latest: RunRecord): string[] {
  const changed = Object.keys(run.sources).filter(
    file => file in latest.sources && latest.sources[file] !== run.sources[file],
  )
  const only = (these: RunRecord, those: RunRecord) =>
    stepsIn(these.snapshot.root).flatMap(({ path }) => (stepOf(those, path) ? [] : path))
  const [added, removed] = [only(run, latest), only(latest, run)]
  return [
    changed.length > 0 && `${listed(changed)} changed`,
    added.length > 0 && `the step${added.length > 1 ? 's' : ''} ${listed(added)} came`,
    removed.length > 0 && `the step${removed.length > 1 ? 's' : ''} ${listed(removed)} went`,
  ].filter(finding => finding !== false)
}

/** One that is different in every run, such as a date, is no news. */
function variables({ variables: now }: RunRecord, [latest, earlier]: RunRecord[]): string[] {
  const before = latest?.variables ?? {}
  const text = (value: string | undefined) => (value === undefined ? 'not set' : JSON.stringify(shorten(value, 60)))
  return Object.keys({ ...before, ...now })
    .filter(name => now[name] !== before[name] && (!earlier || earlier.variables[name] === before[name]))
    .slice(0, MOST_NAMED)
    .map(name => `the variable ${name} is ${text(now[name])}, and was ${text(before[name])}`)
}

function times(run: RunRecord, others: RunRecord[], whole: Set<StepSnapshot>, usualSeconds: number): string[] {
  const hasReused = (it: RunRecord) => Object.values(it.items).some(({ reused }) => reused > 0)
  const comparable = others.filter(other => !hasReused(other))
  const found = stepsIn(run.snapshot.root).flatMap(step => {
    const usual = step.isPipeline ? undefined : usualOf(comparable, step.path, it => it.own)
    if (!usual || Math.abs(step.own - usual.median) < Math.max(LEAST_SECONDS, usualSeconds * LEAST_CHANGE)) return []
    const factor = step.own / usual.median
    // With less to do it is quicker, and that has been said.
    const didAll =
      whole.has(step) &&
      !hasReused(run) &&
      changeOf(
        step.count,
        usualOf(others, step.path, it => it.count),
      ) === undefined
    const isOff =
      step.own > usual.most ? factor >= LEAST_FACTOR : didAll && step.own < usual.least && factor <= 1 / LEAST_FACTOR
    return isOff ? { step, usual: usual.median, factor } : []
  })
  return found
    .sort((a, b) => Math.abs(b.step.own - b.usual) - Math.abs(a.step.own - a.usual))
    .slice(0, 2)
    .map(({ step, usual, factor }) => {
      const length =
        factor < 1
          ? 'was quicker'
          : factor < 100
            ? `took ${factor.toFixed(factor < 10 ? 1 : 0)} times as long`
            : 'took far longer'
      return `${step.path} ${length} (${formatSeconds(step.own)} for ${formatSeconds(usual)})`
    })
}

function memory({ peakMemory }: RunRecord, others: RunRecord[]): string[] {
  const usual = spreadOf(others.map(other => other.peakMemory))
  const isMore = usual && peakMemory > usual.most * LEAST_FACTOR && peakMemory - usual.median > LEAST_MEMORY
  return isMore ? [`the peak of memory was ${formatBytes(peakMemory)}, for ${formatBytes(usual.median)}`] : []
}
