"""A setup link's token is in its path, and must not get from there into logs or telemetry."""

from link_holder import ScriptedHolder

from gateway import Gateway
from onboarding import Tenant
from peers.otlp import OtlpSink


def test_the_token_is_in_no_log_trace_metric_or_record(browser):
    with (
        OtlpSink() as sink,
        Gateway(OTEL_EXPORTER_OTLP_ENDPOINT=sink.url, SAMLGATE_LOG_LEVEL="trace") as gateway,
    ):
        holder = ScriptedHolder(Tenant(gateway), browser)
        holder.give_metadata()
        assert "The test login failed." in holder.run_test(audience="urn:other").text
        holder.connect()
        for mistyped in (f"{holder.url}/", f"{holder.url}.", f"{holder.url}?a=1&a=2"):
            assert browser.open(mistyped).status in (404, 422)
        # Stopping stores the records and sends the telemetry.
        gateway.restart()
        seen = gateway.log() + "".join(post.body.decode("latin-1") for post in sink.posts)
        seen += str([gateway.admin.get(path) for path in ("/audit", "/logins")])
        assert "POST /setup/{token}" in [span.name for span in sink.spans()]
    assert holder.url.rpartition("/")[2][:20] not in seen
