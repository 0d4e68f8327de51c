//! The local identity provider and service provider: entity IDs and the URLs that partners know.

use samlgate_config::Endpoint;
use serde_json::Value;

use super::report::Outcome;
use super::section::Section;
use super::tree::Item;
use crate::Failure;

pub(super) struct Role {
    pub(super) section: &'static str,
    pub(super) entity_id: &'static str,
    /// The endpoint that only this role has.
    pub(super) endpoint: &'static str,
}

pub(super) const SERVICE_PROVIDER: Role = Role {
    section: "LocalServiceProviderConfiguration",
    entity_id: "sp_entity_id",
    endpoint: "AssertionConsumerService",
};

pub(super) const IDENTITY_PROVIDER: Role = Role {
    section: "LocalIdentityProviderConfiguration",
    entity_id: "idp_entity_id",
    endpoint: "SingleSignOnService",
};

const SHARED_ENDPOINTS: [&str; 2] = ["SingleLogoutService", "ArtifactResolutionService"];

pub(super) fn convert<'a>(
    tenant: &mut Section<'a>,
    local: &Section<'a>,
    role: &Role,
) -> Result<(), Failure> {
    let name = local.required("Name")?;
    tenant.carry(&name, role.entity_id, name.text()?);
    match local.get("Description") {
        Some(item) if tenant.settings.get("name").is_some() => {
            local.report.note(&item, Outcome::NotCarried, "a tenant has one name: the local SP's")
        }
        Some(item) => tenant.carry(&item, "name", item.text()?),
        None => {}
    }
    local.leave_on(&[("DisableSchemaCheck", "the structure of a message is always checked")])?;
    if let Some(item) = local.get_or("ResolveToHttps", "true") {
        item.flag()?;
        let reason = "a relative URL takes its scheme and host from SAMLGATE_PUBLIC_URL";
        local.report.note(&item, Outcome::Changed, reason);
    }
    for endpoint in [role.endpoint].into_iter().chain(SHARED_ENDPOINTS) {
        if let Some(item) = local.get_or(&format!("{endpoint}Url"), &format!("/SAML/{endpoint}")) {
            keep_url(tenant, &item, endpoint)?;
        }
    }
    Ok(())
}

/// Where the files name no URL, partners have that of ComponentSpace's middleware.
pub(super) fn assume_usual_urls(tenant: &mut Section, role: &Role) {
    for endpoint in [role.endpoint].into_iter().chain(SHARED_ENDPOINTS) {
        if url_of(&tenant.settings, endpoint).is_none() {
            tenant.set(&format!("endpoint_urls.{endpoint}"), format!("/SAML/{endpoint}"));
        }
    }
}

pub(super) fn url_of<'a>(tenant: &'a Value, endpoint: &str) -> Option<&'a str> {
    tenant.get("endpoint_urls")?.get(endpoint)?.as_str()
}

fn keep_url<'a>(tenant: &mut Section<'a>, item: &Item<'a>, endpoint: &str) -> Result<(), Failure> {
    let url = match item.text()? {
        whole if whole.split('?').next().is_some_and(|start| start.contains(':')) => whole.into(),
        relative => format!("/{}", relative.trim_start_matches(['~', '/'])),
    };
    if url_of(&tenant.settings, endpoint).is_none_or(|known| known == url) {
        tenant.carry(item, &format!("endpoint_urls.{endpoint}"), url);
        return Ok(());
    }
    // The roles had a URL each. The endpoint that takes any message can stand at the second.
    let usual = format!("/saml/{}", endpoint.to_lowercase());
    let reason = "still answers, but the metadata gives the local SP's URL for both roles";
    if url.to_lowercase().ends_with(&usual) {
        tenant.report.note(item, Outcome::Changed, reason);
    } else if url_of(&tenant.settings, "Endpoint").is_none_or(|known| known == url) {
        tenant.change(item, "endpoint_urls.Endpoint", url.into(), reason);
    } else {
        let reason = format!(
            "a tenant has one URL for this; forward this one to {}",
            Endpoint::Any.usual_path()
        );
        tenant.report.note(item, Outcome::NotCarried, reason);
    }
    Ok(())
}
