//! A span and a duration for each call to a store, by the database semantic conventions.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use opentelemetry::metrics::Histogram;
use opentelemetry::trace::{Span, SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue};
use opentelemetry_sdk::trace::SdkTracer;
use samlgate_protocol::{Fault, Timestamp};
use samlgate_store::Database;
use samlgate_store::flow::{FlowStore, Lifetime};

use super::{FAST_SECONDS, Telemetry};

struct Gauge {
    tracer: Option<SdkTracer>,
    duration: Histogram<f64>,
    store: &'static str,
    system: &'static str,
}

impl Gauge {
    /// A span is made only within a request, so that background jobs start no traces.
    fn record(
        &self,
        operation: &'static str,
        query: Option<&str>,
        elapsed: Duration,
        failed: bool,
    ) {
        let all = [
            KeyValue::new("db.system.name", self.system),
            KeyValue::new("db.operation.name", operation),
            KeyValue::new("store", self.store),
            KeyValue::new("error.type", "store_unavailable"),
        ];
        let attributes = all.get(..3 + usize::from(failed)).unwrap_or_default();
        self.duration.record(elapsed.as_secs_f64(), attributes);
        let Some(tracer) = self
            .tracer
            .as_ref()
            .filter(|_| Context::map_current(|context| context.span().is_recording()))
        else {
            return;
        };
        let builder =
            tracer.span_builder(format!("{operation} {}", self.store)).with_kind(SpanKind::Client);
        let mut span = builder
            .with_start_time(opentelemetry::time::now() - elapsed)
            .with_attributes(attributes.to_vec())
            .start(tracer);
        // Statements have placeholders, and their values are never passed here.
        span.set_attributes(query.map(|query| {
            KeyValue::new("db.query.text", query.chars().take(1000).collect::<String>())
        }));
        if failed {
            span.set_status(Status::error(""));
        }
    }
}

impl Telemetry {
    pub(crate) fn measure_database(&self, database: &mut Database, url: &str) {
        let gauge = self.gauge("database", url);
        database.on_statement(move |sql, elapsed, failed| {
            let operation = ["SELECT", "INSERT", "UPDATE", "DELETE"]
                .into_iter()
                .find(|verb| sql.starts_with(verb));
            gauge.record(operation.unwrap_or("OTHER"), Some(sql), elapsed, failed);
        });
    }

    pub(crate) fn measure_flows(&self, store: Arc<dyn FlowStore>, url: &str) -> Arc<dyn FlowStore> {
        // Measuring a call to memory would cost more than the call.
        if !store.is_shared() {
            return store;
        }
        Arc::new(MeasuredFlows { store, gauge: self.gauge("flow_store", url) })
    }

    fn gauge(&self, store: &'static str, url: &str) -> Gauge {
        let systems = [
            ("sqlite", "sqlite"),
            ("postgres", "postgresql"),
            ("redis", "redis"),
            ("mariadb", "mariadb"),
        ];
        let system = systems
            .into_iter()
            .find(|(scheme, _)| url.starts_with(scheme))
            .map_or("mysql", |(_, system)| system);
        let duration = self.seconds(
            "db.client.operation.duration",
            "How long a call to a store took",
            &FAST_SECONDS,
        );
        Gauge { tracer: self.tracer.clone(), duration, store, system }
    }
}

struct MeasuredFlows {
    store: Arc<dyn FlowStore>,
    gauge: Gauge,
}

impl MeasuredFlows {
    async fn measure<T>(
        &self,
        operation: &'static str,
        call: impl Future<Output = Result<T, Fault>>,
    ) -> Result<T, Fault> {
        let started = Instant::now();
        let result = call.await;
        self.gauge.record(operation, None, started.elapsed(), result.is_err());
        result
    }
}

#[async_trait]
impl FlowStore for MeasuredFlows {
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        self.measure("get", self.store.get(key, now)).await
    }

    async fn insert(&self, key: &str, value: &[u8], lifetime: Lifetime) -> Result<bool, Fault> {
        self.measure("insert", self.store.insert(key, value, lifetime)).await
    }

    async fn replace(
        &self,
        key: &str,
        old: &[u8],
        new: &[u8],
        lifetime: Lifetime,
    ) -> Result<bool, Fault> {
        self.measure("replace", self.store.replace(key, old, new, lifetime)).await
    }

    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Vec<u8>>, Fault> {
        self.measure("take", self.store.take(key, now)).await
    }

    async fn add_item(&self, set: &str, item: &str, lifetime: Lifetime) -> Result<(), Fault> {
        self.measure("add_item", self.store.add_item(set, item, lifetime)).await
    }

    async fn items(&self, set: &str, now: Timestamp) -> Result<Vec<String>, Fault> {
        self.measure("items", self.store.items(set, now)).await
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Fault> {
        self.measure("sweep", self.store.sweep(now)).await
    }
}
