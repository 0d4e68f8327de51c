# Every node reports the gauges of the whole installation, so those are taken once, by max or min.
groups:
  - name: samlgate-service
    rules:
      - alert: SamlgateNodeDown
        expr: up{job="samlgate"} == 0 or absent(up{job="samlgate"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A node does not answer at /metrics.

      - alert: SamlgateStoreDown
        expr: min by (store) (samlgate_store_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A node cannot reach its {{ $labels.store }}, and refuses logins.

      - alert: SamlgateServerErrors
        expr: |
          sum(rate(samlgate_http_server_request_duration_seconds_count{http_response_status_code=~"5.."}[5m]))
            / sum(rate(samlgate_http_server_request_duration_seconds_count[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than 5% of requests get a server error.

      # The admin API is left out: it makes keys and fetches metadata.
      - alert: SamlgateSlowRequests
        expr: |
          histogram_quantile(0.95, sum by (le) (
            rate(samlgate_http_server_request_duration_seconds_bucket{http_route!~"/api/.*|/admin.*"}[5m])
          )) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 5% of requests take over a second.

      - alert: SamlgateDropping
        expr: sum by (kind) (increase(samlgate_dropped_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Items of the kind {{ $labels.kind }} were dropped.

      - alert: SamlgateWebhookBacklog
        expr: max(samlgate_webhook_backlog) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 1,000 webhook deliveries wait.

  # Anyone can cause a failure, so these need a share and a number, and wake nobody.
  - name: samlgate-logins
    rules:
      - alert: SamlgateLoginsFailing
        expr: |
          sum(increase(samlgate_logins_total{outcome="failure"}[10m]))
            / sum(increase(samlgate_logins_total[10m])) > 0.25
          and sum(increase(samlgate_logins_total{outcome="failure"}[10m])) >= 20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than a quarter of all logins fail.

      - alert: SamlgateTenantLoginsFailing
        expr: |
          sum by (tenant) (increase(samlgate_tenant_logins_total{outcome="failure", tenant!="_other"}[15m]))
            / sum by (tenant) (increase(samlgate_tenant_logins_total[15m])) > 0.5
          and sum by (tenant) (increase(samlgate_tenant_logins_total{outcome="failure"}[15m])) >= 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Most logins of {{ $labels.tenant }} fail. Its login records name the cure.

  - name: samlgate-trust
    rules:
      # From the count, which long-expired certificates cannot crowd out as they can the list.
      - alert: SamlgateCertificatesExpireIn30Days
        expr: |
          max(samlgate_certificates_expiring{within="30d"})
            - max(samlgate_certificates_expiring{within="7d"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Certificates expire in 8 to 30 days.

      - alert: SamlgateCertificateExpiring
        expr: min by (tenant, kind, id) (samlgate_certificate_remaining_seconds) < 7 * 86400
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.tenant }}: the certificate of {{ $labels.id }} has less than 7 days left."

      - alert: SamlgateMetadataFailing
        expr: max(samlgate_metadata_failing) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A metadata URL has failed for an hour.

      - alert: SamlgateMetadataExpiring
        expr: max by (logins) (samlgate_metadata_expiring) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Pinned metadata is at or near its end, and logins are {{ $labels.logins }}."

      - alert: SamlgateMetadataStale
        expr: max by (tenant, partner) (samlgate_metadata_age_seconds) > 3 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.tenant }}: the metadata of {{ $labels.partner }} is over 3 days old."
