# Jaeger v2, keeping traces in memory. They are gone after a restart: choose another backend for production.
extensions:
  jaeger_storage:
    backends:
      traces:
        memory:
          max_traces: 10000
  jaeger_query:
    storage:
      traces: traces
    http:
      endpoint: ${env:JAEGER_QUERY_ADDRESS:-localhost:16686}
    grpc:
      endpoint: ${env:JAEGER_GRPC_ADDRESS:-localhost:16685}

receivers:
  otlp:
    protocols:
      http:
        endpoint: ${env:JAEGER_OTLP_ADDRESS:-localhost:14318}

exporters:
  jaeger_storage_exporter:
    trace_storage: traces

service:
  extensions: [jaeger_storage, jaeger_query]
  telemetry:
    metrics:
      level: none
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
