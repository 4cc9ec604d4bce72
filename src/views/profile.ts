import type { Frame, Profile } from '../profiling/split.js'
import { OWN_CODE } from '../support/package.js'
import { printableLine, shorten } from '../text/printable.js'
import { shortPath } from '../text/problems.js'
import { formatSeconds } from '../text/quantities.js'
import { alignColumns } from './columns.js'

const FUNCTIONS_SHOWN = 4
/** Less than this share of the working time is not worth a line. */
const LEAST_SHARE = 0.01

export const workingSeconds = ({ seconds, idleSeconds }: Profile): number => seconds - idleSeconds

export const shareOf = (seconds: number, profile: Profile): string =>
  `${Math.round((seconds / workingSeconds(profile)) * 100)}%`

export const worthShowing = <T extends { seconds: number }>(items: T[], profile: Profile): T[] =>
  items.filter(({ seconds }) => seconds >= workingSeconds(profile) * LEAST_SHARE)

export function placeOf({ file, line }: Frame): string {
  const short = file.startsWith(OWN_CODE)
    ? `pipescope/${file.slice(OWN_CODE.length)}`
    : shortPath(file).replace(/.*node_modules[/\\]/, '')
  return file ? `${short}:${line}` : ''
}

export function describeProfile(profile: Profile): string {
  const packages = worthShowing(profile.packages, profile).map(
    ({ name, seconds }) => `${name} ${shareOf(seconds, profile)}`,
  )
  return `The thread worked for ${formatSeconds(workingSeconds(profile))} of ${formatSeconds(profile.seconds)}${packages.length > 0 ? `: ${packages.join(', ')}` : ''}.`
}

/** `file` has V8's own form. */
export function renderProfile(profile: Profile, file: string | undefined): string {
  const rows = worthShowing(profile.steps, profile).flatMap(({ step, seconds, functions }) => [
    [shorten(step, 60), formatSeconds(seconds), shareOf(seconds, profile), ''],
    ...worthShowing(functions, profile)
      .slice(0, FUNCTIONS_SHOWN)
      .map(it => [`  ${shorten(it.name, 40)}`, formatSeconds(it.seconds), shareOf(it.seconds, profile), placeOf(it)]),
  ])
  const table = alignColumns([['step and function', 'time', 'share', 'where'], ...rows], 'lrrl')
  const lines = [
    ...table,
    '',
    describeProfile(profile),
    file ? `For other viewers: ${file}` : 'The .cpuprofile could not be kept.',
  ]
  return `${lines.map(printableLine).join('\n')}\n`
}
