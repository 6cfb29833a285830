global:
  scrape_interval: 30s
  scrape_timeout: 25s
  evaluation_interval: 30s

rule_files:
  - rules.yml

scrape_configs:
  # The rules and dashboards look for this job name.
  - job_name: wearcast
    static_configs:
      # One for each agent. Outside Compose, an agent on the same host is 127.0.0.1:9464.
      - targets: ["agent:9464"]

# alertmanager/alertmanager.yml says who is told. Outside Compose, it is at 127.0.0.1:9093.
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
