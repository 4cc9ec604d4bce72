import { join } from 'node:path'
import { expect, test } from 'vitest'
import { requireProgram } from '../../scripts/servers.js'
import { launch, project, ROOT } from '../support/project.js'

const ALERTS = ['StepFailed', 'RunFailed', 'NoRecentSuccess', 'RunNeverEnded', 'StepStalled', 'ChunksSkipped']
const STEP = ',pipescope_step_path="load"'

/** A gauge that is scraped once, at the given minute, and holds that minute. The time is 0 at the start. */
const once = (metric, minute, labels = '', pipeline = 'main') =>
  gauge(metric, `${'_ '.repeat(minute)}${minute * 60} stale`, labels, pipeline)
const gauge = (metric, values, labels = '', pipeline = 'main') => ({
  series: `pipescope_${metric}_timestamp_seconds{job="nightly",pipescope_pipeline_name="${pipeline}"${labels}}`,
  values,
})
const run = (minute, result, pipeline) =>
  ['start', 'end', result].map(event => once(`run_last_${event}`, minute, `,instance="${minute}"`, pipeline))
const stepFailure = minute => [
  ...run(minute, 'failure'),
  once('step_last_failure', minute, `${STEP},error_type="RangeError"`),
]
const running = [once('run_last_start', 1), gauge('run_last_heartbeat', '0+60x40')]

test.each([
  ['a good run', run(1, 'success'), 30, []],
  ['the very first run fails in a step', stepFailure(1), 2, ['StepFailed']],
  ['that failure, hours after its series ended', stepFailure(1), 600, ['StepFailed']],
  ['a failure after a success', [...run(1, 'success'), ...stepFailure(5)], 6, ['StepFailed']],
  ['a success after a failure', [...stepFailure(1), ...run(5, 'success')], 6, []],
  ['a failure outside any step', run(1, 'failure'), 2, ['RunFailed']],
  ['a success after that', [...run(1, 'failure'), ...run(5, 'success')], 6, []],
  ['a definition that cannot be read', run(1, 'failure', '(unknown)'), 2, ['RunFailed']],
  ['a success of its job after that', [...run(1, 'failure', '(unknown)'), ...run(5, 'success')], 6, []],
  ['25 hours since the last success', run(1, 'success'), 25 * 60, []],
  ['27 hours since the last success', run(1, 'success'), 27 * 60, ['NoRecentSuccess']],
  ['27 hours and never a success', run(1, 'failure'), 27 * 60, ['RunFailed', 'NoRecentSuccess']],
  ['a run that was killed', [once('run_last_start', 1), once('run_last_heartbeat', 2)], 10, ['RunNeverEnded']],
  ['a run that ended', [...run(1, 'success'), once('run_last_heartbeat', 1)], 10, []],
  ['a long run that moves', [...running, gauge('step_last_progress', '0+60x40', STEP)], 30, []],
  ['a long run with a stalled step', [...running, gauge('step_last_progress', '120x40', STEP)], 30, ['StepStalled']],
  ['a step that only an earlier run had', [...running, gauge('step_last_progress', '10x40', STEP)], 30, []],
  ['a run that skipped chunks', [...run(1, 'success'), once('step_last_skip', 1, STEP)], 30, ['ChunksSkipped']],
  ['a clean run after that', [...run(1, 'success'), once('step_last_skip', 1, STEP), ...run(5, 'success')], 30, []],
])('%s', async (_, series, minute, firing) => {
  const checks = ALERTS.map(name => ({
    expr: `count(ALERTS{alertname="Pipescope${name}",alertstate="firing"}) or vector(0)`,
    eval_time: `${minute}m`,
    exp_samples: [{ labels: '{}', value: Number(firing.includes(name)) }],
  }))
  const suite = {
    rule_files: [join(ROOT, 'deploy/alerts.yaml')],
    evaluation_interval: '1m',
    tests: [{ interval: '1m', input_series: series, promql_expr_test: checks }],
  }
  const it = project({ 'rules.test.json': JSON.stringify(suite) })
  const { code, stdout, stderr } = await launch(requireProgram('promtool'), [
    'test',
    'rules',
    it.path('rules.test.json'),
  ]).exited
  expect(code, stdout + stderr).toBe(0)
})
