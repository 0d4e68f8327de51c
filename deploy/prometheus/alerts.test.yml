# promtool test rules deploy/prometheus/alerts.test.yml
# Each alert is seen quiet first, and then firing.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a node stops answering
    interval: 1m
    input_series:
      - series: up{job="samlgate", instance="a"}
        values: 1x20
      - series: up{job="samlgate", instance="b"}
        values: 1x4 0x15
    alert_rule_test:
      - {alertname: SamlgateNodeDown, eval_time: 6m, exp_alerts: []}
      - alertname: SamlgateNodeDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: samlgate, instance: b}
            exp_annotations:
              summary: "A node does not answer at /metrics."

  - name: no node is scraped at all
    interval: 1m
    input_series:
      - series: up{job="other"}
        values: 1x20
    alert_rule_test:
      - {alertname: SamlgateNodeDown, eval_time: 1m, exp_alerts: []}
      - alertname: SamlgateNodeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: samlgate}
            exp_annotations:
              summary: "A node does not answer at /metrics."

  - name: one node loses one store
    interval: 1m
    input_series:
      - series: samlgate_store_up{store="database", instance="a"}
        values: 1x20
      - series: samlgate_store_up{store="flow_store", instance="a"}
        values: 1x20
      - series: samlgate_store_up{store="flow_store", instance="b"}
        values: 1x4 0x15
    alert_rule_test:
      - {alertname: SamlgateStoreDown, eval_time: 5m, exp_alerts: []}
      - alertname: SamlgateStoreDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, store: flow_store}
            exp_annotations:
              summary: "A node cannot reach its flow_store, and refuses logins."

  - name: server errors rise from 1% to half
    interval: 1m
    input_series:
      - series: samlgate_http_server_request_duration_seconds_count{http_response_status_code="200"}
        values: 0+100x40
      - series: samlgate_http_server_request_duration_seconds_count{http_response_status_code="503"}
        values: 0+1x20 120+100x19
    alert_rule_test:
      - {alertname: SamlgateServerErrors, eval_time: 20m, exp_alerts: []}
      - alertname: SamlgateServerErrors
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "More than 5% of requests get a server error."

  - name: logins turn slow, while a slow admin API alone is no alarm
    interval: 1m
    input_series:
      - series: samlgate_http_server_request_duration_seconds_bucket{http_route="/oauth/token", le="1"}
        values: 0+100x20 2000x20
      - series: samlgate_http_server_request_duration_seconds_bucket{http_route="/oauth/token", le="10"}
        values: 0+100x41
      - series: samlgate_http_server_request_duration_seconds_bucket{http_route="/oauth/token", le="+Inf"}
        values: 0+100x41
      - series: samlgate_http_server_request_duration_seconds_bucket{http_route="/api/v1/tenants", le="10"}
        values: 0+100x41
      - series: samlgate_http_server_request_duration_seconds_bucket{http_route="/api/v1/tenants", le="+Inf"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: SamlgateSlowRequests, eval_time: 20m, exp_alerts: []}
      - alertname: SamlgateSlowRequests
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "More than 5% of requests take over a second."

  - name: one record is dropped
    interval: 1m
    input_series:
      - series: samlgate_dropped_total{kind="record"}
        values: 0x10 1x10
      - series: samlgate_dropped_total{kind="webhook_event"}
        values: 7x21
    alert_rule_test:
      - {alertname: SamlgateDropping, eval_time: 10m, exp_alerts: []}
      - alertname: SamlgateDropping
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, kind: record}
            exp_annotations:
              summary: "Items of the kind record were dropped."

  - name: the backlog, which both nodes report, grows
    interval: 1m
    input_series:
      - series: samlgate_webhook_backlog{instance="a"}
        values: 600x20 2000x20
      - series: samlgate_webhook_backlog{instance="b"}
        values: 600x20 2000x20
    alert_rule_test:
      - {alertname: SamlgateWebhookBacklog, eval_time: 20m, exp_alerts: []}
      - alertname: SamlgateWebhookBacklog
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "More than 1,000 webhook deliveries wait."

  - name: a few failures become many
    interval: 1m
    input_series:
      - series: samlgate_logins_total{outcome="success"}
        values: 0+1x60
      - series: samlgate_logins_total{outcome="failure"}
        values: 0+1x30 50+20x29
    alert_rule_test:
      - {alertname: SamlgateLoginsFailing, eval_time: 30m, exp_alerts: []}
      - alertname: SamlgateLoginsFailing
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "More than a quarter of all logins fail."

  - name: one tenant's logins fail, and neither a busy tenant nor the unlabelled are named
    interval: 1m
    input_series:
      - series: samlgate_tenant_logins_total{tenant="acme", outcome="failure"}
        values: 0x20 1+1x20
      - series: samlgate_tenant_logins_total{tenant="globex", outcome="failure"}
        values: 0+1x41
      - series: samlgate_tenant_logins_total{tenant="globex", outcome="success"}
        values: 0+9x41
      - series: samlgate_tenant_logins_total{tenant="_other", outcome="failure"}
        values: 0+9x41
    alert_rule_test:
      - {alertname: SamlgateTenantLoginsFailing, eval_time: 23m, exp_alerts: []}
      - alertname: SamlgateTenantLoginsFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, tenant: acme}
            exp_annotations:
              summary: "Most logins of acme fail. Its login records name the cure."

  - name: a certificate enters its last 30 days
    interval: 1m
    input_series:
      - series: samlgate_certificates_expiring{within="7d"}
        values: 1x41
      - series: samlgate_certificates_expiring{within="30d"}
        values: 1x20 2x20
    alert_rule_test:
      - {alertname: SamlgateCertificatesExpireIn30Days, eval_time: 20m, exp_alerts: []}
      - alertname: SamlgateCertificatesExpireIn30Days
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Certificates expire in 8 to 30 days."

  - name: a certificate enters its last week
    interval: 1m
    input_series:
      - series: samlgate_certificate_remaining_seconds{tenant="acme", kind="identity_provider", id="corp"}
        values: 606000-60x40
    alert_rule_test:
      - {alertname: SamlgateCertificateExpiring, eval_time: 20m, exp_alerts: []}
      - alertname: SamlgateCertificateExpiring
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, tenant: acme, kind: identity_provider, id: corp}
            exp_annotations:
              summary: "acme: the certificate of corp has less than 7 days left."

  - name: a metadata URL fails for long
    interval: 1m
    input_series:
      - series: samlgate_metadata_failing
        values: 1x70
    alert_rule_test:
      - {alertname: SamlgateMetadataFailing, eval_time: 50m, exp_alerts: []}
      - alertname: SamlgateMetadataFailing
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "A metadata URL has failed for an hour."

  - name: pinned metadata nears its end
    interval: 1m
    input_series:
      - series: samlgate_metadata_expiring{logins="allowed"}
        values: 1x30
      - series: samlgate_metadata_expiring{logins="stopped"}
        values: 0x30
    alert_rule_test:
      - {alertname: SamlgateMetadataExpiring, eval_time: 10m, exp_alerts: []}
      - alertname: SamlgateMetadataExpiring
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, logins: allowed}
            exp_annotations:
              summary: "Pinned metadata is at or near its end, and logins are allowed."

  - name: metadata grows old
    interval: 1m
    input_series:
      - series: samlgate_metadata_age_seconds{tenant="acme", partner="corp"}
        values: 258000+60x40
    alert_rule_test:
      - {alertname: SamlgateMetadataStale, eval_time: 20m, exp_alerts: []}
      - alertname: SamlgateMetadataStale
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, tenant: acme, partner: corp}
            exp_annotations:
              summary: "acme: the metadata of corp is over 3 days old."
