//! Records of logins and logouts: a summary row, and a row for each request. Steps are only ever
//! added, so nodes that each serve one step need not agree on anything.

use std::collections::BTreeMap;

use samlgate_protocol::{Fault, Timestamp};
use sea_orm::sea_query::{Expr, OnConflict};
use sea_orm::{
    ColumnTrait, Condition, ConnectionTrait, DbBackend, EntityTrait, IntoActiveModel, QueryFilter,
    QueryOrder, QuerySelect,
};

use super::tables::login::{Column, Entity};
use super::tables::{delivery, login, step};
use super::{Event, id_prefix, outbox};
use crate::Database;
use crate::bounded::bounded;
use crate::resources::{begin, is_storable};

/// The row of one login or logout, with its latest outcome.
pub type LoginSummary = login::Model;
/// The row of one request within a login or logout.
pub type LoginStep = step::Model;

const PENDING: &str = "pending";
const DELETE_BATCH: u64 = 500;
const MAX_PORTION: usize = 128;
/// Anyone can answer one request wrongly again and again, which the cap on records would not stop.
const MAX_STEPS: u64 = 50;

/// One request's part, with the state of its flow after it.
#[derive(Clone, Debug)]
pub struct NewStep {
    /// Merged into the stored summary. A pending outcome never replaces a final one.
    pub summary: LoginSummary,
    /// Added to the record, which keeps at most 50 steps: the first and the latest.
    pub step: LoginStep,
    /// Queued for webhooks in the same transaction.
    pub event: Option<Event>,
}

/// A record with its steps in order.
#[doc(hidden)]
pub type LoginRecord = (LoginSummary, Vec<LoginStep>);

/// Which of a handle's records are wanted. What is `None` does not narrow them.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct LoginQuery<'a> {
    pub id: Option<&'a str>,
    pub kind: Option<&'a str>,
    pub outcome: Option<&'a str>,
    pub error_code: Option<&'a str>,
    pub partner: Option<&'a str>,
    pub subject_hash: Option<String>,
    pub since: Option<Timestamp>,
    /// Only records whose ID is less.
    pub before: Option<String>,
}

/// Whose records a statement reaches.
#[derive(Clone, Copy)]
pub(super) enum Reach<'a> {
    Tenant { uid: &'a str },
    AllTenants,
}

impl LoginQuery<'_> {
    fn condition(&self, reach: Reach<'_>) -> Condition {
        let equal = |column: Column, value: Option<&str>| {
            value
                .map(|value| if is_storable(value) { column.eq(value) } else { Expr::value(false) })
        };
        let tenant_uid = match reach {
            Reach::Tenant { uid } => Some(uid),
            Reach::AllTenants => None,
        };
        Condition::all()
            .add_option(equal(Column::TenantUid, tenant_uid))
            .add_option(equal(Column::Id, self.id))
            .add_option(equal(Column::Kind, self.kind))
            .add_option(equal(Column::Outcome, self.outcome))
            .add_option(equal(Column::ErrorCode, self.error_code))
            .add_option(equal(Column::Partner, self.partner))
            .add_option(equal(Column::SubjectHash, self.subject_hash.as_deref()))
            .add_option(self.since.map(|since| Column::Id.gte(id_prefix(since))))
            .add_option(self.before.as_ref().map(|before| Column::Id.lt(before)))
    }
}

impl Database {
    /// Stores steps, and queues their events, in one transaction.
    pub async fn record(&self, steps: Vec<NewStep>, now: Timestamp) -> Result<(), Fault> {
        let mut summaries = BTreeMap::<String, LoginSummary>::new();
        let mut rows = Vec::new();
        let mut events = Vec::new();
        for NewStep { summary, step, event } in steps {
            let known = summaries.remove(&summary.id);
            summaries.insert(summary.id.clone(), known.into_iter().fold(summary, merged));
            rows.push(step.into_active_model());
            events.extend(event);
        }
        let ids: Vec<_> = summaries.keys().cloned().collect();
        let transaction = begin(&self.pools.writer).await?;
        for summaries in portions(summaries.into_values().collect()) {
            upsert(&transaction, summaries.into_iter()).await?;
        }
        for rows in portions(rows) {
            bounded(step::Entity::insert_many(rows).exec_without_returning(&transaction)).await?;
        }
        for ids in portions(ids) {
            thin_out(&transaction, ids).await?;
        }
        outbox::enqueue(&transaction, &events, now).await?;
        bounded(transaction.commit()).await
    }

    /// The newest first, each with its steps in order. Only a look-up by ID reads the kept XML.
    pub(super) async fn find_logins(
        &self,
        reach: Reach<'_>,
        query: &LoginQuery<'_>,
        limit: u64,
    ) -> Result<Vec<LoginRecord>, Fault> {
        let found =
            Entity::find().filter(query.condition(reach)).order_by_desc(Column::Id).limit(limit);
        let found = bounded(found.all(&self.pools.reader)).await?;
        let steps = step::Entity::find()
            .filter(step::Column::LoginId.is_in(found.iter().map(|summary| &summary.id)))
            .order_by_asc(step::Column::Id)
            .select_only()
            .columns([step::Column::LoginId, step::Column::Id, step::Column::Content]);
        let steps = match query.id {
            Some(_) => steps.column(step::Column::SealedXml),
            None => steps.column_as(Expr::cust("NULL"), "sealed_xml"),
        };
        let mut steps_of = BTreeMap::<_, Vec<_>>::new();
        for step in bounded(steps.all(&self.pools.reader)).await? {
            steps_of.entry(step.login_id.clone()).or_default().push(step);
        }
        let with_steps = |summary: LoginSummary| {
            let steps = steps_of.remove(&summary.id).unwrap_or_default();
            (summary, steps)
        };
        Ok(found.into_iter().map(with_steps).collect())
    }

    pub(super) async fn count_matching_logins(
        &self,
        reach: Reach<'_>,
        query: &LoginQuery<'_>,
    ) -> Result<u64, Fault> {
        bounded(sea_orm::PaginatorTrait::count(
            Entity::find().filter(query.condition(reach)),
            &self.pools.reader,
        ))
        .await
    }

    /// Deletes in small batches, so that logins never wait long. Returns how many.
    pub(super) async fn delete_matching_logins(
        &self,
        reach: Reach<'_>,
        query: &LoginQuery<'_>,
    ) -> Result<u64, Fault> {
        let writer = &self.pools.writer;
        let mut deleted = 0;
        loop {
            let batch = Entity::find()
                .filter(query.condition(reach))
                .select_only()
                .column(Column::Id)
                .limit(DELETE_BATCH);
            let ids: Vec<String> = bounded(batch.into_tuple().all(&self.pools.reader)).await?;
            if ids.is_empty() {
                return Ok(deleted);
            }
            bounded(
                step::Entity::delete_many().filter(step::Column::LoginId.is_in(&ids)).exec(writer),
            )
            .await?;
            deleted += bounded(Entity::delete_many().filter(Column::Id.is_in(&ids)).exec(writer))
                .await?
                .rows_affected;
        }
    }

    /// Deletes one subject's records, and the webhook deliveries that name them.
    pub async fn erase_subject(&self, tenant_uid: &str, subject: &str) -> Result<u64, Fault> {
        let hash = super::subject_hash(tenant_uid, subject);
        bounded(
            delivery::Entity::delete_many()
                .filter(delivery::Column::SubjectHash.eq(&hash))
                .exec(&self.pools.writer),
        )
        .await?;
        let query = LoginQuery { subject_hash: Some(hash), ..LoginQuery::default() };
        self.delete_matching_logins(Reach::Tenant { uid: tenant_uid }, &query).await
    }

    /// Keeps a tenant's newest `cap` records.
    pub async fn trim_logins(&self, tenant_uid: &str, cap: u64) -> Result<(), Fault> {
        let newest =
            Entity::find().filter(Column::TenantUid.eq(tenant_uid)).order_by_desc(Column::Id);
        let last_kept =
            newest.select_only().column(Column::Id).offset(cap.saturating_sub(1)).limit(1);
        let Some(last_kept) =
            bounded(last_kept.into_tuple::<String>().one(&self.pools.reader)).await?
        else {
            return Ok(());
        };
        let older = LoginQuery { before: Some(last_kept), ..LoginQuery::default() };
        self.delete_matching_logins(Reach::Tenant { uid: tenant_uid }, &older).await.map(drop)
    }
}

/// Splits in order, into powers of two. Each length is a statement of its own, which the database
/// must parse and the driver then keeps.
fn portions<T>(all: Vec<T>) -> impl Iterator<Item = Vec<T>> {
    let mut rest = all.into_iter();
    std::iter::from_fn(move || {
        let length = 1 << rest.len().min(MAX_PORTION).checked_ilog2()?;
        Some(rest.by_ref().take(length).collect())
    })
}

fn merged(later: LoginSummary, earlier: LoginSummary) -> LoginSummary {
    let (mut winner, other) = if later.outcome == PENDING && earlier.outcome != PENDING {
        (earlier, later)
    } else {
        (later, earlier)
    };
    for (own, others) in
        [(&mut winner.partner, other.partner), (&mut winner.subject_hash, other.subject_hash)]
    {
        if own.is_empty() {
            *own = others;
        }
    }
    winner
}

/// Does to stored rows what [`merged`] does: another node's earlier step may arrive late. Rows come
/// in the order of their IDs, so that two nodes cannot deadlock.
async fn upsert(
    connection: &impl ConnectionTrait,
    summaries: impl Iterator<Item = LoginSummary>,
) -> Result<(), Fault> {
    let new = |column: &str| match connection.get_database_backend() {
        DbBackend::MySql => format!("VALUES({column})"),
        _ => format!("excluded.{column}"),
    };
    let unless = |column: &str, tested: &str, value: &str| {
        let tested = new(tested);
        let new = new(column);
        Expr::cust(format!("CASE WHEN {tested} = '{value}' THEN logins.{column} ELSE {new} END"))
    };
    let on_conflict = OnConflict::column(Column::Id)
        .values([
            (Column::Outcome, unless("outcome", "outcome", PENDING)),
            (Column::ErrorCode, unless("error_code", "outcome", PENDING)),
            (Column::UpdatedAt, unless("updated_at", "outcome", PENDING)),
            (Column::Partner, unless("partner", "partner", "")),
            (Column::SubjectHash, unless("subject_hash", "subject_hash", "")),
        ])
        .to_owned();
    let rows = summaries.map(IntoActiveModel::into_active_model);
    bounded(Entity::insert_many(rows).on_conflict(on_conflict).exec_without_returning(connection))
        .await
        .map(drop)
}

/// Of a record with too many steps, keeps the first and the latest.
async fn thin_out(connection: &impl ConnectionTrait, login_ids: Vec<String>) -> Result<(), Fault> {
    use step::Column::{Id, LoginId};
    let column = |column| step::Entity::find().select_only().column(column);
    let crowded = column(LoginId)
        .filter(LoginId.is_in(login_ids))
        .group_by(LoginId)
        .having(Expr::cust(format!("COUNT(*) > {MAX_STEPS}")));
    for login_id in bounded(crowded.into_tuple::<String>().all(connection)).await? {
        let steps = column(Id).filter(LoginId.eq(&login_id)).order_by_desc(Id);
        let ids: Vec<String> = bounded(steps.into_tuple().all(connection)).await?;
        if let Some((first, oldest_kept)) = ids.last().zip(ids.get(MAX_STEPS as usize - 2)) {
            let between = step::Entity::delete_many()
                .filter(LoginId.eq(&login_id))
                .filter(Id.gt(first))
                .filter(Id.lt(oldest_kept));
            bounded(between.exec(connection)).await?;
        }
    }
    Ok(())
}
