# For `promtool test rules`. A series has one value a minute; "a+bxn" is a, a+b, ... a+nb.
# Each case holds series that must fire beside look-alikes that must not.
rule_files: [../../k8s/monitoring/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a target is down for more than a moment
    interval: 1m
    input_series:
      - {series: 'up{job="sambaten-consumer"}', values: 1 1 0 0 1x10}
      - {series: 'up{job="sambaten-producer"}', values: 1 0x10}
      - {series: 'up{job="another"}', values: 0x10}
    alert_rule_test:
      - {alertname: SambatenDown, eval_time: 3m}
      - alertname: SambatenDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: sambaten-producer}
            exp_annotations:
              summary: sambaten-producer does not answer.
              runbook: docs/alerts.md#sambatendown

  - name: the consumer is not even a target
    interval: 1m
    alert_rule_test:
      - alertname: SambatenDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: sambaten-consumer}
            exp_annotations:
              summary: sambaten-consumer does not answer.
              runbook: docs/alerts.md#sambatendown

  - name: a crash loop, and a single restart
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="sambaten-consumer"}', values: 0x4 300x4 600x4 900x4}
      - {series: 'process_start_time_seconds{job="sambaten-producer"}', values: 0x4 300x14}
    alert_rule_test:
      - alertname: SambatenRestarting
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, job: sambaten-consumer}
            exp_annotations:
              summary: sambaten-consumer restarted 3 times in 30 minutes.
              runbook: docs/alerts.md#sambatenrestarting

  - name: a broker outage, and a broker restart
    interval: 1m
    input_series:
      - {series: 'sambaten_kafka_up{instance="outage"}', values: 1 0x10}
      - {series: 'sambaten_kafka_up{instance="restart"}', values: 1x6 0 0 1}
    alert_rule_test:
      - alertname: SambatenKafkaUnreachable
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, instance: outage}
            exp_annotations:
              summary: The consumer cannot read its topic.
              runbook: docs/alerts.md#sambatenkafkaunreachable

  - name: lag that grows or stands, and lag that shrinks or is small
    interval: 1m
    input_series:
      - {series: 'sambaten_lag_messages{partition="0"}', values: 0+50x30}
      - {series: 'sambaten_lag_messages{partition="1"}', values: 500x30}
      - {series: 'sambaten_lag_messages{partition="2"}', values: 9000-100x30}
      - {series: 'sambaten_lag_messages{partition="3"}', values: 0+1x30}
    alert_rule_test:
      - {alertname: SambatenLag, eval_time: 10m}
      - alertname: SambatenLag
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, partition: "0"}
            exp_annotations:
              summary: Partition 0 is 1500 messages behind and not catching up.
              runbook: docs/alerts.md#sambatenlag
          - exp_labels: {severity: warning, partition: "1"}
            exp_annotations:
              summary: Partition 1 is 500 messages behind and not catching up.
              runbook: docs/alerts.md#sambatenlag

  - name: a stuck stream, and busy, idle and long-windowed ones
    interval: 1m
    input_series:
      - {series: 'sambaten_buffered_slices{stream="stuck"}', values: 0+1x20}
      - {series: 'sambaten_last_update_timestamp_seconds{stream="stuck"}', values: 0x20}
      - {series: 'sambaten_buffered_slices{stream="busy"}', values: 9x20}
      - {series: 'sambaten_last_update_timestamp_seconds{stream="busy"}', values: 0+60x20}
      - {series: 'sambaten_buffered_slices{stream="idle"}', values: 0x20}
      - {series: 'sambaten_last_update_timestamp_seconds{stream="idle"}', values: 0x20}
      - {series: 'sambaten_buffered_slices{stream="daily"}', values: 1x20}
      - {series: 'sambaten_last_update_timestamp_seconds{stream="daily"}', values: 0x20}
    alert_rule_test:
      - {alertname: SambatenStreamStalled, eval_time: 12m}
      - alertname: SambatenStreamStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, stream: stuck}
            exp_annotations:
              summary: Stream stuck has 20 slices waiting and no update ends.
              runbook: docs/alerts.md#sambatenstreamstalled

  - name: a halted stream
    interval: 1m
    input_series:
      - {series: 'sambaten_stream_halted{stream="a"}', values: 0 1 1}
      - {series: 'sambaten_stream_halted{stream="b"}', values: 0 0 0}
    alert_rule_test:
      - alertname: SambatenStreamHalted
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, stream: a}
            exp_annotations:
              summary: Stream a has stopped after a failed update.
              runbook: docs/alerts.md#sambatenstreamhalted

  - name: unsaved work, and an idle stream's old checkpoint
    interval: 1m
    input_series:
      - {series: 'sambaten_unsaved_seconds{stream="stuck"}', values: 0+60x25}
      - {series: 'sambaten_unsaved_seconds{stream="idle"}', values: 0x25}
      - {series: 'sambaten_checkpoint_age_seconds{stream="idle"}', values: 86400+60x25}
    alert_rule_test:
      - {alertname: SambatenCheckpointOld, eval_time: 15m}
      - alertname: SambatenCheckpointOld
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, stream: stuck}
            exp_annotations:
              summary: Stream stuck has had unsaved work for 25m 0s.
              runbook: docs/alerts.md#sambatencheckpointold

  - name: a fallback before the first scrape
    interval: 1m
    input_series:
      - {series: 'sambaten_checkpoint_fallbacks_total{stream="a"}', values: 1x70}
      - {series: 'sambaten_checkpoint_fallbacks_total{stream="b"}', values: 0x70}
    alert_rule_test:
      - alertname: SambatenCheckpointDamaged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations:
              summary: Stream a fell back to an older checkpoint.
              runbook: docs/alerts.md#sambatencheckpointdamaged
      - {alertname: SambatenCheckpointDamaged, eval_time: 70m}

  - name: a single dead letter, and a missed scrape long after it
    interval: 1m
    input_series:
      - {series: 'sambaten_dead_letters_total{reason="too_late"}', values: 3x20 4x8 stale 4x20}
      - {series: 'sambaten_dead_letters_total{reason="wrong_layout"}', values: 0x50}
    alert_rule_test:
      - {alertname: SambatenDeadLetters, eval_time: 19m}
      - alertname: SambatenDeadLetters
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning, reason: too_late}
            exp_annotations:
              summary: Messages went to the dead-letter topic as too_late.
              runbook: docs/alerts.md#sambatendeadletters
      - {alertname: SambatenDeadLetters, eval_time: 45m}

  - name: drift from a low and from a high error, across a handover
    interval: 1m
    input_series:
      - {series: 'sambaten_batch_error{stream="dense", instance="a"}', values: 0.1x600 0.2x100}
      - {series: 'sambaten_batch_error{stream="sparse", instance="a"}', values: 0.9x600 stale}
      - {series: 'sambaten_batch_error{stream="sparse", instance="b"}', values: _x601 0.99x100}
      - {series: 'sambaten_batch_error{stream="steady"}', values: 0.9x600 0.92x100}
      - {series: 'sambaten_batch_error{stream="better"}', values: 0.9x600 0.5x100}
      - {series: 'sambaten_batch_error{stream="spike"}', values: 0.5x660 1x5 0.5x35}
      - {series: 'sambaten_batch_error{stream="noise"}', values: 0.995x600 1x100}
    alert_rule_test:
      - {alertname: SambatenErrorDrift, eval_time: 620m}
      - alertname: SambatenErrorDrift
        eval_time: 700m
        exp_alerts:
          - exp_labels: {severity: warning, stream: dense}
            exp_annotations:
              summary: The error on new slices of stream dense rose to 0.20.
              runbook: docs/alerts.md#sambatenerrordrift
          - exp_labels: {severity: warning, stream: sparse}
            exp_annotations:
              summary: The error on new slices of stream sparse rose to 0.99.
              runbook: docs/alerts.md#sambatenerrordrift

  - name: a rejected update
    interval: 1m
    input_series:
      - {series: 'sambaten_rejected_updates_total{stream="a"}', values: 0 0 1 1}
      - {series: 'sambaten_rejected_updates_total{stream="b"}', values: 0 0 0 0}
    alert_rule_test:
      - alertname: SambatenUpdatesRejected
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations:
              summary: An update of stream a was numerically unsound and was discarded.
              runbook: docs/alerts.md#sambatenupdatesrejected

  - name: a source that keeps dropping, and one that dropped once
    interval: 1m
    input_series:
      - {series: 'sambaten_producer_connected{stream="a"}', values: 0 0 0 1 0 0 0 1 0 0 0 1 0 0 0}
      - {series: 'sambaten_producer_connected{stream="b"}', values: 1x10 0x3}
    alert_rule_test:
      - alertname: SambatenSourceDisconnected
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations:
              summary: The producer of stream a is mostly without its source.
              runbook: docs/alerts.md#sambatensourcedisconnected

  - name: a gap found on connecting
    interval: 1m
    input_series:
      - {series: 'sambaten_producer_gaps_total{stream="a"}', values: 1x70}
      - {series: 'sambaten_producer_gaps_total{stream="b"}', values: 0x70}
    alert_rule_test:
      - alertname: SambatenSourceGap
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations:
              summary: The source of stream a could not supply some events.
              runbook: docs/alerts.md#sambatensourcegap
      - {alertname: SambatenSourceGap, eval_time: 70m}

  - name: a backlog that waits, and one that moves
    interval: 1m
    input_series:
      - {series: 'sambaten_producer_backlog_age_seconds{stream="a"}', values: 0+60x10}
      - {series: 'sambaten_producer_backlog_age_seconds{stream="b"}', values: 2x10}
    alert_rule_test:
      - alertname: SambatenProducerBacklog
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, stream: a}
            exp_annotations:
              summary: Kafka has taken nothing of stream a for 10m 0s.
              runbook: docs/alerts.md#sambatenproducerbacklog

  - name: a new incident, and an old one
    interval: 1m
    input_series:
      - {series: 'sambaten_incidents_total{stream="a", shape="flood"}', values: 0x20 1x30}
      - {series: 'sambaten_incidents_total{stream="a", shape="block"}', values: 3x50}
    alert_rule_test:
      - alertname: SambatenAnomaly
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: info, stream: a, shape: flood}
            exp_annotations:
              summary: Stream a had an anomaly of the shape flood.
              runbook: docs/alerts.md#sambatenanomaly
      - {alertname: SambatenAnomaly, eval_time: 40m}

  - name: a recent error that rises, and one that stays while the whole stream's drifts
    interval: 1m
    input_series:
      - {series: 'sambaten_recent_error{stream="a"}', values: 0.1x600 0.2x100}
      - {series: 'sambaten_recent_error{stream="b"}', values: 0.24x700}
      - {series: 'sambaten_relative_error{stream="b"}', values: 0.24+0.001x700}
    alert_rule_test:
      - alertname: SambatenRecentErrorDrift
        eval_time: 700m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations:
              summary: The recent error of stream a rose to 0.20.
              runbook: docs/alerts.md#sambatenrecenterrordrift

  - name: a source that never yields, and a slow one
    interval: 1m
    input_series:
      - {series: 'sambaten_producer_events_total{stream="a"}', values: 0x30}
      - {series: 'sambaten_producer_events_total{stream="b"}', values: 0x9 1x9 2x10}
    alert_rule_test:
      - {alertname: SambatenSourceSilent, eval_time: 10m}
      - alertname: SambatenSourceSilent
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, stream: a}
            exp_annotations:
              summary: The producer of stream a has sent no event for a long time.
              runbook: docs/alerts.md#sambatensourcesilent
