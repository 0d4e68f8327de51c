//! Tenants.

use samlgate_config::{Endpoint, PartnerKind, Settings, TenantSettings, TenantUrls};
use samlgate_protocol::{Timestamp, random_bytes};
use samlgate_store::{Edit, Kind, Name, Resource, Scope};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::reused_names::{remove_from_apps, settle_inheritance};
use super::{NewCertificate, Operations, claim, hook_secrecy, missing, new_resource};
use crate::caller::Access;
use crate::input::patched;
use crate::{Input, Page, Paging, Problem, Tagged};

#[derive(Serialize, ToSchema)]
#[non_exhaustive]
pub struct NewTenant {
    #[serde(flatten)]
    pub settings: TenantSettings,
    /// The tenant's first key pair. Without it, one is generated.
    pub certificate: Option<NewCertificate>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct TenantView {
    #[serde(flatten)]
    pub settings: TenantSettings,
    pub sp: LocalServiceProvider,
    pub idp: LocalIdentityProvider,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

/// A tenant that has just been made.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct CreatedTenant {
    #[serde(flatten)]
    pub tenant: TenantView,
    /// What the tenant inherits from a deleted one with the same ID. Absent if there is nothing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<String>,
}

/// What a partner identity provider needs to know.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct LocalServiceProvider {
    pub entity_id: String,
    pub acs_url: String,
    pub slo_url: String,
    pub metadata_url: String,
}

/// What a partner service provider needs to know.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct LocalIdentityProvider {
    pub entity_id: String,
    pub sso_url: String,
    pub slo_url: String,
    pub metadata_url: String,
}

impl Operations {
    /// A key that is limited to one tenant gets just that one.
    pub async fn list_tenants(&self, paging: &Paging) -> Result<Page<TenantView>, Problem> {
        match &self.caller.tenant {
            Some(own) => {
                Ok(Page { items: vec![self.get_tenant(own).await?.view], next_cursor: None })
            }
            None => {
                self.list(Scope::Gateway, Kind::Tenant, paging, |row| self.tenant_view(row)).await
            }
        }
    }

    pub async fn get_tenant(&self, id: &str) -> Result<Tagged<TenantView>, Problem> {
        self.caller.require(Access::Read, Scope::Tenant(id))?;
        let row = self.find(Scope::Gateway, Kind::Tenant, id).await?;
        Ok(Tagged::new(&row, self.tenant_view(&row)?))
    }

    pub async fn create_tenant(&self, input: &Input) -> Result<Tagged<TenantView>, Problem> {
        let Tagged { view, etag } = self.create_tenant_with_warnings(input).await?;
        Ok(Tagged { view: view.tenant, etag })
    }

    /// As [`Self::create_tenant`], and says when the ID is that of a deleted tenant.
    pub async fn create_tenant_with_warnings(
        &self,
        input: &Input,
    ) -> Result<Tagged<CreatedTenant>, Problem> {
        self.caller.require(Access::Write, Scope::Gateway)?;
        let mut json = input.object()?;
        let certificate = json
            .remove("certificate")
            .filter(|given| !given.is_null())
            .unwrap_or_else(|| Value::Object(Default::default()));
        let settings = TenantSettings::from_json(&Value::Object(json))?;
        let within = |problem: Problem| problem.within("certificate");
        let certificate =
            self.prepare_certificate(&settings.id, &certificate).await.map_err(within)?;

        let mut edit = self.edit(Scope::Gateway).await?;
        let mut row = new_resource(&edit, Scope::Gateway, Kind::Tenant, &settings.id, "id").await?;
        row.set_secret(self.admin.database.keyring(), &random_bytes::<32>())?;
        self.save_tenant(&mut edit, &mut row, &settings).await?;
        self.store_certificate(&mut edit, &settings.id, certificate).await.map_err(within)?;
        let warnings = settle_inheritance(&mut edit, &settings.id).await?;
        self.commit(edit).await?;
        Ok(Tagged::new(&row, CreatedTenant { tenant: self.tenant_view(&row)?, warnings }))
    }

    pub async fn update_tenant(
        &self,
        id: &str,
        input: &Input,
    ) -> Result<Tagged<TenantView>, Problem> {
        let mut edit = self.edit(Scope::Tenant(id)).await?;
        let mut row = edit
            .resources(Scope::Gateway)
            .get(Kind::Tenant, id)
            .await?
            .ok_or_else(|| missing(Kind::Tenant, id))?;
        input.check_version(&row)?;
        let before: TenantSettings = row.settings()?;
        let mut patch = input.object()?;
        // The answer that made the tenant can be sent back, like any other.
        patch.remove("warnings");
        if self.caller.is_limited_to_a_tenant() {
            hook_secrecy::unmask_patch(&mut patch, &before)?;
        }
        let settings = patched(&before, &self.tenant_view(&row)?, patch, &["id"])?;
        if let Some(field) =
            settings.operator_change(&before).filter(|_| !self.caller.is_operator())
        {
            return Err(Problem::forbidden("only the operator may change this").at(field));
        }
        self.save_tenant(&mut edit, &mut row, &settings).await?;
        self.commit(edit).await?;
        Ok(Tagged::new(&row, self.tenant_view(&row)?))
    }

    /// Takes its partners, certificates, API keys and sessions with it, and leaves every app's
    /// `tenants`.
    pub async fn delete_tenant(&self, id: &str, input: &Input) -> Result<(), Problem> {
        self.caller.require(Access::Write, Scope::Tenant(id))?;
        let (mut edit, row) = self.edit_one(Scope::Gateway, Kind::Tenant, id, input).await?;
        edit.delete(&row).await?;
        remove_from_apps(&mut edit, id).await?;
        self.commit(edit).await?;
        self.admin.database.tenant_history(&row).delete_all_logins().await?;
        Ok(())
    }

    pub(super) async fn save_tenant(
        &self,
        edit: &mut Edit,
        row: &mut Resource,
        settings: &TenantSettings,
    ) -> Result<(), Problem> {
        let public_url = &self.admin.federation.options.public_url;
        if settings.hostname.as_deref() == Some(public_url.host()) {
            return Err(Problem::invalid("hostname", "is the gateway's own host name"));
        }
        row.set_settings(settings)?;
        edit.save(row).await?;
        let urls = TenantUrls::new(public_url, settings);
        let mut names = vec![
            (
                "sp_entity_id".to_owned(),
                Name::OwnEntity {
                    role: PartnerKind::ServiceProvider,
                    entity_id: &urls.sp_entity_id,
                },
            ),
            (
                "idp_entity_id".to_owned(),
                Name::OwnEntity {
                    role: PartnerKind::IdentityProvider,
                    entity_id: &urls.idp_entity_id,
                },
            ),
        ];
        names.retain(|_| !settings.share_entity_ids);
        names.extend(
            settings.hostname.as_deref().map(|host| ("hostname".to_owned(), Name::Host(host))),
        );
        names.extend(
            settings
                .domains
                .iter()
                .enumerate()
                .map(|(index, domain)| (format!("domains[{index}]"), Name::Domain(domain))),
        );
        claim(edit, row, &names, "tenant").await
    }

    pub(super) fn tenant_view(&self, row: &Resource) -> Result<TenantView, Problem> {
        let mut settings = row.settings()?;
        if self.caller.is_limited_to_a_tenant() {
            hook_secrecy::hide_in_settings(&mut settings);
        }
        let urls = TenantUrls::new(&self.admin.federation.options.public_url, &settings);
        Ok(TenantView {
            settings,
            sp: LocalServiceProvider {
                entity_id: urls.sp_entity_id.clone(),
                acs_url: urls.of(Endpoint::AssertionConsumerService),
                slo_url: urls.of(Endpoint::SingleLogoutService),
                metadata_url: urls.of(Endpoint::SpMetadata),
            },
            idp: LocalIdentityProvider {
                entity_id: urls.idp_entity_id.clone(),
                sso_url: urls.of(Endpoint::SingleSignOnService),
                slo_url: urls.of(Endpoint::SingleLogoutService),
                metadata_url: urls.of(Endpoint::IdpMetadata),
            },
            created_at: row.created_at,
            updated_at: row.updated_at,
        })
    }
}
