//! Setup links: each lets a customer's administrator connect one identity provider to one tenant.

use std::time::Duration;

use samlgate_config::{PartnerSettings, is_identifier};
use samlgate_protocol::{Timestamp, random_hex};
use samlgate_store::{Edit, Kind, Name, Resource, Scope};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::reused_names::refuse_used_name;
use super::{Operations, claim};
use crate::caller::Access;
use crate::{Input, Page, Paging, Problem};

const WEEK_SECONDS: u32 = 7 * 86_400;

#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct NewSetupLink {
    /// The name of the identity provider that the link makes or completes; by default one that no
    /// partner has ever had. The name of a deleted partner is refused.
    pub partner: Option<String>,
    /// By default a week, and at most 90 days.
    pub expires_in_seconds: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct SetupLinkSettings {
    pub partner: String,
    pub expires_at: Timestamp,
    /// A link activates its partner once. It cannot undo the operator's disabling it later.
    pub activated: bool,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SetupLinkView {
    pub id: String,
    #[serde(flatten)]
    pub settings: SetupLinkSettings,
    /// Only in the answer that made it. Whoever has it decides who can log in to the tenant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    pub created_at: Timestamp,
}

fn view(row: &Resource) -> Result<SetupLinkView, Problem> {
    Ok(SetupLinkView {
        id: row.id.clone(),
        settings: row.settings()?,
        url: None,
        created_at: row.created_at,
    })
}

impl Operations {
    pub async fn list_setup_links(
        &self,
        tenant: &str,
        paging: &Paging,
    ) -> Result<Page<SetupLinkView>, Problem> {
        self.list(Scope::Tenant(tenant), Kind::SetupLink, paging, view).await
    }

    pub async fn get_setup_link(&self, tenant: &str, id: &str) -> Result<SetupLinkView, Problem> {
        view(&self.read(Scope::Tenant(tenant), Kind::SetupLink, id).await?)
    }

    pub async fn create_setup_link(
        &self,
        tenant_id: &str,
        input: &Input,
    ) -> Result<SetupLinkView, Problem> {
        self.enter(Access::Write, Scope::Tenant(tenant_id)).await?;
        if self.admin.options.console_tenant.as_deref() == Some(tenant_id) {
            return Err(Problem::conflict(
                "",
                "this tenant's users sign in to the console, so no setup link may change it",
            ));
        }
        let NewSetupLink { partner, expires_in_seconds } = input.parse()?;
        let tenant = self.admin.federation.tenant(tenant_id).await?;
        let seconds = Some(expires_in_seconds.unwrap_or(WEEK_SECONDS))
            .filter(|seconds| (1..=90 * 86_400).contains(seconds));
        let seconds = seconds.ok_or_else(|| {
            Problem::invalid("expires_in_seconds", "must be from one second to 90 days")
        })?;

        let mut edit = self.edit(Scope::Tenant(tenant_id)).await?;
        let partner = match partner {
            Some(given) => given,
            None => unused_name(&edit, tenant_id).await?,
        };
        let is_live = check_partner_name(&edit, tenant_id, &partner)
            .await?
            .is_some_and(|existing| existing.enabled);
        let token = format!("{}.{tenant_id}", random_hex::<24>());
        let mut row = Resource::new(Kind::SetupLink, Scope::Tenant(tenant_id), &random_hex::<8>());
        row.set_settings(&SetupLinkSettings {
            partner,
            expires_at: edit.now() + Duration::from_secs(seconds.into()),
            activated: is_live,
        })?;
        row.mark_secret_changed();
        edit.save(&mut row).await?;
        claim(&mut edit, &row, &[(String::new(), Name::SetupLink(&token))], "link").await?;
        self.commit(edit).await?;
        Ok(SetupLinkView {
            url: Some(format!("{}/setup/{token}", tenant.urls.site)),
            ..view(&row)?
        })
    }

    pub async fn delete_setup_link(
        &self,
        tenant: &str,
        id: &str,
        input: &Input,
    ) -> Result<(), Problem> {
        self.delete(Scope::Tenant(tenant), Kind::SetupLink, id, input).await
    }
}

/// `sso`, or else `sso-2` and so on.
async fn unused_name(edit: &Edit, tenant: &str) -> Result<String, Problem> {
    let used = edit.used_names(tenant).partner_names().await?;
    let numbered = (2..).map(|number| format!("sso-{number}"));
    let mut names = ["sso".to_owned()].into_iter().chain(numbered);
    Ok(names.find(|name| !used.contains(name)).unwrap_or_default())
}

/// Refuses a name that a link cannot have. Returns the identity provider that has it now, if any.
async fn check_partner_name(
    edit: &Edit,
    tenant: &str,
    name: &str,
) -> Result<Option<PartnerSettings>, Problem> {
    let partners = edit.resources(Scope::Tenant(tenant));
    if !is_identifier(name) || partners.get(Kind::ServiceProvider, name).await?.is_some() {
        return Err(Problem::invalid(
            "partner",
            "must be a name that an identity provider can have",
        ));
    }
    match partners.get(Kind::IdentityProvider, name).await? {
        Some(existing) => Ok(Some(existing.settings()?)),
        None => refuse_used_name(edit, tenant, name, "partner").await.map(|()| None),
    }
}

/// Once a partner has been live, no link that was made before can change it or switch it on again.
pub(super) async fn spend_links(
    edit: &mut Edit,
    tenant: &str,
    partner: &str,
) -> Result<(), Problem> {
    for mut row in edit.resources(Scope::Tenant(tenant)).all(Kind::SetupLink).await? {
        let link: SetupLinkSettings = row.settings()?;
        if link.partner == partner && !link.activated {
            row.set_settings(&SetupLinkSettings { activated: true, ..link })?;
            edit.save(&mut row).await?;
        }
    }
    Ok(())
}
