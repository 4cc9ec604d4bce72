import { ask, ControlError } from '../control/client.js'
import type { CodeMap } from './code-map.js'
import { keepProfile } from './files.js'
import { Owners } from './owners.js'
import { type Profile, splitProfile } from './split.js'

interface Running {
  head: { id: string; socket: string }
  code?: CodeMap
}

/** Profiles another process. If its run ends meanwhile, the profile is shorter. */
export async function profileRunning(
  { head, code }: Running,
  milliseconds: number,
  signal?: AbortSignal,
): Promise<{ profile: Profile; file: string | undefined }> {
  for await (const answer of ask(head.socket, { ask: 'profile', milliseconds }, signal)) {
    if (!('profile' in answer)) continue
    const owners = await Owners.of(code ?? { basePath: '', steps: {} })
    return { profile: splitProfile(answer.profile, owners), file: keepProfile(head.id, answer.profile) }
  }
  throw new ControlError('the run has hung up without a profile. It has ended, or has too many clients.')
}
