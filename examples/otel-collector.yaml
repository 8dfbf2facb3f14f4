# An OpenTelemetry Collector that takes Keyward's logs, prints them, and passes them on.
#
#   LOGS_URL=http://loki.internal:3100/otlp otelcol --config otel-collector.yaml
#   keyward serve --otlp-endpoint http://127.0.0.1:4318
#
# To only print the records, remove otlp_http from both places below.

receivers:
  otlp:
    protocols:
      http:
        endpoint: 127.0.0.1:4318

exporters:
  debug:
    verbosity: normal

  # Older collectors call this exporter otlphttp.
  otlp_http:
    endpoint: ${env:LOGS_URL}
    # With a queue in memory, the collector would accept records that it can still lose.
    # Without one, it reports an outage to Keyward, which keeps the records and sends them again.
    sending_queue:
      enabled: false
    retry_on_failure:
      enabled: false

service:
  pipelines:
    logs:
      receivers: [otlp]
      # For the same reason, there is no batch processor. Keyward's requests are batches already.
      exporters: [debug, otlp_http]
  telemetry:
    metrics:
      level: none
