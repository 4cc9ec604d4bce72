# OTLP in; traces to Jaeger, metrics to Prometheus. The addresses default to this machine.
receivers:
  otlp:
    protocols:
      http:
        endpoint: ${env:OTLP_ADDRESS:-localhost:4318}

processors:
  memory_limiter:
    check_interval: 1s
    limit_mib: 512
  batch: {}

exporters:
  otlp_http/jaeger:
    endpoint: ${env:JAEGER_OTLP_URL:-http://localhost:14318}
  prometheus:
    endpoint: ${env:METRICS_ADDRESS:-localhost:8889}
    # A run's last values stay up long enough to survive a restart of Prometheus.
    metric_expiration: 30m
    without_scope_info: true
  # Only counts the log records. Put your log store's exporter in its place.
  debug: {}

service:
  telemetry:
    metrics:
      level: none
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [otlp_http/jaeger]
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [prometheus]
    logs:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [debug]
