import { propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api'
import type { Instruments, Observer } from '../engine/observer.js'
import type { StepRun } from '../engine/step-run.js'
import type { Log } from '../logging/log.js'
import { version } from '../package.js'
import type { Job } from '../workers/protocol.js'
import { KEY, SCOPE } from './catalogue.js'
import { instrumentsFor } from './instruments.js'
import { StepSpans } from './step-spans.js'

export interface JobTelemetry {
  instruments: Instruments
  observers: Observer[]
}

/** The spans of one iteration on a worker, under the run's forEach. Metrics are the run's to export. */
export function traceJob({ carrier, traced, index }: Job, worker: string, log: Log): JobTelemetry {
  const tracer = trace.getTracer(SCOPE, version)
  const spans = new StepSpans(tracer, propagation.extract(ROOT_CONTEXT, carrier), log.secrets.mask, {
    [KEY.worker]: worker,
    [KEY.iteration]: index,
  })
  const onlyIfFailed = {
    stepEnded(run: StepRun) {
      if (!run.parent && run.result === 'failure') spans.replay(run)
    },
  }
  // Without the run's trace, each iteration would start one of its own.
  return {
    instruments: instrumentsFor(tracer, spans, log),
    observers: carrier.traceparent ? [traced ? spans : onlyIfFailed] : [],
  }
}
