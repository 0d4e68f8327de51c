//! The audit log. An entry is written in the transaction of the change that it records.

use samlgate_config::EventType;
use samlgate_protocol::{Fault, Timestamp};
use sea_orm::{
    ColumnTrait, Condition, ConnectionTrait, EntityTrait, IntoActiveModel, QueryFilter, QueryOrder,
    QuerySelect,
};
use serde_json::json;

use super::tables::audit::{Column, Entity, Model};
use super::{Event, outbox};
use crate::Database;
use crate::bounded::bounded;

/// One stored change. `made_at` is in Unix milliseconds, and the settings are JSON.
pub type AuditEntry = Model;

/// What happened to one resource.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// Empty for what belongs to the gateway.
    pub tenant: String,
    /// What was changed, as it is stored, such as `tenant` or `identity_provider`.
    pub kind: String,
    /// The resource's ID; empty for an act that changes no resource.
    pub id: String,
    /// Such as `create`, `update` or `delete`.
    pub action: &'static str,
    /// The settings as JSON.
    pub before: Option<String>,
    /// The new settings as JSON; `None` for a deletion, or an act that changes no resource.
    pub after: Option<String>,
    /// What whoever makes the change should know. It is not stored.
    pub warnings: Vec<String>,
}

impl Change {
    /// Writes the changes of one revision, and queues their events.
    pub(crate) async fn write_all(
        changes: Vec<Self>,
        transaction: &impl ConnectionTrait,
        revision: i64,
        actor: &str,
        now: Timestamp,
    ) -> Result<(), Fault> {
        let mut events = Vec::new();
        for (index, Self { tenant, kind, id, action, before, after, .. }) in
            changes.into_iter().enumerate()
        {
            let entry_id = format!("{revision:012x}{index:04x}");
            let data = json!({ "audit_id": entry_id, "kind": kind, "id": id, "action": action, "actor": actor });
            events.push(Event::new(EventType::ConfigurationChanged, &tenant, data, now));
            let entry = Model {
                id: entry_id,
                tenant,
                kind,
                resource_id: id,
                action: action.to_owned(),
                actor: actor.to_owned(),
                made_at: now.unix_millis(),
                old_settings: before,
                new_settings: after,
            };
            bounded(Entity::insert(entry.into_active_model()).exec_without_returning(transaction))
                .await?;
        }
        outbox::enqueue(transaction, &events, now).await
    }
}

impl Database {
    /// The newest first. `tenant` is an ID with the time from which it has been this tenant's.
    pub(super) async fn audit_entries(
        &self,
        tenant: Option<(&str, Timestamp)>,
        before: Option<&str>,
        limit: u64,
    ) -> Result<Vec<AuditEntry>, Fault> {
        let condition = Condition::all()
            .add_option(tenant.map(|(id, _)| Column::Tenant.eq(id)))
            .add_option(tenant.map(|(_, since)| Column::MadeAt.gte(since.unix_millis())))
            .add_option(before.map(|before| Column::Id.lt(before)));
        let entries = Entity::find().filter(condition).order_by_desc(Column::Id).limit(limit);
        bounded(entries.all(&self.pools.reader)).await
    }
}
