//! One change of the configuration: all of it or none.

use std::collections::BTreeSet;
use std::sync::Arc;

use samlgate_config::Stale;
use samlgate_protocol::{Fault, Timestamp};
use sea_orm::sea_query::{Expr, ExprTrait};
use sea_orm::{
    ActiveModelTrait, ColumnTrait, DatabaseConnection, DatabaseTransaction, EntityTrait,
    IntoActiveModel, QueryFilter, TransactionTrait,
};

use super::tables::{change, name, resource, revision};
use super::{Kind, Name, Resource, Resources, Scope};
use crate::Keyring;
use crate::bounded::bounded;
use crate::faults::unreadable;
use crate::history::Change;

/// A node that has missed more revisions than this empties its cache.
const CHANGES_KEPT: i64 = 1000;

/// Another resource holds the name at this position of the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NameTaken(pub usize);

/// A transaction that holds the one lock on the configuration. Dropping it undoes it.
pub struct Edit {
    pub(crate) transaction: DatabaseTransaction,
    keyring: Arc<Keyring>,
    now: Timestamp,
    owners: BTreeSet<String>,
    /// Who makes the change, for the audit log.
    pub actor: String,
    changes: Vec<Change>,
}

impl Edit {
    pub(crate) async fn begin(
        writer: &DatabaseConnection,
        keyring: Arc<Keyring>,
        now: Timestamp,
    ) -> Result<Self, Fault> {
        let transaction = begin(writer).await?;
        // Writing this row first is the lock. It also makes revisions commit in their order.
        let next = Expr::col(revision::Column::Latest).add(1);
        bounded(
            revision::Entity::update_many()
                .col_expr(revision::Column::Latest, next)
                .exec(&transaction),
        )
        .await?;
        Ok(Self {
            transaction,
            keyring,
            now,
            owners: BTreeSet::new(),
            actor: "system".into(),
            changes: Vec::new(),
        })
    }

    /// The time that the change was started with, which all its writes carry.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Reads, and sees what this change has written so far.
    pub fn resources<'a>(&'a self, scope: Scope<'a>) -> Resources<'a, DatabaseTransaction> {
        Resources::new(&self.transaction, scope)
    }

    /// Stores a new resource, or one that was read in this change.
    pub async fn save(&mut self, resource: &mut Resource) -> Result<(), Fault> {
        let is_new = resource.version == 0;
        if (is_new || resource.has_new_secret) && resource.secret.is_some() {
            let in_use = self
                .resources(Scope::Gateway)
                .get(Kind::MasterKey, self.keyring.current.id())
                .await?;
            in_use.ok_or_else(|| {
                unreadable(
                    "this node's master key has been rotated out; restart it with the new one",
                )
            })?;
        }
        if is_new {
            resource.created_at = self.now;
        }
        // Enabling counts too: it ends what a node issued before it had heard of the disabling.
        if resource.switches_access()? {
            resource.generation = resource.generation.next(self.now);
        }
        if resource.has_new_secret || resource.saved.as_ref() != Some(&resource.settings) {
            self.log(resource, if is_new { "create" } else { "update" }, Some(resource.audited()?));
            resource.saved = Some(resource.settings.clone());
            resource.has_new_secret = false;
            resource.version += 1;
            resource.updated_at = self.now;
        }
        let row = resource::Model::from(resource.clone()).into_active_model().reset_all();
        if is_new {
            bounded(resource::Entity::insert(row).exec_without_returning(&self.transaction))
                .await?;
        } else {
            bounded(
                resource::Entity::update_many()
                    .set(row)
                    .filter(key_of(resource))
                    .exec(&self.transaction),
            )
            .await?;
        }
        self.owners.insert(resource.owner.clone());
        Ok(())
    }

    /// Starts a new generation of a resource that was read in this change, which ends its sessions
    /// and tokens on every node.
    pub async fn revoke(&mut self, resource: &mut Resource) -> Result<(), Fault> {
        resource.generation = resource.generation.next(self.now);
        self.save(resource).await
    }

    /// Makes `names` the only ones that `resource` holds.
    pub async fn claim(
        &mut self,
        resource: &Resource,
        names: &[Name<'_>],
    ) -> Result<Result<(), NameTaken>, Fault> {
        self.release_names(resource).await?;
        let hashes: Vec<_> = names.iter().map(Name::hash).collect();
        if hashes.is_empty() {
            return Ok(Ok(()));
        }
        let taken = bounded(
            name::Entity::find().filter(name::Column::Hash.is_in(&hashes)).all(&self.transaction),
        )
        .await?;
        if let Some(position) =
            hashes.iter().position(|hash| taken.iter().any(|row| row.hash == *hash))
        {
            return Ok(Err(NameTaken(position)));
        }
        let rows = hashes.into_iter().map(|hash| {
            let Resource { kind, scope, id, owner, .. } = resource;
            name::Model {
                hash,
                kind: kind.clone(),
                scope: scope.clone(),
                id: id.clone(),
                owner: owner.clone(),
            }
            .into_active_model()
        });
        bounded(name::Entity::insert_many(rows).exec_without_returning(&self.transaction)).await?;
        Ok(Ok(()))
    }

    /// Deletes a resource. A tenant takes all that it owns with it.
    pub async fn delete(&mut self, resource: &Resource) -> Result<(), Fault> {
        self.log(resource, "delete", None);
        let mut rows = key_of(resource);
        if resource.is(Kind::Tenant) {
            rows = resource::Column::Owner.eq(&resource.id);
            bounded(
                name::Entity::delete_many()
                    .filter(name::Column::Owner.eq(&resource.id))
                    .exec(&self.transaction),
            )
            .await?;
        }
        self.release_names(resource).await?;
        bounded(resource::Entity::delete_many().filter(rows).exec(&self.transaction)).await?;
        self.owners.insert(resource.owner.clone());
        Ok(())
    }

    /// Commits, and returns what this node must forget at once. Other nodes read it from the feed.
    pub async fn commit(self) -> Result<Vec<Stale>, Fault> {
        if self.owners.is_empty() {
            return bounded(self.transaction.rollback()).await.map(|()| Vec::new());
        }
        let latest = bounded(revision::Entity::find().one(&self.transaction))
            .await?
            .map_or(0, |row| row.latest);
        let rows = self.owners.iter().map(|owner| {
            change::Model { revision: latest, owner: owner.clone() }.into_active_model()
        });
        bounded(change::Entity::insert_many(rows).exec_without_returning(&self.transaction))
            .await?;
        let old = change::Column::Revision.lte(latest - CHANGES_KEPT);
        bounded(change::Entity::delete_many().filter(old).exec(&self.transaction)).await?;
        Change::write_all(self.changes, &self.transaction, latest, &self.actor, self.now).await?;
        bounded(self.transaction.commit()).await?;
        Ok(self.owners.into_iter().map(stale).collect())
    }

    /// What has changed so far.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// Adds a warning to the logged change of `resource`, for whoever reads [`Self::changes`].
    #[doc(hidden)]
    pub fn warn(&mut self, resource: &Resource, warning: String) {
        let is_its_own =
            |change: &&mut Change| change.kind == resource.kind && change.id == resource.id;
        if let Some(change) = self.changes.iter_mut().rfind(is_its_own) {
            change.warnings.push(warning);
        }
    }

    /// As dropping it, but the lock is free when this returns.
    pub async fn undo(self) -> Result<(), Fault> {
        bounded(self.transaction.rollback()).await
    }

    /// Logs an act on a tenant that changes no resource.
    pub fn note(&mut self, tenant: &str, kind: &str, action: &'static str) {
        self.owners.insert(tenant.to_owned());
        self.changes.push(Change {
            tenant: tenant.to_owned(),
            kind: kind.to_owned(),
            id: String::new(),
            action,
            before: None,
            after: None,
            warnings: Vec::new(),
        });
    }

    /// Logs a saved resource as updated, though only what is kept beside its settings differs.
    #[doc(hidden)]
    pub fn note_update(&mut self, resource: &Resource) {
        self.log(resource, "update", resource.saved.clone());
    }

    /// What only accompanies a partner or a certificate is not logged by itself.
    fn log(&mut self, resource: &Resource, action: &'static str, after: Option<String>) {
        if ![
            Kind::PartnerMetadata,
            Kind::MetadataRefresh,
            Kind::MetadataDeadline,
            Kind::CertificateFiles,
        ]
        .into_iter()
        .any(|kind| resource.is(kind))
        {
            self.changes.push(Change::of(resource, action, after));
        }
    }

    async fn release_names(&self, resource: &Resource) -> Result<(), Fault> {
        let held = name::Column::Kind
            .eq(&resource.kind)
            .and(name::Column::Scope.eq(&resource.scope))
            .and(name::Column::Id.eq(&resource.id));
        bounded(name::Entity::delete_many().filter(held).exec(&self.transaction)).await.map(drop)
    }
}

impl Change {
    /// Takes `before` from the settings that `resource` was last read or saved with.
    pub fn of(resource: &Resource, action: &'static str, after: Option<String>) -> Self {
        let Resource { owner, kind, id, saved, .. } = resource;
        Self {
            tenant: owner.clone(),
            kind: kind.clone(),
            id: id.clone(),
            action,
            before: saved.clone(),
            after,
            warnings: Vec::new(),
        }
    }
}

/// On a task of its own: a `BEGIN` that is abandoned halfway leaves a MySQL connection in the pool
/// inside a transaction, from where it would serve old data.
pub(crate) async fn begin(writer: &DatabaseConnection) -> Result<DatabaseTransaction, Fault> {
    let writer = writer.clone();
    let begun = tokio::spawn(async move { writer.begin().await });
    bounded(async { begun.await.map_err(|error| sea_orm::DbErr::Custom(error.to_string()))? }).await
}

pub(crate) fn stale(owner: String) -> Stale {
    if owner.is_empty() { Stale::Apps } else { Stale::Tenant(owner) }
}

fn key_of(resource: &Resource) -> Expr {
    use resource::Column::{Id, Kind, Scope};
    Kind.eq(&resource.kind).and(Scope.eq(&resource.scope)).and(Id.eq(&resource.id))
}
