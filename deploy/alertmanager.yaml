route:
  receiver: on-call
  group_by: [alertname, job, pipescope_pipeline_name]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h

receivers:
  - name: on-call
    # Put your pager or chat here.
    webhook_configs:
      - url: http://host.docker.internal:5001/
        send_resolved: true
