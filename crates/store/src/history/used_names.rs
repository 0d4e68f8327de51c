//! What the audit log knows of tenants and partners that are gone. It is never trimmed, and it
//! outlives the tenant.

use samlgate_protocol::{Fault, Timestamp};
use sea_orm::{
    ColumnTrait, ConnectionTrait, EntityTrait, QueryFilter, QueryOrder, QuerySelect, Select,
};

use super::tables::audit::{Column, Entity};
use crate::bounded::bounded;
use crate::resources::is_storable;
use crate::{Database, Edit, Kind};

/// The past of one tenant ID, across all the tenants that have had it.
#[doc(hidden)]
pub struct UsedNames<'a, C> {
    connection: &'a C,
    tenant_id: &'a str,
}

impl Database {
    #[doc(hidden)]
    pub fn used_names<'a>(&'a self, tenant_id: &'a str) -> UsedNames<'a, impl ConnectionTrait> {
        UsedNames { connection: &self.pools.reader, tenant_id }
    }
}

impl Edit {
    /// As they were before this change, whose own entries are written when it commits.
    #[doc(hidden)]
    pub fn used_names<'a>(
        &'a self,
        tenant_id: &'a str,
    ) -> UsedNames<'a, impl ConnectionTrait + use<>> {
        UsedNames { connection: &self.transaction, tenant_id }
    }
}

impl<C: ConnectionTrait> UsedNames<'_, C> {
    /// When a tenant with this ID was last deleted.
    pub async fn tenant_deleted_at(&self) -> Result<Option<Timestamp>, Fault> {
        let deletions = self.entries(&[Kind::Tenant], "delete").order_by_desc(Column::Id);
        let latest = deletions.column(Column::MadeAt).into_tuple::<i64>();
        Ok(bounded(latest.one(self.connection)).await?.map(Timestamp::from_unix_millis))
    }

    /// The name of every partner that was ever made, of either kind.
    pub async fn partner_names(&self) -> Result<Vec<String>, Fault> {
        let made = self.entries(&[Kind::IdentityProvider, Kind::ServiceProvider], "create");
        bounded(made.column(Column::ResourceId).distinct().into_tuple().all(self.connection)).await
    }

    /// How often something of one of these kinds was made under `name`. Deletions cannot be
    /// counted instead, because the partners that go with their tenant get no entry.
    pub async fn times_made(&self, kinds: &[Kind], name: &str) -> Result<usize, Fault> {
        if !is_storable(name) {
            return Ok(0);
        }
        let made = self.entries(kinds, "create").filter(Column::ResourceId.eq(name));
        let ids = made.column(Column::Id).into_tuple::<String>();
        Ok(bounded(ids.all(self.connection)).await?.len())
    }

    fn entries(&self, kinds: &[Kind], action: &str) -> Select<Entity> {
        Entity::find()
            .select_only()
            .filter(Column::Tenant.eq(self.tenant_id))
            .filter(Column::Kind.is_in(kinds.iter().map(|kind| kind.name())))
            .filter(Column::Action.eq(action))
    }
}
