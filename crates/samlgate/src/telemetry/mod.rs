//! Traces, metrics and logs: over OTLP when the standard variables name an endpoint, and metrics
//! always at `/metrics`.
//!
//! Only listed attributes are recorded. Each is a fixed word or comes from the configuration, so
//! no NameID, attribute, message, code or token can leave this way, and no request can add a label.

mod flows;
mod gauges;
mod http;
mod logs;
mod stores;

use std::sync::Arc;

pub(crate) use flows::FlowObserver;
pub(crate) use http::HttpTelemetry;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Histogram, Meter, MeterProvider};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{LogExporter, MetricExporter, SpanExporter};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::logs::SdkLoggerProvider;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};
use prometheus::{Registry, TextEncoder};

use crate::Failure;
use crate::settings::TelemetrySettings;

const NAME: &str = "samlgate";
const FAST_SECONDS: [f64; 13] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];

pub(crate) struct Telemetry {
    meter: Meter,
    /// `None` when traces are off, so that no span is made at all.
    tracer: Option<SdkTracer>,
    registry: Registry,
    health: Arc<gauges::Health>,
    exports_metrics: bool,
    meter_provider: SdkMeterProvider,
    tracer_provider: Option<SdkTracerProvider>,
    logger_provider: Option<SdkLoggerProvider>,
}

impl Telemetry {
    /// Also starts the log. Call it outside the runtime: the exporters have threads of their own.
    pub(crate) fn start(settings: &TelemetrySettings) -> Result<Self, Failure> {
        let default_name =
            (!settings.has_service_name).then(|| KeyValue::new("service.name", NAME));
        let resource = Resource::builder()
            .with_attributes(default_name)
            .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
            .with_attribute(KeyValue::new(
                "service.instance.id",
                samlgate_protocol::random_hex::<8>(),
            ))
            .build();

        let registry = Registry::new();
        let scraped = opentelemetry_prometheus::exporter()
            .with_registry(registry.clone())
            .without_target_info()
            .scope_info_enabled(false)
            .build()?;
        let mut metrics =
            SdkMeterProvider::builder().with_resource(resource.clone()).with_reader(scraped);
        if settings.exports_metrics {
            metrics =
                metrics.with_periodic_exporter(MetricExporter::builder().with_http().build()?);
        }
        let spans = settings
            .exports_traces
            .then(|| SpanExporter::builder().with_http().build())
            .transpose()?;
        let traces = spans.map(|spans| {
            SdkTracerProvider::builder()
                .with_resource(resource.clone())
                .with_batch_exporter(spans)
                .build()
        });
        let records = settings
            .exports_logs
            .then(|| LogExporter::builder().with_http().build())
            .transpose()?;
        let logs = records.map(|records| {
            SdkLoggerProvider::builder()
                .with_resource(resource)
                .with_batch_exporter(records)
                .build()
        });
        logs::start(settings, logs.as_ref())?;

        let metrics = metrics.build();
        let tracer = traces.as_ref().map(|traces| traces.tracer(NAME));
        Ok(Self {
            meter: metrics.meter(NAME),
            tracer,
            registry,
            health: Arc::default(),
            exports_metrics: settings.exports_metrics,
            meter_provider: metrics,
            tracer_provider: traces,
            logger_provider: logs,
        })
    }

    /// Sends what is still buffered.
    pub(crate) fn shut_down(&self) {
        let outcomes = [
            Some(self.meter_provider.shutdown()),
            self.tracer_provider.as_ref().map(SdkTracerProvider::shutdown),
            self.logger_provider.as_ref().map(SdkLoggerProvider::shutdown),
        ];
        for error in outcomes.into_iter().flatten().filter_map(Result::err) {
            tracing::warn!(%error, "Telemetry could not be flushed");
        }
    }

    /// Prometheus's text format. The metrics of the semantic conventions get the prefix too.
    fn exposition(&self) -> String {
        let mut families = self.registry.gather();
        for family in families.iter_mut().filter(|family| !family.name().starts_with(NAME)) {
            family.set_name(format!("{NAME}_{}", family.name()));
        }
        TextEncoder::new().encode_to_string(&families).unwrap_or_default()
    }

    fn seconds(
        &self,
        name: &'static str,
        description: &'static str,
        boundaries: &[f64],
    ) -> Histogram<f64> {
        self.meter
            .f64_histogram(name)
            .with_description(description)
            .with_unit("s")
            .with_boundaries(boundaries.to_vec())
            .build()
    }
}
