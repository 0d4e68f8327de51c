//! Queues the events that no request causes, and deletes history that has grown old.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use samlgate_config::{EventType, MetadataTrouble, secret_hash};
use samlgate_protocol::Timestamp;
use samlgate_store::history::{Event, id_prefix};
use samlgate_store::{Kind, Scope};
use serde_json::{Value, json};

use super::Leader;
use crate::operations::Expiring;
use crate::{Admin, MetadataAlert, MetadataHealth, Problem};

const DAY: Duration = Duration::from_secs(86_400);
/// An expiry is announced once at each of these many days before it.
const NOTICE_DAYS: [u32; 4] = [0, 1, 7, 30];
/// Counted for each webhook, so that a receiver that is down cannot make another lose events.
const MAX_BACKLOG: u64 = 100_000;

pub(super) async fn announce(admin: &Admin, leader: &Leader) -> Result<(), Problem> {
    if !leader.is_leading()
        || admin.database.resources(Scope::Gateway).page(Kind::Webhook, "", 1).await?.is_empty()
    {
        return Ok(());
    }
    let survey = admin.survey().await?;
    let now = admin.federation.now();
    let expiries = survey.expiring.iter().filter_map(|item| expiry(item, now));
    let failures = survey.metadata.iter().filter_map(|health| failure(health, now));
    let alerts = survey.metadata_alerts.iter().map(|alert| metadata_alert(alert, now));
    let events: Vec<_> = expiries.chain(failures).chain(alerts).collect();
    Ok(admin.database.enqueue(&events, now).await?)
}

fn expiry(item: &Expiring, now: Timestamp) -> Option<Event> {
    let Expiring { tenant, kind, id, expires_at } = item;
    let days = NOTICE_DAYS.into_iter().find(|days| *expires_at - DAY * *days <= now)?;
    let data = json!({ "kind": kind, "id": id, "expires_at": expires_at, "within_days": days });
    Some(once(EventType::CertificateExpiring, tenant, *expires_at - DAY * days, id, data, now))
}

/// Once for each state that a copy of pinned metadata gets into.
fn metadata_alert(alert: &MetadataAlert, now: Timestamp) -> Event {
    let MetadataAlert { tenant, partner, stops_logins, .. } = alert;
    let (state, at) = match alert.trouble {
        MetadataTrouble::Expiring { valid_until } => ("expiring", valid_until),
        MetadataTrouble::Expired { valid_until } => ("expired", valid_until),
        MetadataTrouble::Withdrawn { since } => ("withdrawn", since),
    };
    let data =
        json!({ "partner": partner, "state": state, "at": at, "stops_logins": stops_logins });
    once(EventType::MetadataExpiring, tenant, at, &format!("{partner}/{state}"), data, now)
}

/// Once for each run of failures. The time of the last success tells the runs apart.
fn failure(health: &MetadataHealth, now: Timestamp) -> Option<Event> {
    let MetadataHealth { tenant, partner, status } = health;
    let error = status.last_error.as_ref()?;
    let since = status.refreshed_at;
    let data = json!({ "partner": partner, "error": error, "refreshed_at": since });
    Some(once(EventType::MetadataFailed, tenant, since, partner, data, now))
}

/// An event whose ID follows from its cause, so that queueing it again does nothing.
fn once(
    kind: EventType,
    tenant: &str,
    since: Timestamp,
    name: &str,
    data: Value,
    now: Timestamp,
) -> Event {
    let hash = secret_hash(&format!("{kind:?}\0{tenant}\0{name}"));
    Event {
        id: format!("{}{}", id_prefix(since), hash.get(..16).unwrap_or_default()),
        ..Event::new(kind, tenant, data, now)
    }
}

pub(super) async fn expire_history(admin: &Admin, leader: &Leader) -> Result<(), Problem> {
    if !leader.is_leading() {
        return Ok(());
    }
    let database = &admin.database;
    let dropped = &admin.options.counters.events_dropped;
    let oldest = admin.federation.now() - admin.options.retention;
    database.gateway_history().delete_logins_before(oldest).await?;
    let undelivered = database.count_undelivered(oldest).await?;
    database.delete_deliveries(None, oldest).await?;
    dropped.fetch_add(undelivered, Relaxed);
    for webhook in database.resources(Scope::Gateway).all(Kind::Webhook).await? {
        dropped.fetch_add(database.shed_deliveries(&webhook.uid, MAX_BACKLOG).await?, Relaxed);
        database.trim_deliveries(&webhook.uid, MAX_BACKLOG).await?;
    }
    Ok(())
}
