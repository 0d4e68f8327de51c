//! The metrics that are read off the gateway's state when they are collected.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use opentelemetry::KeyValue;
use samlgate_admin::{Admin, Survey};

use super::Telemetry;

/// How many certificates, and how many partners, get a series of their own: the worst ones.
const LISTED: usize = 50;
const DAY: Duration = Duration::from_secs(86_400);

/// The last known state of the stores. It is kept because a metric's callback cannot wait for I/O.
#[derive(Default)]
pub(super) struct Health(Mutex<Reading>);

#[derive(Clone, Default)]
struct Reading {
    /// The database, and the flow store.
    stores_up: [bool; 2],
    survey: Arc<Survey>,
}

type Series = Vec<(f64, Vec<KeyValue>)>;

impl Health {
    async fn refresh(&self, admin: &Admin) {
        let stores_up = admin.stores_up().await;
        let survey = if let [true, _] = stores_up { admin.survey().await.ok() } else { None };
        let mut reading = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *reading = Reading { stores_up, survey: survey.unwrap_or_else(|| reading.survey.clone()) };
    }
}

fn labelled(name: &'static str, values: impl IntoIterator<Item = (&'static str, f64)>) -> Series {
    values.into_iter().map(|(label, value)| (value, vec![KeyValue::new(name, label)])).collect()
}

fn count(counter: &AtomicU64) -> f64 {
    counter.load(Relaxed) as f64
}

impl Telemetry {
    /// The text of `/metrics`.
    pub(crate) async fn scrape(&self, admin: &Admin) -> String {
        self.health.refresh(admin).await;
        self.exposition()
    }

    pub(crate) fn watch(&self, admin: &Arc<Admin>) {
        self.watch_counters(admin);
        self.watch_gauges(admin);
        if self.exports_metrics {
            let health = self.health.clone();
            let admin = admin.clone();
            tokio::spawn(async move {
                loop {
                    health.refresh(&admin).await;
                    tokio::time::sleep(Duration::from_secs(15)).await;
                }
            });
        }
    }

    fn watch_counters(&self, admin: &Arc<Admin>) {
        let counter = |name, description, read: fn(&Admin) -> Series| {
            let admin = admin.clone();
            let counter = self.meter.f64_observable_counter(name).with_description(description);
            counter
                .with_callback(move |counter| {
                    read(&admin).iter().for_each(|(value, labels)| counter.observe(*value, labels))
                })
                .build();
        };
        counter(
            "samlgate.cache.lookups",
            "Look-ups of tenants, apps and keys in this node's cache",
            |admin| {
                let statistics = admin.federation.resolver.statistics();
                labelled(
                    "result",
                    [("hit", statistics.hits as f64), ("miss", statistics.misses as f64)],
                )
            },
        );
        counter(
            "samlgate.dropped",
            "What was dropped under overload or while the database was down",
            |admin| {
                labelled(
                    "kind",
                    [
                        ("record", count(&admin.counters().records_dropped)),
                        ("webhook_event", count(&admin.counters().events_dropped)),
                    ],
                )
            },
        );
        counter("samlgate.webhook.attempts", "Attempts to deliver a webhook", |admin| {
            labelled(
                "outcome",
                [
                    ("success", count(&admin.counters().deliveries_succeeded)),
                    ("failure", count(&admin.counters().deliveries_failed)),
                ],
            )
        });
    }

    fn watch_gauges(&self, admin: &Arc<Admin>) {
        let gauge =
            |name, unit: &'static str, description, read: fn(&Admin, &Reading) -> Series| {
                let admin = admin.clone();
                let health = self.health.clone();
                let observe = move |gauge: &dyn opentelemetry::metrics::AsyncInstrument<f64>| {
                    let reading = health.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
                    read(&admin, &reading)
                        .iter()
                        .for_each(|(value, labels)| gauge.observe(*value, labels));
                };
                self.meter
                    .f64_observable_gauge(name)
                    .with_unit(unit)
                    .with_description(description)
                    .with_callback(observe)
                    .build();
            };
        gauge("samlgate.store.up", "", "Whether a store answers", |_, reading| {
            labelled(
                "store",
                ["database", "flow_store"].into_iter().zip(reading.stores_up.map(f64::from)),
            )
        });
        gauge("samlgate.cache.tenants", "", "Tenants in this node's cache", |admin, _| {
            vec![(admin.federation.resolver.statistics().tenants as f64, Vec::new())]
        });
        gauge("samlgate.webhook.backlog", "", "Deliveries that wait", |admin, _| {
            vec![(count(&admin.counters().backlog), Vec::new())]
        });
        gauge(
            "samlgate.certificates.expiring",
            "",
            "Certificates that have expired or soon will",
            |admin, reading| {
                let within = |days| {
                    reading
                        .survey
                        .expiring
                        .iter()
                        .filter(|item| item.expires_at <= admin.federation.now() + DAY * days)
                        .count() as f64
                };
                labelled("within", [("0d", within(0)), ("7d", within(7)), ("30d", within(30))])
            },
        );
        gauge(
            "samlgate.certificate.remaining",
            "s",
            "The time left of the certificates that expire first",
            |admin, reading| {
                let series = |item: &samlgate_admin::operations::Expiring| {
                    let labels = vec![
                        KeyValue::new("tenant", item.tenant.clone()),
                        KeyValue::new("kind", item.kind),
                        KeyValue::new("id", item.id.clone()),
                    ];
                    (
                        (item.expires_at.unix_seconds() - admin.federation.now().unix_seconds())
                            as f64,
                        labels,
                    )
                };
                reading.survey.expiring.iter().take(LISTED).map(series).collect()
            },
        );
        gauge(
            "samlgate.metadata.failing",
            "",
            "Metadata URLs whose last refresh failed",
            |_, reading| {
                vec![(
                    reading
                        .survey
                        .metadata
                        .iter()
                        .filter(|health| health.status.last_error.is_some())
                        .count() as f64,
                    Vec::new(),
                )]
            },
        );
        gauge(
            "samlgate.metadata.expiring",
            "",
            "Partners whose pinned metadata expires soon, has expired or has dropped them",
            |_, reading| {
                let alerts = &reading.survey.metadata_alerts;
                let stopped = alerts.iter().filter(|alert| alert.stops_logins).count();
                let allowed = alerts.len() - stopped;
                labelled("logins", [("allowed", allowed as f64), ("stopped", stopped as f64)])
            },
        );
        gauge(
            "samlgate.metadata.age",
            "s",
            "The time since the last good refresh of the stalest metadata",
            |admin, reading| {
                let series = |health: &samlgate_admin::MetadataHealth| {
                    let labels = vec![
                        KeyValue::new("tenant", health.tenant.clone()),
                        KeyValue::new("partner", health.partner.clone()),
                    ];
                    (admin.federation.now().since(health.status.refreshed_at).as_secs_f64(), labels)
                };
                reading.survey.metadata.iter().take(LISTED).map(series).collect()
            },
        );
    }
}
