# A whole configuration. To add Ermine to another, copy the rule file's entry and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - ermine-alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # The rules and the dashboard rely on this name.
  - job_name: ermine
    # List each machine's admin.address. With admin.tls, add `scheme: https`.
    static_configs:
      - targets: ["127.0.0.1:8068"]
