//! The state of the whole installation, for metrics, notices and the console.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use samlgate_config::MetadataTrouble;
use samlgate_protocol::{Fault, Timestamp};
use samlgate_store::{Kind, Resource, Scope};

use crate::Admin;
use crate::operations::{Expiring, MetadataStatus, settings_with_validity, validity_warning};

const DAY: Duration = Duration::from_secs(86_400);
/// How many of the worst are listed beside those that need attention.
const LISTED: usize = 50;
/// The most that are listed of those that need attention.
const MAX_LISTED: u64 = 10_000;
const PAGE: usize = 2000;

/// What this node has counted since it started.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Counters {
    pub records_dropped: AtomicU64,
    pub events_dropped: AtomicU64,
    pub deliveries_succeeded: AtomicU64,
    pub deliveries_failed: AtomicU64,
    /// As of the last survey.
    pub backlog: AtomicU64,
}

/// A partner with a metadata URL.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MetadataHealth {
    pub tenant: String,
    pub partner: String,
    pub status: MetadataStatus,
}

/// An enabled partner whose pinned metadata expires soon, has expired or has dropped it.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MetadataAlert {
    pub tenant: String,
    pub partner: String,
    pub trouble: MetadataTrouble,
    pub stops_logins: bool,
    /// As the partner's `warnings` say it.
    pub warning: String,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Survey {
    /// The soonest first: all within 30 days, and at least the first 50.
    pub expiring: Vec<Expiring>,
    /// The longest without a refresh first: all that are failing, and at least the first 50.
    pub metadata: Vec<MetadataHealth>,
    #[doc(hidden)]
    pub metadata_alerts: Vec<MetadataAlert>,
}

impl Admin {
    /// A recent survey. It reads a row for each metadata URL, so it is kept for a hundred times
    /// as long as it took.
    pub async fn survey(&self) -> Result<Arc<Survey>, Fault> {
        let mut last = self.survey.lock().await;
        if let Some((_, survey)) = last.as_ref().filter(|(until, _)| Instant::now() < *until) {
            return Ok(survey.clone());
        }
        let started = Instant::now();
        let survey = Arc::new(self.take_survey().await?);
        let lifetime =
            (started.elapsed() * 100).clamp(Duration::from_secs(1), Duration::from_secs(300));
        *last = Some((Instant::now() + lifetime, survey.clone()));
        Ok(survey)
    }

    async fn take_survey(&self) -> Result<Survey, Fault> {
        let mut backlog = 0;
        for webhook in self.database.resources(Scope::Gateway).all(Kind::Webhook).await? {
            backlog += self.database.backlog(&webhook.uid).await?;
        }
        self.options.counters.backlog.store(backlog, Relaxed);
        Ok(Survey {
            expiring: self.expiring_certificates().await?,
            metadata: self.metadata_health().await?,
            metadata_alerts: self.metadata_alerts().await?,
        })
    }

    async fn expiring_certificates(&self) -> Result<Vec<Expiring>, Fault> {
        let soon = self.federation.now() + DAY * 30;
        let mut rows = self.database.due(&Expiring::KINDS, soon, None, MAX_LISTED).await?;
        if rows.len() < LISTED {
            rows.clear();
            // The index gives the order only within one kind.
            for kind in Expiring::KINDS {
                rows.extend(self.database.due(&[kind], end_of_time(), None, LISTED as u64).await?);
            }
            rows.sort_by_key(|row| row.due_at);
            rows.truncate(LISTED);
        }
        Ok(rows.iter().map(Expiring::of).collect())
    }

    async fn metadata_health(&self) -> Result<Vec<MetadataHealth>, Fault> {
        let mut listed = Vec::new();
        let mut last: Option<Resource> = None;
        loop {
            let after = last.as_ref().and_then(|row| Some((row.due_at?, row.uid.as_str())));
            let mut page = self
                .database
                .due(&[Kind::MetadataRefresh], end_of_time(), after, PAGE as u64)
                .await?;
            for row in &page {
                listed.push(MetadataHealth {
                    tenant: row.owner.clone(),
                    partner: row.id.clone(),
                    status: row.state()?,
                });
            }
            listed.sort_by_key(|health| health.status.refreshed_at);
            let rest = listed.split_off(LISTED.min(listed.len()));
            listed.extend(rest.into_iter().filter(|health| health.status.last_error.is_some()));
            if page.len() < PAGE {
                return Ok(listed);
            }
            last = page.pop();
        }
    }

    async fn metadata_alerts(&self) -> Result<Vec<MetadataAlert>, Fault> {
        let now = self.federation.now();
        let mut alerts = Vec::new();
        for deadline in self.database.due(&[Kind::MetadataDeadline], now, None, MAX_LISTED).await? {
            let partners = self.database.resources(Scope::Tenant(&deadline.owner));
            let partner = match partners.get(Kind::IdentityProvider, &deadline.id).await? {
                None => partners.get(Kind::ServiceProvider, &deadline.id).await?,
                found => found,
            };
            let Some(partner) = partner else { continue };
            let settings = settings_with_validity(&partner)?;
            let Some(trouble) = settings.metadata_trouble(now).filter(|_| settings.enabled) else {
                continue;
            };
            let is_still_valid = matches!(trouble, MetadataTrouble::Expiring { .. });
            alerts.push(MetadataAlert {
                tenant: deadline.owner,
                partner: deadline.id,
                trouble,
                stops_logins: !is_still_valid && !settings.allow_stale_metadata,
                warning: validity_warning(&settings, now).unwrap_or_default(),
            });
        }
        Ok(alerts)
    }
}

fn end_of_time() -> Timestamp {
    Timestamp::from_unix_millis(i64::MAX)
}
