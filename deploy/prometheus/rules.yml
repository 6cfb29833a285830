# Needs Prometheus 2.42 or newer. docs/monitoring.md describes each rule.
# `keep_firing_for` carries an alert over a restart of the agent, until WearcastAgentDown fires.
groups:
  # The agent has judged these by the fleet's own rules, in its own time unit and with hysteresis.
  - name: wearcast-units
    rules:
      - alert: WearcastUnitFailed
        expr: wearcast_status == 3
        keep_firing_for: 5m
        labels: {severity: critical}
        annotations:
          summary: Unit {{ $labels.unit }} of {{ $labels.fleet }} has reached its threshold.

      - alert: WearcastFailureNear
        expr: wearcast_status == 2
        keep_firing_for: 5m
        labels: {severity: critical}
        annotations:
          summary: Unit {{ $labels.unit }} of {{ $labels.fleet }} is close to failure.
          # Looked up here and not in `expr`, since a unit may have a status and no finite bound.
          description: &remaining_life >-
            {{ range printf `wearcast_remaining_life{bound="lower", instance=%q, fleet=%q, unit=%q}
            * ignoring (unit, bound, time_unit, model) group_left (time_unit) wearcast_fleet_info`
            $labels.instance $labels.fleet $labels.unit | query -}}
            The lower bound of its remaining life is {{ printf "%.5g" .Value }}
            {{ .Labels.time_unit }}.{{ end }}
            {{- range printf `wearcast_due_timestamp_seconds{bound="lower", instance=%q, fleet=%q,
            unit=%q}` $labels.instance $labels.fleet $labels.unit | query }} It could fail from
            {{ .Value | humanizeTimestamp | printf "%.10s" }}.{{ end }}

      - alert: WearcastUnitWearing
        expr: wearcast_status == 1
        keep_firing_for: 5m
        labels: {severity: warning}
        annotations:
          summary: Unit {{ $labels.unit }} of {{ $labels.fleet }} has passed its warning limit.
          description: *remaining_life

      - alert: WearcastUnitSilent
        expr: wearcast_stale == 1
        keep_firing_for: 5m
        labels: {severity: warning}
        annotations:
          summary: Unit {{ $labels.unit }} of {{ $labels.fleet }} has stopped reporting.

  # Units beyond http.max_units have no series, but the fleet's counts include them.
  - name: wearcast-fleets
    rules:
      - alert: WearcastOmittedUnitsCritical
        expr: >-
          sum without (status) (wearcast_units{status=~"critical|failed"})
          - (count without (unit) (wearcast_status >= 2) or 0 * wearcast_omitted_units) > 0
        keep_firing_for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Further critical or failed units of {{ $labels.fleet }}: {{ $value }}."
          description: &omitted They are beyond http.max_units. The agent's status page names them.

      - alert: WearcastOmittedUnitsWearing
        expr: >-
          sum without (status) (wearcast_units{status="warning"})
          - (count without (unit) (wearcast_status == 1) or 0 * wearcast_omitted_units) > 0
        keep_firing_for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Further units of {{ $labels.fleet }} past their warning limit: {{ $value }}."
          description: *omitted

      - alert: WearcastOmittedUnitsSilent
        expr: >-
          wearcast_silent_units
          - (count without (unit) (wearcast_stale == 1) or 0 * wearcast_omitted_units) > 0
        keep_firing_for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Further silent units of {{ $labels.fleet }}: {{ $value }}."
          description: *omitted

      - alert: WearcastUnitsAnomalous
        expr: wearcast_anomalous_units > 0
        keep_firing_for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Units of {{ $labels.fleet }} whose forecast is in doubt: {{ $value }}."
          description: Their anomaly alerts on MQTT say why.

      - alert: WearcastReadingsRejected
        # Over a tenth of all readings. Repeats lose nothing, and a machine may stop every night.
        expr: >-
          9 * sum without (reason)
          (rate(wearcast_rejected_total{reason!~"duplicate|retained|stop"}[1h]))
          > rate(wearcast_readings_total[1h])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the readings of {{ $labels.fleet }} are rejected.
          description: wearcast_rejected_total gives the reasons, and the agent's log has examples.

      - alert: WearcastFleetFull
        expr: increase(wearcast_rejected_total{reason="too_many_units"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Fleet {{ $labels.fleet }} refuses new units.
          description: Raise its max_units, or forget units that are gone.

      - alert: WearcastFleetQuiet
        # Lengthen both spans for a fleet that reports less often than daily.
        expr: increase(wearcast_readings_total[1d]) == 0 and wearcast_readings_total offset 1d
        labels: {severity: warning}
        annotations:
          summary: Fleet {{ $labels.fleet }} has accepted no reading for a day.
          description: Check its producers, its topic, and that the broker's ACL lets the agent read it.

  - name: wearcast-agents
    rules:
      - alert: WearcastAgentDown
        expr: up{job="wearcast"} == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Agent {{ $labels.instance }} does not answer.
          description: Its units' alerts will resolve here, though the units are no better.

      - alert: WearcastAgentMissing
        expr: absent(up{job="wearcast"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Prometheus has no target in the job "wearcast".

      - alert: WearcastBrokerDisconnected
        expr: wearcast_mqtt_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Agent {{ $labels.instance }} is not connected to its broker.
          description: &see_health Its /healthz page gives the cause and the remedy.

      - alert: WearcastAgentUnhealthy
        expr: wearcast_healthy == 0 unless wearcast_mqtt_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Agent {{ $labels.instance }} cannot take readings or cannot publish.
          description: *see_health

      - alert: WearcastOutboxGrowing
        # It empties in moments, so one alert that stays is already a fault.
        expr: wearcast_outbox_depth > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Alerts that agent {{ $labels.instance }} has not delivered: {{ $value }}."
          description: Check the broker, and that its ACL lets the agent publish.

      - alert: WearcastSessionLost
        # A new process counts from 0, and may have lost its session before its first scrape.
        expr: >-
          increase(wearcast_mqtt_sessions_lost_total[1h]) > 0
          or (wearcast_mqtt_sessions_lost_total > 0 and time() - process_start_time_seconds < 3600)
        labels: {severity: warning}
        annotations:
          summary: The broker lost the readings that it had queued for agent {{ $labels.instance }}.
          description: *see_health

      - alert: WearcastReloadFailed
        expr: increase(wearcast_reloads_total{result="failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Agent {{ $labels.instance }} refused a new configuration in the last hour.
          description: Its log says why. Until the file is mended, a restart may fail too.
