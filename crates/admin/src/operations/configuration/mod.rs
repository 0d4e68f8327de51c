//! Configuration as code: writes tenants and apps out, and makes the database match a file.

mod apps;
mod export;
mod keys;
mod partners;

use samlgate_config::{
    CertificateLoader, IdentityProviderRole, ServiceProviderRole, TenantEntry, TenantSettings,
};
use samlgate_protocol::random_bytes;
use samlgate_store::history::Change;
use samlgate_store::{Edit, Kind, Resource, Scope};

pub use apps::PreparedApp;
pub use export::SecretWriter;
use keys::{PreparedKey, PreparedSecret};
use partners::PreparedPartner;

use super::Operations;
use super::certificates::check_keys;
use super::reused_names::settle_inheritance;
use crate::caller::Access;
use crate::{Input, Problem};

/// How a configuration is applied.
#[derive(Clone, Copy, Debug, Default)]
pub struct Apply {
    /// Makes the change, and undoes it.
    pub dry_run: bool,
    /// Deletes the partners and certificates of a tenant that its entry does not list.
    pub prune: bool,
}

/// A tenant with its secrets loaded and its metadata fetched.
pub struct PreparedTenant {
    settings: TenantSettings,
    pairwise_secret: Option<PreparedSecret>,
    keys: Vec<PreparedKey>,
    identity_providers: Vec<PreparedPartner<IdentityProviderRole>>,
    service_providers: Vec<PreparedPartner<ServiceProviderRole>>,
}

impl Operations {
    /// Does all that is slow or reaches outside, and changes nothing.
    pub async fn prepare_tenant(
        &self,
        entry: TenantEntry,
        loader: &dyn CertificateLoader,
    ) -> Result<PreparedTenant, Problem> {
        self.caller.require(Access::Write, Scope::Gateway)?;
        let id = &entry.settings.id;
        let pairwise_secret = entry
            .pairwise_secret
            .as_ref()
            .map(|reference| self.prepare_pairwise_secret(id, reference, loader))
            .transpose()
            .map_err(|problem| problem.within("pairwise_secret"))?;
        Ok(PreparedTenant {
            pairwise_secret,
            keys: self.prepare_keys(id, &entry.certificates, loader).await?,
            identity_providers: self.prepare_partners(entry.identity_providers).await?,
            service_providers: self.prepare_partners(entry.service_providers).await?,
            settings: entry.settings,
        })
    }

    /// All of it or none. Returns what differed.
    pub async fn apply_tenant(
        &self,
        tenant: PreparedTenant,
        how: Apply,
    ) -> Result<Vec<Change>, Problem> {
        let id = tenant.settings.id.as_str();
        let keyring = self.admin.database.keyring();
        let mut edit = self.edit(Scope::Gateway).await?;
        let mut row = stored_or_new(&edit, Scope::Gateway, Kind::Tenant, id).await?;
        let is_new = row.version == 0;
        match &tenant.pairwise_secret {
            Some(secret) => secret.put(&mut row, keyring)?,
            None if is_new => row.set_secret(keyring, &random_bytes::<32>())?,
            None => {}
        }
        self.save_tenant(&mut edit, &mut row, &tenant.settings).await?;
        if is_new {
            for warning in settle_inheritance(&mut edit, id).await? {
                edit.warn(&row, warning);
            }
        }
        if how.prune {
            // First, so that the names and entity IDs are free again.
            partners::prune(&mut edit, id, &tenant.identity_providers).await?;
            partners::prune(&mut edit, id, &tenant.service_providers).await?;
        }
        self.apply_keys(&mut edit, id, tenant.keys, how.prune).await?;
        partners::apply(&mut edit, id, tenant.identity_providers).await?;
        partners::apply(&mut edit, id, tenant.service_providers).await?;
        // Partners that the file does not list may name a certificate that it has retired.
        check_keys(&edit, id).await.map_err(|problem| problem.within("certificates"))?;
        self.conclude(edit, how).await
    }

    /// Deletes the tenants, or the apps, whose IDs are not in `kept`.
    pub async fn prune(
        &self,
        kind: Kind,
        kept: &std::collections::HashSet<&str>,
        dry_run: bool,
    ) -> Result<Vec<Change>, Problem> {
        self.caller.require(Access::Write, Scope::Gateway)?;
        if !matches!(kind, Kind::Tenant | Kind::App) {
            return Err(Problem::invalid("", "only tenants and apps are pruned"));
        }
        let mut changes = Vec::new();
        for row in self.every(kind).await?.iter().filter(|row| !kept.contains(row.id.as_str())) {
            match kind {
                _ if dry_run => {}
                Kind::Tenant => self.delete_tenant(&row.id, &Input::default()).await?,
                _ => self.delete_app(&row.id, &Input::default()).await?,
            }
            changes.push(Change::of(row, "delete", None));
        }
        Ok(changes)
    }

    /// In pages, since each statement has a time limit.
    async fn every(&self, kind: Kind) -> Result<Vec<Resource>, Problem> {
        let resources = self.admin.database.resources(Scope::Gateway);
        let mut rows = Vec::new();
        loop {
            let after = rows.last().map_or("", |row: &Resource| &row.id);
            let page = resources.page(kind, after, 500).await?;
            if page.is_empty() {
                return Ok(rows);
            }
            rows.extend(page);
        }
    }

    async fn conclude(&self, edit: Edit, how: Apply) -> Result<Vec<Change>, Problem> {
        let changes = edit.changes().to_vec();
        if how.dry_run || changes.is_empty() {
            edit.undo().await?;
        } else {
            self.commit(edit).await?;
        }
        Ok(changes)
    }
}

async fn stored_or_new(
    edit: &Edit,
    scope: Scope<'_>,
    kind: Kind,
    id: &str,
) -> Result<Resource, Problem> {
    let stored = edit.resources(scope).get(kind, id).await?;
    Ok(stored.unwrap_or_else(|| Resource::new(kind, scope, id)))
}
