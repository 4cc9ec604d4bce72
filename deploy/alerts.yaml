# A run lives for too short a time for rate() or increase(), so the rules compare timestamps instead.
# docs/operating.md has a runbook entry for each alert.
groups:
  - name: pipescope
    rules:
      # The thresholds, in seconds.
      - record: pipescope:max_success_age
        expr: vector(26 * 3600)
      - record: pipescope:max_silence
        expr: vector(300)
      - record: pipescope:max_stall
        expr: vector(900)

      # The latest of each timestamp. Eight days bridge the gap between weekly runs.
      - record: pipescope:started
        expr: max by (job, pipescope_pipeline_name) (max_over_time(pipescope_run_last_start_timestamp_seconds[8d]))
      - record: pipescope:alive
        expr: max by (job, pipescope_pipeline_name) (max_over_time(pipescope_run_last_heartbeat_timestamp_seconds[8d]))
      - record: pipescope:ended
        expr: max by (job, pipescope_pipeline_name) (max_over_time(pipescope_run_last_end_timestamp_seconds[8d]))
      - record: pipescope:succeeded
        expr: max by (job, pipescope_pipeline_name) (max_over_time(pipescope_run_last_success_timestamp_seconds[8d]))
      - record: pipescope:failed
        expr: max by (job, pipescope_pipeline_name) (max_over_time(pipescope_run_last_failure_timestamp_seconds[8d]))
      - record: pipescope:step_failed
        expr: >
          max by (job, pipescope_pipeline_name, pipescope_step_path, error_type)
          (max_over_time(pipescope_step_last_failure_timestamp_seconds[8d]))
      - record: pipescope:step_skipped
        expr: >
          max by (job, pipescope_pipeline_name, pipescope_step_path)
          (max_over_time(pipescope_step_last_skip_timestamp_seconds[8d]))
      - record: pipescope:step_progressed
        expr: >
          max by (job, pipescope_pipeline_name, pipescope_step_path)
          (max_over_time(pipescope_step_last_progress_timestamp_seconds[10m]))
      - record: pipescope:unfinished
        expr: pipescope:started unless pipescope:started <= pipescope:ended

      - alert: PipescopeStepFailed
        expr: >
          pipescope:step_failed
          unless pipescope:step_failed <= on (job, pipescope_pipeline_name) group_left pipescope:succeeded
        labels:
          severity: critical
        annotations:
          summary: "Pipeline {{ $labels.pipescope_pipeline_name }}: step {{ $labels.pipescope_step_path }} failed with {{ $labels.error_type }}"
          runbook: docs/operating.md#pipescopestepfailed

      # A run whose main file cannot be read has no name, so any later success of its job clears it.
      - alert: PipescopeRunFailed
        expr: >
          pipescope:failed
          unless pipescope:failed <= pipescope:succeeded
          unless pipescope:failed <= max by (job, pipescope_pipeline_name) (pipescope:step_failed)
          unless pipescope:failed{pipescope_pipeline_name="(unknown)"} <= on (job) group_left max by (job) (pipescope:succeeded)
        labels:
          severity: critical
        annotations:
          summary: "Pipeline {{ $labels.pipescope_pipeline_name }} failed outside any step"
          runbook: docs/operating.md#pipescoperunfailed

      # A pipeline that has never succeeded is counted from its first start.
      - alert: PipescopeNoRecentSuccess
        expr: >
          time() - (
            pipescope:succeeded
            or min by (job, pipescope_pipeline_name)
              (min_over_time(pipescope_run_last_start_timestamp_seconds{pipescope_pipeline_name!="(unknown)"}[8d]))
          ) > scalar(pipescope:max_success_age)
        labels:
          severity: warning
        annotations:
          summary: "Pipeline {{ $labels.pipescope_pipeline_name }} has had no recent success"
          runbook: docs/operating.md#pipescopenorecentsuccess

      - alert: PipescopeRunNeverEnded
        expr: pipescope:unfinished and time() - pipescope:alive > scalar(pipescope:max_silence)
        labels:
          severity: critical
        annotations:
          summary: "Pipeline {{ $labels.pipescope_pipeline_name }} started, then fell silent"
          runbook: docs/operating.md#pipescoperunneverended

      # Only steps of the current run, and only while it is alive.
      - alert: PipescopeStepStalled
        expr: >
          pipescope:alive - on (job, pipescope_pipeline_name) group_right ()
          (pipescope:step_progressed >= on (job, pipescope_pipeline_name) group_left pipescope:unfinished)
          > scalar(pipescope:max_stall)
          and on (job, pipescope_pipeline_name) time() - pipescope:alive <= scalar(pipescope:max_silence)
        labels:
          severity: warning
        annotations:
          summary: "Pipeline {{ $labels.pipescope_pipeline_name }}: step {{ $labels.pipescope_step_path }} has stalled"
          runbook: docs/operating.md#pipescopestepstalled

      - alert: PipescopeChunksSkipped
        expr: pipescope:step_skipped >= on (job, pipescope_pipeline_name) group_left pipescope:started
        labels:
          severity: warning
        annotations:
          summary: "Pipeline {{ $labels.pipescope_pipeline_name }}: step {{ $labels.pipescope_step_path }} skipped chunks"
          runbook: docs/operating.md#pipescopechunksskipped
