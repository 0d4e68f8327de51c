//! The admin operations. Each starts by checking what its caller may do.

mod api_keys;
mod apps;
mod audit;
mod certificates;
mod challenges;
mod configuration;
mod expiry;
mod hook_secrecy;
mod key_material;
mod logins;
mod mapping;
mod metadata_import;
mod metadata_refresh;
mod metadata_status;
mod partner_fields;
mod partners;
mod reused_names;
mod search;
mod sessions;
mod setup;
mod setup_links;
mod tenants;
mod token_keys;
mod webhooks;

use std::sync::Arc;

pub use api_keys::ApiKeyView;
pub use apps::{AppView, SecretRotation};
pub use audit::AuditView;
pub use certificates::{CertificateDetails, CertificateView, NewCertificate};
pub use challenges::{LoginRejection, LogoutRejection, NextStep};
pub use configuration::{Apply, PreparedApp, PreparedTenant, SecretWriter};
pub use expiry::Expiring;
pub use key_material::KeyMaterial;
pub use logins::{Erased, LoginView};
pub use mapping::{MappingPreview, MappingSample};
pub use metadata_import::StoredMetadata;
pub use metadata_status::MetadataStatus;
pub(crate) use metadata_status::{settings_with_validity, validity_warning};
pub use partner_fields::PartnerSource;
pub use partners::{PartnerFacts, PartnerView};
use samlgate_protocol::Timestamp;
use samlgate_store::history::HistoryReader;
use samlgate_store::{Edit, Kind, Name, Resource, Scope};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use sessions::EndedSessions;
pub use setup::Setup;
pub use setup_links::{NewSetupLink, SetupLinkView};
pub use tenants::{CreatedTenant, NewTenant, TenantView};
pub use token_keys::TokenKeyView;
pub use webhooks::{Attempt, DeliveryView, WebhookView};

use crate::caller::Access;
use crate::input::to_json;
use crate::{Admin, Caller, Input, Page, Paging, Problem};

/// The operations, as one caller.
#[derive(Clone)]
pub struct Operations {
    pub(crate) admin: Arc<Admin>,
    pub caller: Caller,
}

impl Operations {
    pub fn new(admin: Arc<Admin>, caller: Caller) -> Self {
        Self { admin, caller }
    }

    fn now(&self) -> Timestamp {
        self.admin.federation.now()
    }

    /// The caller's role, and the rule that guards the way into the console.
    fn require(&self, access: Access, scope: Scope<'_>) -> Result<(), Problem> {
        self.caller.require(access, scope)?;
        self.caller.guard_console_tenant(access, self.admin.options.console_tenant.as_deref())
    }

    /// Checks access, and for a tenant's scope that the tenant exists.
    async fn enter(&self, access: Access, scope: Scope<'_>) -> Result<(), Problem> {
        self.require(access, scope)?;
        match scope {
            Scope::Tenant(id) => self.find(Scope::Gateway, Kind::Tenant, id).await.map(drop),
            Scope::Gateway => Ok(()),
        }
    }

    async fn find(&self, scope: Scope<'_>, kind: Kind, id: &str) -> Result<Resource, Problem> {
        self.admin.database.resources(scope).get(kind, id).await?.ok_or_else(|| missing(kind, id))
    }

    async fn read(&self, scope: Scope<'_>, kind: Kind, id: &str) -> Result<Resource, Problem> {
        self.enter(Access::Read, scope).await?;
        self.find(scope, kind, id).await
    }

    async fn list<T>(
        &self,
        scope: Scope<'_>,
        kind: Kind,
        paging: &Paging,
        view: impl Fn(&Resource) -> Result<T, Problem>,
    ) -> Result<Page<T>, Problem> {
        self.enter(Access::Read, scope).await?;
        let rows = self
            .admin
            .database
            .resources(scope)
            .page(kind, &paging.after()?, paging.fetch()?)
            .await?;
        paging.page(rows, |row| row.id.clone(), view)
    }

    /// Starts a change. A tenant that exists now cannot be deleted until the change ends.
    async fn edit(&self, scope: Scope<'_>) -> Result<Edit, Problem> {
        self.require(Access::Write, scope)?;
        let mut edit = self.admin.database.edit(self.now()).await?;
        edit.actor.clone_from(&self.caller.name);
        if let Scope::Tenant(id) = scope {
            edit.resources(Scope::Gateway)
                .get(Kind::Tenant, id)
                .await?
                .ok_or_else(|| missing(Kind::Tenant, id))?;
        }
        Ok(edit)
    }

    /// Starts a change of one resource, at the version that the caller has seen.
    async fn edit_one(
        &self,
        scope: Scope<'_>,
        kind: Kind,
        id: &str,
        input: &Input,
    ) -> Result<(Edit, Resource), Problem> {
        let edit = self.edit(scope).await?;
        let resource =
            edit.resources(scope).get(kind, id).await?.ok_or_else(|| missing(kind, id))?;
        input.check_version(&resource)?;
        Ok((edit, resource))
    }

    async fn commit(&self, edit: Edit) -> Result<(), Problem> {
        edit.commit()
            .await?
            .iter()
            .for_each(|stale| self.admin.federation.resolver.invalidate(stale));
        Ok(())
    }

    async fn delete(
        &self,
        scope: Scope<'_>,
        kind: Kind,
        id: &str,
        input: &Input,
    ) -> Result<(), Problem> {
        let (mut edit, resource) = self.edit_one(scope, kind, id, input).await?;
        edit.delete(&resource).await?;
        self.commit(edit).await
    }

    /// The history of one tenant, or with none, that of the whole gateway.
    async fn read_history(&self, tenant: Option<&str>) -> Result<HistoryReader<'_>, Problem> {
        let database = &self.admin.database;
        let Some(id) = tenant else {
            self.require(Access::Read, Scope::Gateway)?;
            return Ok(HistoryReader::Gateway(database.gateway_history()));
        };
        self.require(Access::Read, Scope::Tenant(id))?;
        let tenant = self.find(Scope::Gateway, Kind::Tenant, id).await?;
        Ok(HistoryReader::Tenant(database.tenant_history(&tenant)))
    }
}

fn missing(kind: Kind, id: &str) -> Problem {
    Problem::not_found(&kind.name().replace('_', " "), id)
}

/// A resource that does not exist yet. `field` is where its ID came from.
async fn new_resource(
    edit: &Edit,
    scope: Scope<'_>,
    kind: Kind,
    id: &str,
    field: &str,
) -> Result<Resource, Problem> {
    match edit.resources(scope).get(kind, id).await? {
        Some(_) => Err(Problem::conflict(
            field,
            format_args!("the {} {id:?} exists already", kind.name().replace('_', " ")),
        )),
        None => Ok(Resource::new(kind, scope, id)),
    }
}

/// Claims names, each with the field that it came from.
async fn claim(
    edit: &mut Edit,
    resource: &Resource,
    names: &[(String, Name<'_>)],
    holder: &str,
) -> Result<(), Problem> {
    let bare: Vec<_> = names.iter().map(|(_, name)| *name).collect();
    edit.claim(resource, &bare).await?.map_err(|taken| {
        Problem::conflict(
            names.get(taken.0).map_or("", |(field, _)| field),
            format_args!("another {holder} has this value"),
        )
    })
}

/// Leaves the stored text alone if it means the same. An older version wrote it without the newer
/// settings, and adding their defaults is no change to report.
fn set_if_changed<T: Serialize + DeserializeOwned>(
    row: &mut Resource,
    settings: &T,
) -> Result<(), Problem> {
    // As text, since the order of a map's entries counts.
    let text = |settings: &T| to_json(settings).to_string();
    if row.version == 0 || text(&row.settings()?) != text(settings) {
        row.set_settings(settings)?;
    }
    Ok(())
}

/// Refuses a tenant more than `limit` of something.
fn refuse_over_limit(field: &str, count: usize, limit: usize, what: &str) -> Result<(), Problem> {
    if count > limit {
        return Err(Problem::conflict(field, format_args!("a tenant has at most {limit} {what}")));
    }
    Ok(())
}

/// Refuses a schedule of keys in which, now or after some retirement, none signs.
fn require_signer(
    now: Timestamp,
    retirements: impl Iterator<Item = Timestamp>,
    signs_at: impl Fn(Timestamp) -> bool,
) -> Result<(), Problem> {
    match retirements.filter(|time| *time > now).chain([now]).filter(|time| !signs_at(*time)).min()
    {
        Some(time) => Err(Problem::conflict(
            "",
            format_args!("no key would sign from {time}; first give another one a sign_from"),
        )),
        None => Ok(()),
    }
}

/// Ties one of the gateway's resources to the tenant that its field `tenant` names, so that it is
/// deleted with it and never serves a later tenant of the same ID.
async fn bind_to_tenant(
    edit: &Edit,
    row: &mut Resource,
    tenant: Option<&str>,
) -> Result<(), Problem> {
    let Some(id) = tenant else { return Ok(()) };
    let found = edit.resources(Scope::Gateway).get(Kind::Tenant, id).await?;
    row.owner = found.ok_or_else(|| Problem::invalid("tenant", "there is no such tenant"))?.id;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refuses_a_schedule_with_a_time_when_no_key_signs() {
        let at = Timestamp::from_unix_seconds;
        let schedule = |next_from| {
            require_signer(at(0), [at(10)].into_iter(), |time| {
                time < at(10) || time >= at(next_from)
            })
        };
        schedule(10).unwrap();
        assert_eq!(schedule(11).unwrap_err().status, 409);
    }
}
