# Unit tests of the example alert rules, for `promtool test rules`. Each value of a series is one minute.
rule_files: [../../examples/prometheus-alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a healthy node with short blips
    interval: 1m
    input_series:
      - {series: 'up{job="keyward"}', values: 1x5 0 1x300}
      - {series: 'up{job="other"}', values: 0x300}
      - {series: 'keyward_cache_age_seconds{job="keyward"}', values: 0.2x5 8 0.2x300}
      - {series: 'keyward_requests_total{job="keyward", status="200"}', values: 0+900x300}
      - {series: 'keyward_requests_total{job="keyward", status="429"}', values: 0+900x300}
      - {series: 'keyward_requests_total{job="keyward", status="502"}', values: 0+20x300}
      - {series: 'keyward_requests_total{job="quiet", status="500"}', values: 0+0.5x300}
      - {series: 'keyward_access_log_backlog_bytes{job="keyward"}', values: 900x5 9000000 900x300}
      - {series: 'keyward_access_log_damaged_rows{job="keyward"}', values: 0x300}
      - {series: 'keyward_redis_up{job="keyward"}', values: 1x5 0 1x300}
      - {series: 'keyward_nodes_differing{job="keyward", in="plans"}', values: 1x10 0x300}
      - {series: 'keyward_job_failures_total{job="keyward", task="sweep keys"}', values: 0x5 30x300}
      - {series: 'keyward_certificate_expiry_timestamp_seconds{job="keyward"}', values: 0x1 2600000x300}
      - {series: 'keyward_mail_dropped_total{job="keyward"}', values: 4x300}
      - {series: 'keyward_otlp_lag_seconds{job="keyward", stream="access"}', values: 0+60x7 1x300}
      - {series: 'keyward_otlp_dropped_records_total{job="keyward", stream="access"}', values: 9x300}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[5h])
        eval_time: 5h
        exp_samples: []

  - name: everything fails from the tenth minute
    interval: 1m
    input_series:
      - {series: 'up{job="keyward"}', values: 1x9 0x30}
      - {series: 'keyward_cache_age_seconds{job="keyward"}', values: 0x9 30+60x30}
      - {series: 'keyward_requests_total{job="keyward", status="200"}', values: 0+900x40}
      - {series: 'keyward_requests_total{job="keyward", status="503"}', values: 0x9 100+100x30}
      - {series: 'keyward_access_log_backlog_bytes{job="keyward"}', values: 0x9 9000000x30}
      - {series: 'keyward_access_log_damaged_rows{job="keyward"}', values: 0x9 64x30}
      - {series: 'keyward_redis_up{job="keyward"}', values: 1x9 0x30}
      - {series: 'keyward_nodes_differing{job="keyward", in="clock"}', values: 0x9 1x30}
      - {series: 'keyward_job_failures_total{job="keyward", task="sweep keys"}', values: 0x9 12+12x30}
      - {series: 'keyward_certificate_expiry_timestamp_seconds{job="keyward", instance="a"}', values: 0x40}
      - {series: 'keyward_certificate_expiry_timestamp_seconds{job="keyward", instance="b"}', values: 605400x40}
      - {series: 'keyward_mail_dropped_total{job="keyward"}', values: 0x9 1x30}
      - {series: 'keyward_otlp_lag_seconds{job="keyward", stream="audit", instance="a"}', values: 0x9 60+60x30}
      - {series: 'keyward_otlp_lag_seconds{job="keyward", stream="audit", instance="b"}', values: 0x9 60+60x30}
      - {series: 'keyward_otlp_dropped_records_total{job="keyward", stream="access"}', values: 0x9 3x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="KeywardDown"}', value: 1}
          - {labels: '{alertname="KeywardDatabaseUnreachable"}', value: 1}
          - {labels: '{alertname="KeywardServerErrors"}', value: 1}
          - {labels: '{alertname="KeywardAccessLogBacklog"}', value: 1}
          - {labels: '{alertname="KeywardAccessLogDamaged"}', value: 1}
          - {labels: '{alertname="KeywardRedisDown"}', value: 1}
          - {labels: '{alertname="KeywardNodesDiffer"}', value: 1}
          - {labels: '{alertname="KeywardJobFailing"}', value: 1}
          - {labels: '{alertname="KeywardCertificateMissing"}', value: 1}
          - {labels: '{alertname="KeywardCertificateExpiring"}', value: 1}
          - {labels: '{alertname="KeywardMailDropped"}', value: 1}
          - {labels: '{alertname="KeywardLogExportBehind"}', value: 1}
          - {labels: '{alertname="KeywardLogExportDropping"}', value: 1}

  - name: an hourly job fails each time
    interval: 1m
    input_series:
      - {series: 'keyward_job_failures_total{job="keyward", task="prune sessions"}', values: 0x9 1x59 2x59 3x59 4x59}
    alert_rule_test:
      - alertname: KeywardJobFailingForHours
        eval_time: 200m
        exp_alerts:
          - exp_labels: {job: keyward, task: prune sessions, severity: warning}
            exp_annotations:
              summary: The job "prune sessions" has failed in each of the last three hours.
