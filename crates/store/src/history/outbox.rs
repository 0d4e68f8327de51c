//! The outbox: one row for each event and each webhook that wants it, kept as its delivery log.

use samlgate_config::{EventType, WebhookSettings};
use samlgate_protocol::{Fault, Timestamp, random_hex};
use sea_orm::sea_query::OnConflict;
use sea_orm::{
    ActiveModelTrait, ColumnTrait, Condition, ConnectionTrait, EntityTrait, IntoActiveModel,
    PaginatorTrait, QueryFilter, QueryOrder, QuerySelect,
};
use serde_json::{Value, json};

use super::id_prefix;
use super::tables::delivery::{Column, Entity, Model};
use crate::bounded::bounded;
use crate::{Database, Kind, Resources, Scope};

/// A delivery is due while its `due_at` is set.
pub type Delivery = Model;

/// Something that webhooks may want to be told of.
#[derive(Clone, Debug)]
pub struct Event {
    /// An event whose ID a webhook has had before is not queued for it again.
    pub id: String,
    /// Decides which webhooks want it, and is the payload's `type`.
    pub kind: EventType,
    /// The tenant's ID; empty for an event of the gateway itself.
    pub tenant: String,
    /// Lets the erasure of a subject find it.
    pub subject_hash: String,
    /// When it happened: the payload's `timestamp`.
    pub at: Timestamp,
    /// The payload's `data`. An object is given a `tenant` member on the way.
    pub data: Value,
}

impl Event {
    /// With a fresh ID that sorts by `at`, and an empty `subject_hash`.
    pub fn new(kind: EventType, tenant: &str, data: Value, at: Timestamp) -> Self {
        let id = format!("{}{}", id_prefix(at), random_hex::<8>());
        Self { id, kind, tenant: tenant.to_owned(), subject_hash: String::new(), at, data }
    }

    fn delivery(&self, webhook_uid: &str, now: Timestamp) -> Delivery {
        let mut data = self.data.clone();
        if let Some(data) = data.as_object_mut() {
            data.insert(
                "tenant".into(),
                json!(Some(&self.tenant).filter(|tenant| !tenant.is_empty())),
            );
        }
        Model {
            webhook_uid: webhook_uid.to_owned(),
            id: self.id.clone(),
            event: json!(self.kind).as_str().unwrap_or_default().to_owned(),
            tenant: self.tenant.clone(),
            subject_hash: self.subject_hash.clone(),
            state: "pending".into(),
            payload: json!({ "type": self.kind, "timestamp": self.at, "data": data }).to_string(),
            attempts: "[]".into(),
            due_at: Some(now.unix_millis()),
            created_at: now.unix_millis(),
        }
    }
}

pub(super) async fn enqueue(
    connection: &impl ConnectionTrait,
    events: &[Event],
    now: Timestamp,
) -> Result<(), Fault> {
    if events.is_empty() {
        return Ok(());
    }
    for webhook in Resources::new(connection, Scope::Gateway).all(Kind::Webhook).await? {
        let settings: WebhookSettings = webhook.settings()?;
        let wanted: Vec<_> =
            events.iter().filter(|event| settings.wants(event.kind, &event.tenant)).collect();
        for batch in wanted.chunks(500) {
            let rows =
                batch.iter().map(|event| event.delivery(&webhook.uid, now).into_active_model());
            let unless_known = OnConflict::columns([Column::WebhookUid, Column::Id])
                .update_column(Column::Id)
                .to_owned();
            bounded(
                Entity::insert_many(rows)
                    .on_conflict(unless_known)
                    .exec_without_returning(connection),
            )
            .await?;
        }
    }
    Ok(())
}

impl Database {
    /// Queues each event, due at `now`, for every webhook that wants it.
    pub async fn enqueue(&self, events: &[Event], now: Timestamp) -> Result<(), Fault> {
        enqueue(&self.pools.writer, events, now).await
    }

    /// The longest overdue first.
    pub async fn due_deliveries(
        &self,
        webhook_uid: &str,
        now: Timestamp,
        limit: u64,
    ) -> Result<Vec<Delivery>, Fault> {
        let due = Entity::find()
            .filter(Column::WebhookUid.eq(webhook_uid))
            .filter(Column::DueAt.lte(now.unix_millis()));
        bounded(due.order_by_asc(Column::DueAt).limit(limit).all(&self.pools.reader)).await
    }

    /// Stores the outcome of an attempt. A delivery that has been erased meanwhile stays so.
    pub async fn update_delivery(&self, delivery: Delivery) -> Result<(), Fault> {
        let row = Entity::update_many()
            .filter(Column::WebhookUid.eq(&delivery.webhook_uid))
            .filter(Column::Id.eq(&delivery.id));
        bounded(row.set(delivery.into_active_model().reset_all()).exec(&self.pools.writer))
            .await
            .map(drop)
    }

    /// The newest first.
    pub async fn deliveries(
        &self,
        webhook_uid: &str,
        before: Option<&str>,
        limit: u64,
    ) -> Result<Vec<Delivery>, Fault> {
        let wanted = Condition::all()
            .add(Column::WebhookUid.eq(webhook_uid))
            .add_option(before.map(|before| Column::Id.lt(before)));
        bounded(
            Entity::find()
                .filter(wanted)
                .order_by_desc(Column::Id)
                .limit(limit)
                .all(&self.pools.reader),
        )
        .await
    }

    /// How many deliveries have yet to succeed or to be given up.
    pub async fn backlog(&self, webhook_uid: &str) -> Result<u64, Fault> {
        bounded(
            Entity::find()
                .filter(Column::WebhookUid.eq(webhook_uid))
                .filter(Column::DueAt.is_not_null())
                .count(&self.pools.reader),
        )
        .await
    }

    /// Deletes the oldest of a webhook's waiting events of logins and logouts, until at most `cap`
    /// deliveries wait. Returns how many.
    pub async fn shed_deliveries(&self, webhook_uid: &str, cap: u64) -> Result<u64, Fault> {
        let excess = self.backlog(webhook_uid).await?.saturating_sub(cap);
        self.delete_oldest(webhook_uid, Column::DueAt.is_not_null(), Column::DueAt, excess).await
    }

    /// Deletes the events of logins and logouts that no longer wait, except those among a webhook's
    /// newest `cap` deliveries.
    pub async fn trim_deliveries(&self, webhook_uid: &str, cap: u64) -> Result<(), Fault> {
        let newest =
            Entity::find().filter(Column::WebhookUid.eq(webhook_uid)).order_by_desc(Column::Id);
        let beyond = newest.select_only().column(Column::Id).offset(cap).limit(1);
        if let Some(id) = bounded(beyond.into_tuple::<String>().one(&self.pools.reader)).await? {
            let ended = Condition::all().add(Column::DueAt.is_null()).add(Column::Id.lte(id));
            self.delete_oldest(webhook_uid, ended, Column::Id, u64::MAX).await?;
        }
        Ok(())
    }

    /// Only events of logins and logouts, which anyone can cause. Returns how many.
    async fn delete_oldest(
        &self,
        webhook_uid: &str,
        which: impl Into<Condition>,
        age: Column,
        limit: u64,
    ) -> Result<u64, Fault> {
        let deletable = Condition::all()
            .add(Column::WebhookUid.eq(webhook_uid))
            .add(which)
            .add(Column::Event.starts_with("log"));
        let mut deleted = 0;
        while deleted < limit {
            let batch = Entity::find()
                .filter(deletable.clone())
                .order_by_asc(age)
                .select_only()
                .column(Column::Id)
                .limit(u64::min(limit - deleted, 500));
            let ids: Vec<String> = bounded(batch.into_tuple().all(&self.pools.reader)).await?;
            if ids.is_empty() {
                break;
            }
            let found = Entity::delete_many()
                .filter(Column::WebhookUid.eq(webhook_uid))
                .filter(Column::Id.is_in(ids));
            deleted += bounded(found.exec(&self.pools.writer)).await?.rows_affected;
        }
        Ok(deleted)
    }

    /// How many of the deliveries that were made before a time still wait.
    pub async fn count_undelivered(&self, made_before: Timestamp) -> Result<u64, Fault> {
        let waiting = Entity::find()
            .filter(Column::CreatedAt.lte(made_before.unix_millis()))
            .filter(Column::DueAt.is_not_null());
        bounded(waiting.count(&self.pools.reader)).await
    }

    /// Deletes a webhook's deliveries, or those of all that were made before a time.
    pub async fn delete_deliveries(
        &self,
        webhook_uid: Option<&str>,
        made_before: Timestamp,
    ) -> Result<(), Fault> {
        let deletable = Condition::all()
            .add(Column::CreatedAt.lte(made_before.unix_millis()))
            .add_option(webhook_uid.map(|uid| Column::WebhookUid.eq(uid)));
        loop {
            let batch = Entity::find()
                .filter(deletable.clone())
                .select_only()
                .columns([Column::WebhookUid, Column::Id])
                .limit(500);
            let (webhooks, ids): (Vec<String>, Vec<String>) =
                bounded(batch.into_tuple::<(String, String)>().all(&self.pools.reader))
                    .await?
                    .into_iter()
                    .unzip();
            if ids.is_empty() {
                return Ok(());
            }
            let webhooks: std::collections::BTreeSet<_> = webhooks.into_iter().collect();
            let found = deletable
                .clone()
                .add(Column::WebhookUid.is_in(webhooks))
                .add(Column::Id.is_in(ids));
            bounded(Entity::delete_many().filter(found).exec(&self.pools.writer)).await?;
        }
    }
}
