global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: collector
    # Keeps the `job` label that the Collector makes from service.name.
    honor_labels: true
    static_configs:
      - targets: ["collector:8889"]
    metric_relabel_configs:
      # It holds the resource's attributes, which may differ for every run.
      - source_labels: [__name__]
        regex: target_info
        action: drop
