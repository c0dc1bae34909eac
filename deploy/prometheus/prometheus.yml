global:
  scrape_interval: 15s # Grafana's datasource.yml repeats this
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tollgate
    static_configs:
      - targets: ["tollgate:8081"]
