# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: each status has its alert, in the time unit of the fleet, whatever a unit is called
    interval: 1m
    input_series:
      - {series: 'wearcast_fleet_info{instance="a", fleet="pump", time_unit="cycles", model="gamma"}', values: 1x9}
      - {series: 'wearcast_fleet_info{instance="b", fleet="pump", time_unit="h", model="gamma"}', values: 1x9}
      - {series: 'wearcast_status{instance="a", fleet="pump", unit="6\" \\ (.*`"}', values: 0 1 2x7}
      - {series: 'wearcast_remaining_life{instance="a", fleet="pump", unit="6\" \\ (.*`", bound="lower"}', values: 2000 1234.56 420x7}
      - {series: 'wearcast_due_timestamp_seconds{instance="a", fleet="pump", unit="6\" \\ (.*`", bound="lower"}', values: _ _ 1800000000x7}
      - {series: 'wearcast_status{instance="b", fleet="pump", unit="no bound"}', values: 0 0 2x7}
      - {series: 'wearcast_status{instance="b", fleet="pump", unit="worn"}', values: 0 0 3x7}
      - {series: 'wearcast_stale{instance="b", fleet="pump", unit="worn"}', values: 0 0 1x7}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 0m, exp_samples: []}
    alert_rule_test:
      - alertname: WearcastUnitWearing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, fleet: pump, unit: '6" \ (.*`'}
            exp_annotations:
              summary: Unit 6" \ (.*` of pump has passed its warning limit.
              description: The lower bound of its remaining life is 1234.6 cycles.
      - {alertname: WearcastUnitWearing, eval_time: 8m}
      - {alertname: WearcastFailureNear, eval_time: 1m}
      - alertname: WearcastFailureNear
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, fleet: pump, unit: '6" \ (.*`'}
            exp_annotations:
              summary: Unit 6" \ (.*` of pump is close to failure.
              description: The lower bound of its remaining life is 420 cycles. It could fail from 2027-01-15.
          - exp_labels: {severity: critical, instance: b, fleet: pump, unit: no bound}
            exp_annotations: {summary: Unit no bound of pump is close to failure., description: ""}
      - alertname: WearcastUnitFailed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: b, fleet: pump, unit: worn}
            exp_annotations: {summary: Unit worn of pump has reached its threshold.}
      - alertname: WearcastUnitSilent
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: b, fleet: pump, unit: worn}
            exp_annotations: {summary: Unit worn of pump has stopped reporting.}

  - name: the alert of a unit stands until that of its lost agent takes over
    interval: 1m
    input_series:
      - {series: 'up{job="wearcast", instance="a"}', values: 1 0+0x9}
      - {series: 'up{job="node", instance="b"}', values: 0+0x9}
      - {series: 'wearcast_status{instance="a", fleet="pump", unit="1"}', values: 3 stale}
    alert_rule_test:
      - {alertname: WearcastAgentDown, eval_time: 3m}
      - {alertname: WearcastAgentMissing, eval_time: 4m}
      - alertname: WearcastUnitFailed
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, fleet: pump, unit: "1"}
            exp_annotations: {summary: Unit 1 of pump has reached its threshold.}
      - alertname: WearcastAgentDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: wearcast, instance: a}
            exp_annotations:
              summary: Agent a does not answer.
              description: Its units' alerts will resolve here, though the units are no better.

  - name: units beyond the cap are counted, for each agent of a fleet
    interval: 1m
    input_series:
      # Agent a shows one unit of seven, b shows none, and c shows its only one.
      - {series: 'wearcast_omitted_units{instance="a", fleet="pump"}', values: "6"}
      - {series: 'wearcast_units{instance="a", fleet="pump", status="failed"}', values: "2"}
      - {series: 'wearcast_units{instance="a", fleet="pump", status="critical"}', values: "1"}
      - {series: 'wearcast_units{instance="a", fleet="pump", status="warning"}', values: "4"}
      - {series: 'wearcast_silent_units{instance="a", fleet="pump"}', values: "1"}
      - {series: 'wearcast_status{instance="a", fleet="pump", unit="1"}', values: "3"}
      - {series: 'wearcast_stale{instance="a", fleet="pump", unit="1"}', values: "1"}
      - {series: 'wearcast_omitted_units{instance="b", fleet="pump"}', values: "5"}
      - {series: 'wearcast_units{instance="b", fleet="pump", status="critical"}', values: "1"}
      - {series: 'wearcast_silent_units{instance="b", fleet="pump"}', values: "3"}
      - {series: 'wearcast_anomalous_units{instance="b", fleet="pump"}', values: "2"}
      - {series: 'wearcast_omitted_units{instance="c", fleet="pump"}', values: "0"}
      - {series: 'wearcast_units{instance="c", fleet="pump", status="warning"}', values: "1"}
      - {series: 'wearcast_anomalous_units{instance="c", fleet="pump"}', values: "0"}
      - {series: 'wearcast_status{instance="c", fleet="pump", unit="2"}', values: "1"}
    alert_rule_test:
      - alertname: WearcastOmittedUnitsCritical
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, fleet: pump}
            exp_annotations:
              summary: "Further critical or failed units of pump: 2."
              description: &omitted They are beyond http.max_units. The agent's status page names them.
          - exp_labels: {severity: critical, instance: b, fleet: pump}
            exp_annotations: {summary: "Further critical or failed units of pump: 1.", description: *omitted}
      - alertname: WearcastOmittedUnitsWearing
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, fleet: pump}
            exp_annotations: {summary: "Further units of pump past their warning limit: 4.", description: *omitted}
      - alertname: WearcastOmittedUnitsSilent
        exp_alerts:
          - exp_labels: {severity: warning, instance: b, fleet: pump}
            exp_annotations: {summary: "Further silent units of pump: 3.", description: *omitted}
      - alertname: WearcastUnitsAnomalous
        exp_alerts:
          - exp_labels: {severity: warning, instance: b, fleet: pump}
            exp_annotations:
              summary: "Units of pump whose forecast is in doubt: 2."
              description: Their anomaly alerts on MQTT say why.

  - name: many rejections count, and a few or mere repeats do not
    interval: 1m
    input_series:
      - {series: 'wearcast_readings_total{fleet="bad"}', values: 0+88x30}
      - {series: 'wearcast_rejected_total{fleet="bad", reason="malformed"}', values: 0+6x30}
      - {series: 'wearcast_rejected_total{fleet="bad", reason="too_many_units"}', values: 0+6x30}
      - {series: 'wearcast_readings_total{fleet="good"}', values: 0+92x30}
      - {series: 'wearcast_rejected_total{fleet="good", reason="spike"}', values: 0+8x30}
      - {series: 'wearcast_rejected_total{fleet="good", reason="duplicate"}', values: 0+500x30}
      - {series: 'wearcast_rejected_total{fleet="good", reason="stop"}', values: 0+500x30}
      - {series: 'wearcast_rejected_total{fleet="good", reason="too_many_units"}', values: 7x30}
    alert_rule_test:
      - {alertname: WearcastReadingsRejected, eval_time: 10m}
      - alertname: WearcastReadingsRejected
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, fleet: bad}
            exp_annotations:
              summary: Over a tenth of the readings of bad are rejected.
              description: wearcast_rejected_total gives the reasons, and the agent's log has examples.
      - alertname: WearcastFleetFull
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, fleet: bad, reason: too_many_units}
            exp_annotations:
              summary: Fleet bad refuses new units.
              description: Raise its max_units, or forget units that are gone.

  - name: a fleet is quiet after a whole day
    interval: 1h
    input_series:
      - {series: 'wearcast_readings_total{fleet="quiet"}', values: 0+0x25}
      - {series: 'wearcast_readings_total{fleet="slow"}', values: 0+0x12 1x12}
    alert_rule_test:
      - {alertname: WearcastFleetQuiet, eval_time: 23h}
      - alertname: WearcastFleetQuiet
        eval_time: 24h
        exp_alerts:
          - exp_labels: {severity: warning, fleet: quiet}
            exp_annotations:
              summary: Fleet quiet has accepted no reading for a day.
              description: Check its producers, its topic, and that the broker's ACL lets the agent read it.

  - name: faults of an agent count once they last
    interval: 1m
    input_series:
      - {series: 'wearcast_mqtt_connected{instance="cut off"}', values: 0+0x12}
      - {series: 'wearcast_healthy{instance="cut off"}', values: 0+0x12}
      - {series: 'wearcast_outbox_depth{instance="cut off"}', values: 1+1x12}
      - {series: 'wearcast_mqtt_connected{instance="disk full"}', values: 1x12}
      - {series: 'wearcast_healthy{instance="disk full"}', values: 0+0x12}
      - {series: 'wearcast_reloads_total{instance="disk full", result="failed"}', values: 0 1x11}
      - {series: 'wearcast_mqtt_connected{instance="blip"}', values: 1x9 0 0 1}
      - {series: 'wearcast_outbox_depth{instance="blip"}', values: 0+0x9 5 9 0}
      - {series: 'wearcast_reloads_total{instance="blip", result="ok"}', values: 0 1x11}
    alert_rule_test:
      - alertname: WearcastBrokerDisconnected
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, instance: cut off}
            exp_annotations:
              summary: Agent cut off is not connected to its broker.
              description: &see_health Its /healthz page gives the cause and the remedy.
      - alertname: WearcastAgentUnhealthy
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, instance: disk full}
            exp_annotations: {summary: Agent disk full cannot take readings or cannot publish., description: *see_health}
      - alertname: WearcastOutboxGrowing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, instance: cut off}
            exp_annotations:
              summary: "Alerts that agent cut off has not delivered: 12."
              description: Check the broker, and that its ACL lets the agent publish.
      - alertname: WearcastReloadFailed
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: disk full, result: failed}
            exp_annotations:
              summary: Agent disk full refused a new configuration in the last hour.
              description: Its log says why. Until the file is mended, a restart may fail too.
      - alertname: WearcastAgentMissing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, job: wearcast}
            exp_annotations: {summary: Prometheus has no target in the job "wearcast".}

  - name: A lost session shows for an hour, also if it was lost at the start
    interval: 1m
    input_series:
      - {series: 'wearcast_mqtt_sessions_lost_total{instance="at its start"}', values: 1x90}
      - {series: 'process_start_time_seconds{instance="at its start"}', values: 0x90}
      - {series: 'wearcast_mqtt_sessions_lost_total{instance="later"}', values: 0x5 1x84}
    alert_rule_test:
      - alertname: WearcastSessionLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: at its start}
            exp_annotations: {summary: The broker lost the readings that it had queued for agent at its start., description: *see_health}
          - exp_labels: {severity: warning, instance: later}
            exp_annotations: {summary: The broker lost the readings that it had queued for agent later., description: *see_health}
      - alertname: WearcastSessionLost
        eval_time: 80m
