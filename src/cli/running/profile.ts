import type { Recording } from '../../history/recording.js'
import { codeMapOf } from '../../profiling/code-map.js'
import { keepProfile } from '../../profiling/files.js'
import { Owners } from '../../profiling/owners.js'
import { splitProfile } from '../../profiling/split.js'
import { RunProfiler } from '../../profiling/whole-run.js'
import type { Run } from '../../run/run.js'
import { renderProfile } from '../../views/profile.js'

/** Starts `--profile`. `finish` gives the profile to the record, and returns it as text. */
export async function profileRun({ definition, settings }: Run, recording: Recording): Promise<{ finish(): string }> {
  const owners = await Owners.of(codeMapOf(definition, settings.installedOperations))
  const profiler = new RunProfiler()
  return {
    finish() {
      const raw = profiler.stop()
      if (!raw) return 'No profile could be taken.\n'
      recording.profile = splitProfile(raw, owners)
      return renderProfile(recording.profile, keepProfile(recording.id, raw))
    },
  }
}
