//! What is kept beside a partner about its metadata: when to refresh it, and when to worry.

use std::time::Duration;

use samlgate_config::{MetadataTrouble, PartnerSettings};
use samlgate_protocol::{Fault, Timestamp, random_bytes};
use samlgate_store::{Edit, Kind, Resource, Scope};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The bounds on the time between refreshes. Without a `cacheDuration` it is the longer one.
const SHORTEST_INTERVAL: Duration = Duration::from_secs(5);
const LONGEST_INTERVAL: Duration = Duration::from_secs(3600);
const RETRY_INTERVAL: Duration = Duration::from_secs(300);

/// How the refreshing of a metadata URL is going. After a failure the last good copy stays in use.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct MetadataStatus {
    /// The last success.
    pub refreshed_at: Timestamp,
    pub next_refresh_at: Timestamp,
    pub last_error: Option<String>,
    pub etag: Option<String>,
    pub interval_seconds: u64,
}

impl MetadataStatus {
    pub(super) fn of(row: &Resource) -> Result<Self, Fault> {
        row.state()
    }

    /// After an import from the URL.
    pub(super) fn fetched(
        now: Timestamp,
        etag: Option<String>,
        cache_duration: Option<Duration>,
    ) -> Self {
        let interval = cache_duration.unwrap_or(LONGEST_INTERVAL).min(LONGEST_INTERVAL);
        Self {
            refreshed_at: now,
            next_refresh_at: now,
            last_error: None,
            etag,
            interval_seconds: interval.as_secs(),
        }
    }

    /// Sets the time of the next refresh, and stores the status in `row`.
    pub(super) async fn schedule(
        mut self,
        edit: &mut Edit,
        row: &mut Resource,
        valid_until: Option<Timestamp>,
    ) -> Result<(), Fault> {
        self.next_refresh_at = edit.now() + self.wait(edit.now(), valid_until);
        row.due_at = Some(self.next_refresh_at);
        row.set_state(&self)?;
        edit.save(row).await
    }

    fn wait(&self, now: Timestamp, valid_until: Option<Timestamp>) -> Duration {
        let mut wait = Duration::from_secs(self.interval_seconds);
        if let Some(end) = valid_until.filter(|end| *end > now) {
            wait = wait.min(end.since(now) / 2);
        }
        if self.last_error.is_some() {
            wait = wait.min(RETRY_INTERVAL);
        }
        // Early by up to a fifth, so that partners added together do not stay in step.
        let [random] = random_bytes::<1>();
        let early_by = f64::from(random) / f64::from(u8::MAX) / 5.0;
        wait.max(SHORTEST_INTERVAL).mul_f64(1.0 - early_by)
    }
}

/// For a partner whose settings came with its URL, and not from it.
pub(super) async fn schedule_first_refresh(
    edit: &mut Edit,
    tenant: &str,
    name: &str,
) -> Result<(), Fault> {
    let mut row = Resource::new(Kind::MetadataRefresh, Scope::Tenant(tenant), name);
    edit.delete(&row).await?;
    let status = MetadataStatus::fetched(edit.now(), None, Some(RETRY_INTERVAL));
    status.schedule(edit, &mut row, None).await
}

/// The settings that both kinds of partner have, with the validity of their metadata.
pub(crate) fn settings_with_validity(partner: &Resource) -> Result<PartnerSettings, Fault> {
    let mut settings: PartnerSettings = partner.settings()?;
    settings.metadata_validity = Some(partner.state()?);
    Ok(settings)
}

/// Keeps the row by which the survey finds this partner once its pinned metadata needs attention.
pub(super) async fn save_deadline(edit: &mut Edit, partner: &Resource) -> Result<(), Fault> {
    let settings = settings_with_validity(partner)?;
    let mut row = Resource::new(Kind::MetadataDeadline, Scope::Tenant(&partner.owner), &partner.id);
    edit.delete(&row).await?;
    row.due_at = settings.metadata_trouble_from().filter(|_| settings.enabled);
    if row.due_at.is_some() {
        edit.save(&mut row).await?;
    }
    Ok(())
}

/// What the partner's view says of metadata that is out of date, or soon will be.
pub(crate) fn validity_warning(settings: &PartnerSettings, now: Timestamp) -> Option<String> {
    let Some(trouble) = settings.metadata_trouble(now) else {
        let end = settings.metadata_validity?.valid_until.filter(|end| *end < now)?;
        return Some(format!("The metadata was valid until {end}."));
    };
    let cause = match trouble {
        MetadataTrouble::Expiring { valid_until } => {
            format!("The metadata is valid until {valid_until}.")
        }
        MetadataTrouble::Expired { valid_until } => {
            format!("The metadata was valid until {valid_until}.")
        }
        MetadataTrouble::Withdrawn { since } => {
            format!("The metadata has not held this partner since {since}.")
        }
    };
    let effect = match trouble {
        _ if settings.allow_stale_metadata => "Logins go on, because allow_stale_metadata is set.",
        MetadataTrouble::Expiring { .. } => "Logins stop then, unless a newer copy arrives.",
        _ => "Logins are refused until a good copy arrives, or allow_stale_metadata is set.",
    };
    Some(format!("{cause} {effect}"))
}
