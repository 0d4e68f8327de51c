//! Reads resources through a handle that is bound to one scope.

use samlgate_protocol::{Fault, Timestamp};
use sea_orm::{
    ColumnTrait, Condition, ConnectionTrait, EntityTrait, ExprTrait, QueryFilter, QueryOrder,
    QuerySelect, Select,
};

use super::tables::name;
use super::tables::resource::{Column, Entity};
use super::{Kind, Name, Resource, Scope};
use crate::Database;
use crate::bounded::bounded;

/// The resources of one scope. No query of it can reach another.
pub struct Resources<'a, C> {
    connection: &'a C,
    scope: Scope<'a>,
}

impl<'a, C: ConnectionTrait> Resources<'a, C> {
    pub(crate) fn new(connection: &'a C, scope: Scope<'a>) -> Self {
        Self { connection, scope }
    }

    /// `None` when this scope has no resource of that kind and ID.
    pub async fn get(&self, kind: Kind, id: &str) -> Result<Option<Resource>, Fault> {
        if !is_storable(id) {
            return Ok(None);
        }
        Ok(self.fetch(self.select(kind).filter(Column::Id.eq(id))).await?.pop())
    }

    /// Every resource of the kind in this scope, in the order of their IDs and without a limit.
    pub async fn all(&self, kind: Kind) -> Result<Vec<Resource>, Fault> {
        self.fetch(self.select(kind)).await
    }

    /// Reads no other column, so it also works on a database that has yet to be migrated.
    pub(crate) async fn ids(&self, kind: Kind) -> Result<Vec<String>, Fault> {
        let ids = self.select(kind).select_only().column(Column::Id);
        bounded(ids.into_tuple().all(self.connection)).await
    }

    /// Up to `limit` resources in the order of their IDs, starting after the ID `after`.
    pub async fn page(&self, kind: Kind, after: &str, limit: u64) -> Result<Vec<Resource>, Fault> {
        if !after.is_empty() && !is_storable(after) {
            return Ok(Vec::new());
        }
        self.fetch(self.select(kind).filter(Column::Id.gt(after)).limit(limit)).await
    }

    /// The ID of the resource of this kind that holds `name`.
    pub async fn holder_of(&self, kind: Kind, name: Name<'_>) -> Result<Option<String>, Fault> {
        let row = bounded(name::Entity::find_by_id(name.hash()).one(self.connection)).await?;
        Ok(row
            .filter(|row| row.kind == kind.name() && row.scope == self.scope.column())
            .map(|row| row.id))
    }

    fn select(&self, kind: Kind) -> Select<Entity> {
        Entity::find()
            .filter(Column::Kind.eq(kind.name()))
            .filter(Column::Scope.eq(self.scope.column()))
            .order_by_asc(Column::Id)
    }

    async fn fetch(&self, select: Select<Entity>) -> Result<Vec<Resource>, Fault> {
        match self.scope {
            Scope::Tenant(id) if !is_storable(id) => Ok(Vec::new()),
            _ => fetch(select, self.connection).await,
        }
    }
}

impl Database {
    /// A tenant with its partners and certificates, in one query and so from one moment.
    pub(crate) async fn tenant_rows(&self, id: &str) -> Result<Vec<Resource>, Fault> {
        let kinds =
            [Kind::Tenant, Kind::IdentityProvider, Kind::ServiceProvider, Kind::Certificate]
                .map(Kind::name);
        fetch(
            Entity::find().filter(Column::Owner.eq(id)).filter(Column::Kind.is_in(kinds)),
            &self.pools.reader,
        )
        .await
    }

    /// Across all tenants, for the operator and for background jobs: what is due by `until`, in
    /// the order of (`due_at`, `uid`), starting after `after`.
    pub async fn due(
        &self,
        kinds: &[Kind],
        until: Timestamp,
        after: Option<(Timestamp, &str)>,
        limit: u64,
    ) -> Result<Vec<Resource>, Fault> {
        let later = after.filter(|(_, uid)| is_storable(uid)).map(|(time, uid)| {
            let same_time = Column::DueAt.eq(time.unix_millis()).and(Column::Uid.gt(uid));
            Column::DueAt.gt(time.unix_millis()).or(same_time)
        });
        let select = Entity::find()
            .filter(Column::Kind.is_in(kinds.iter().map(|kind| kind.name())))
            .filter(Condition::all().add(Column::DueAt.lte(until.unix_millis())).add_option(later))
            .order_by_asc(Column::DueAt)
            .order_by_asc(Column::Uid);
        fetch(select.limit(limit), &self.pools.reader).await
    }
}

pub(crate) async fn fetch(
    select: Select<Entity>,
    connection: &impl ConnectionTrait,
) -> Result<Vec<Resource>, Fault> {
    Ok(bounded(select.all(connection)).await?.into_iter().map(Resource::from).collect())
}

/// MySQL ignores spaces at the end of a key and PostgreSQL fails on a NUL, so neither is asked.
pub(crate) fn is_storable(id: &str) -> bool {
    !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_graphic())
}
