# Alert rules for Keyward. Start Keyward with --metrics-listen, and add this to prometheus.yml:
#
#   rule_files: [prometheus-alerts.yaml]
#   scrape_configs:
#     - job_name: keyward
#       static_configs:
#         - targets: ["127.0.0.1:9464"]
#
# A rule about Redis, certificates, mail or the log export stays silent if that feature is off.
# Keyward does not report free disk space. Watch that with your machine's own exporter.
groups:
  - name: keyward
    rules:
      - alert: KeywardDown
        expr: up{job="keyward"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot reach this node.

      - alert: KeywardDatabaseUnreachable
        # At 60 seconds the node refuses every key, so this rule does not wait.
        expr: keyward_cache_age_seconds > 20
        labels: {severity: critical}
        annotations:
          summary: This node cannot reach its database, and refuses all keys after 60 seconds.

      - alert: KeywardServerErrors
        # The second condition keeps a single error on a quiet server from alerting.
        expr: |
          sum by (job) (rate(keyward_requests_total{status=~"5.."}[5m]))
            / sum by (job) (rate(keyward_requests_total[5m])) > 0.05
          and sum by (job) (increase(keyward_requests_total{status=~"5.."}[5m])) > 5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than 5% of API requests get a 5xx status, from Keyward or from your API.

      - alert: KeywardAccessLogBacklog
        expr: keyward_access_log_backlog_bytes > 8 * 1024 * 1024
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The access log is not being written, and requests stop at 32 MiB. Check the disk and the database.

      - alert: KeywardAccessLogDamaged
        expr: max by (job) (keyward_access_log_damaged_rows) > 0
        labels: {severity: warning}
        annotations:
          summary: Rows of the access log cannot be read. Check the disk.

      - alert: KeywardRedisDown
        expr: keyward_redis_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: This node cannot use Redis, and applies rate limits by itself.

      - alert: KeywardNodesDiffer
        # Nodes differ for a while during each rollout.
        expr: max by (job, in) (keyward_nodes_differing) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The nodes differ in {{ $labels.in }}. Their logs name the difference.

      - alert: KeywardJobFailing
        expr: increase(keyward_job_failures_total[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The job "{{ $labels.task }}" keeps failing. The node's log has the error.

      - alert: KeywardJobFailingForHours
        # This finds the jobs that run only once an hour, such as most pruning.
        expr: increase(keyward_job_failures_total[70m]) > 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: The job "{{ $labels.task }}" has failed in each of the last three hours.

      - alert: KeywardCertificateMissing
        expr: keyward_certificate_expiry_timestamp_seconds == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: This node has no certificate for one of its host names. The log says why.

      - alert: KeywardCertificateExpiring
        # Renewal starts when a third of the lifetime is left. Lower the 7 days for certificates of under 30 days.
        expr: (keyward_certificate_expiry_timestamp_seconds > 0) - time() < 7 * 86400
        labels: {severity: critical}
        annotations:
          summary: A certificate was not renewed, and expires within 7 days.

      - alert: KeywardMailDropped
        expr: increase(keyward_mail_dropped_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Invitations or password resets were not sent. Check the mail server.

      - alert: KeywardLogExportBehind
        expr: max by (job, stream) (keyward_otlp_lag_seconds) > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The OTLP receiver is more than 5 minutes behind on {{ $labels.stream }} records.

      - alert: KeywardLogExportDropping
        expr: sum by (job, stream) (increase(keyward_otlp_dropped_records_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Some {{ $labels.stream }} records will never reach the OTLP receiver. The log says why.
