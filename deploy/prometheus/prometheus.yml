# The host names are those of the Compose file.
global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  - job_name: edgewatch
    static_configs:
      - targets: [monitor:9464]
