# After a change, run generate.py: it wraps these rules for the Prometheus Operator.
groups:
  - name: sambaten-processes
    rules:
      - alert: SambatenDown
        expr: up{job=~"sambaten-(consumer|producer)"} == 0 or absent(up{job="sambaten-consumer"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.job }} does not answer."
          runbook: docs/alerts.md#sambatendown

      - alert: SambatenRestarting
        expr: changes(process_start_time_seconds{job=~"sambaten-(consumer|producer)"}[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.job }} restarted {{ $value }} times in 30 minutes."
          runbook: docs/alerts.md#sambatenrestarting

  - name: sambaten-consumer
    rules:
      - alert: SambatenKafkaUnreachable
        expr: sambaten_kafka_up == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The consumer cannot read its topic.
          runbook: docs/alerts.md#sambatenkafkaunreachable

      - alert: SambatenLag
        # A consumer that is working off a backlog needs no help.
        expr: sambaten_lag_messages > 100 and deriv(sambaten_lag_messages[15m]) >= 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Partition {{ $labels.partition }} is {{ $value }} messages behind and not catching up."
          runbook: docs/alerts.md#sambatenlag

      - alert: SambatenStreamStalled
        # One slice may wait for as long as its window is open.
        expr: sambaten_buffered_slices > 1 and time() - sambaten_last_update_timestamp_seconds > 600
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Stream {{ $labels.stream }} has {{ $value }} slices waiting and no update ends."
          runbook: docs/alerts.md#sambatenstreamstalled

      - alert: SambatenStreamHalted
        expr: sambaten_stream_halted == 1
        labels:
          severity: critical
        annotations:
          summary: "Stream {{ $labels.stream }} has stopped after a failed update."
          runbook: docs/alerts.md#sambatenstreamhalted

      - alert: SambatenCheckpointOld
        # Not the checkpoint's plain age, which also grows while a stream is idle.
        expr: sambaten_unsaved_seconds > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Stream {{ $labels.stream }} has had unsaved work for {{ $value | humanizeDuration }}."
          runbook: docs/alerts.md#sambatencheckpointold

      - alert: SambatenCheckpointDamaged
        # The second half, here and below, is for a count made before the first scrape, which
        # increase() cannot see.
        expr: |-
          increase(sambaten_checkpoint_fallbacks_total[1h]) > 0
          or sambaten_checkpoint_fallbacks_total > 0
            unless last_over_time(sambaten_checkpoint_fallbacks_total[1h] offset 1h)
        labels:
          severity: warning
        annotations:
          summary: "Stream {{ $labels.stream }} fell back to an older checkpoint."
          runbook: docs/alerts.md#sambatencheckpointdamaged

      - alert: SambatenDeadLetters
        expr: |-
          increase(sambaten_dead_letters_total[15m]) > 0
          or sambaten_dead_letters_total > 0
            unless last_over_time(sambaten_dead_letters_total[1h] offset 15m)
        labels:
          severity: warning
        annotations:
          summary: "Messages went to the dead-letter topic as {{ $labels.reason }}."
          runbook: docs/alerts.md#sambatendeadletters

  - name: sambaten-model
    rules:
      # Without the instance, so that a stream's history carries on when its owner changes.
      - record: stream:sambaten_batch_error:max
        expr: max by (namespace, stream) (sambaten_batch_error)

      - record: stream:sambaten_batch_error:avg1d
        expr: avg_over_time(stream:sambaten_batch_error:max[1d] offset 1h)

      - alert: SambatenErrorDrift
        # The margin is half of the usual error's distance to 0 or to 1, whichever is nearer. A
        # plain ratio would never fire on sparse streams, whose usual error is near 1.
        expr: |-
          avg_over_time(stream:sambaten_batch_error:max[1h])
          > stream:sambaten_batch_error:avg1d
            + clamp_min((0.5 - abs(stream:sambaten_batch_error:avg1d - 0.5)) / 2, 0.01)
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: 'The error on new slices of stream {{ $labels.stream }} rose to {{ printf "%.2f" $value }}.'
          runbook: docs/alerts.md#sambatenerrordrift

      - record: stream:sambaten_recent_error:max
        expr: max by (namespace, stream) (sambaten_recent_error)

      - record: stream:sambaten_recent_error:avg1d
        expr: avg_over_time(stream:sambaten_recent_error:max[1d] offset 1h)

      - alert: SambatenRecentErrorDrift
        expr: |-
          avg_over_time(stream:sambaten_recent_error:max[1h])
          > stream:sambaten_recent_error:avg1d
            + clamp_min((0.5 - abs(stream:sambaten_recent_error:avg1d - 0.5)) / 2, 0.01)
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: 'The recent error of stream {{ $labels.stream }} rose to {{ printf "%.2f" $value }}.'
          runbook: docs/alerts.md#sambatenrecenterrordrift

      - alert: SambatenAnomaly
        expr: sum by (namespace, stream, shape) (increase(sambaten_incidents_total[15m])) > 0
        labels:
          severity: info
        annotations:
          summary: "Stream {{ $labels.stream }} had an anomaly of the shape {{ $labels.shape }}."
          runbook: docs/alerts.md#sambatenanomaly

      - alert: SambatenUpdatesRejected
        expr: increase(sambaten_rejected_updates_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "An update of stream {{ $labels.stream }} was numerically unsound and was discarded."
          runbook: docs/alerts.md#sambatenupdatesrejected

  - name: sambaten-producer
    rules:
      - alert: SambatenSourceDisconnected
        expr: avg_over_time(sambaten_producer_connected[10m]) < 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The producer of stream {{ $labels.stream }} is mostly without its source."
          runbook: docs/alerts.md#sambatensourcedisconnected

      - alert: SambatenSourceSilent
        expr: increase(sambaten_producer_events_total[15m]) == 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The producer of stream {{ $labels.stream }} has sent no event for a long time."
          runbook: docs/alerts.md#sambatensourcesilent

      - alert: SambatenSourceGap
        expr: |-
          increase(sambaten_producer_gaps_total[1h]) > 0
          or sambaten_producer_gaps_total > 0
            unless last_over_time(sambaten_producer_gaps_total[1h] offset 1h)
        labels:
          severity: warning
        annotations:
          summary: "The source of stream {{ $labels.stream }} could not supply some events."
          runbook: docs/alerts.md#sambatensourcegap

      - alert: SambatenProducerBacklog
        expr: sambaten_producer_backlog_age_seconds > 300
        labels:
          severity: critical
        annotations:
          summary: "Kafka has taken nothing of stream {{ $labels.stream }} for {{ $value | humanizeDuration }}."
          runbook: docs/alerts.md#sambatenproducerbacklog
