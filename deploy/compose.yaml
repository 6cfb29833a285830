# First start, in this folder: ./make-passwords.sh && docker compose up -d --build
x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

services:
  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    command: [sh, /mosquitto/config/start.sh]
    read_only: true
    tmpfs: [/tmp]
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - ./secrets/mqtt:/mosquitto/users:ro
      - mosquitto:/mosquitto/data

  agent:
    <<: *confined
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    depends_on: [mosquitto]
    read_only: true
    tmpfs: [/tmp]
    mem_limit: 768m
    stop_grace_period: 90s
    ports: ["127.0.0.1:9464:9464"]
    secrets: [mqtt-password]
    volumes:
      - ./agent:/etc/wearcast:ro
      - state:/var/lib/wearcast

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      # Wear takes months, and the default keeps 15 days.
      - --storage.tsdb.retention.time=1y
      - --storage.tsdb.retention.size=4GB
    read_only: true
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *confined
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      # There is only one, so it needs no port for peers.
      - --cluster.listen-address=
    read_only: true
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *confined
    image: grafana/grafana:13.2.3
    depends_on: [prometheus]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    secrets: [grafana-password]
    volumes:
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  mqtt-password:
    file: ./secrets/mqtt/wearcast
  grafana-password:
    file: ./secrets/grafana

volumes:
  alertmanager:
  grafana:
  mosquitto:
  prometheus:
  state:
