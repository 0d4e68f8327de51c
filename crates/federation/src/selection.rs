//! Which tenant a request is for.

use std::sync::Arc;

use http::header::HOST;
use http::request::Parts;
use http::uri::Authority;
use samlgate_config::{Endpoint, Tenant, TenantName};
use samlgate_protocol::Fault;

use crate::browser::{Browser, CHOSEN_TENANT};
use crate::codes;
use crate::federation::Federation;
use crate::request::SamlRequest;
use crate::transport::handle::tenant_of_relay_state;

const CONFIGURATION_ID: &str = "ConfigurationID";

/// What names a tenant beside a request's own parameters.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selection<'a> {
    /// From the path, or from the application.
    pub id: Option<&'a str>,
    /// Without a port, in lower case. It is only looked up; no URL is built from it.
    pub host: Option<&'a str>,
    /// For when nothing else does.
    pub default: Option<&'a str>,
}

impl Selection<'_> {
    /// The host that a request names, in the form of the field `host`.
    #[doc(hidden)]
    pub fn host_of(request: &Parts) -> Option<String> {
        let header = request.headers.get(HOST);
        let named = header.and_then(|host| Authority::try_from(host.as_bytes()).ok());
        let authority = named.as_ref().or(request.uri.authority())?;
        Some(authority.host().trim_end_matches('.').to_ascii_lowercase())
    }
}

impl Federation {
    /// The tenant that is named outright; else the one that is remembered for the browser, or that of
    /// its pending flow or SSO session; else the default one; else the only one.
    pub async fn select(
        &self,
        selection: Selection<'_>,
        request: &SamlRequest,
        browser: &Browser,
    ) -> Result<Arc<Tenant>, Fault> {
        let named =
            [selection.id, request.query.get(CONFIGURATION_ID), request.get(CONFIGURATION_ID)];
        let tenant = match self.named_tenant(named, selection.host).await? {
            Some(tenant) => tenant,
            None => self.implied_tenant(selection.default, request, browser).await?,
        };
        match request.query.get(&tenant.settings.parameter_names.configuration_id) {
            Some(other) if other != tenant.id() => {
                Err(Fault::mismatch(codes::TENANT_CONFLICT, tenant.id(), other))
            }
            _ => Ok(tenant),
        }
    }

    /// The tenant that `ids` and `host` name, if they name any. They must agree.
    pub async fn named_tenant<const N: usize>(
        &self,
        ids: [Option<&str>; N],
        host: Option<&str>,
    ) -> Result<Option<Arc<Tenant>>, Fault> {
        let mut ids: Vec<String> = ids.into_iter().flatten().map(str::to_owned).collect();
        let is_name = |host: &&str| {
            host.contains(|found: char| found.is_ascii_alphabetic()) && !host.starts_with('[')
        };
        if let Some(host) =
            host.filter(|host| *host != self.options.public_url.host()).filter(is_name)
        {
            ids.extend(self.resolver.tenant_id(TenantName::Host(host.to_owned())).await?);
        }
        ids.dedup();
        match ids.as_slice() {
            [] => Ok(None),
            [id] => self.tenant(id).await.map(Some),
            [first, other, ..] => Err(Fault::mismatch(codes::TENANT_CONFLICT, first, other)),
        }
    }

    async fn implied_tenant(
        &self,
        default: Option<&str>,
        request: &SamlRequest,
        browser: &Browser,
    ) -> Result<Arc<Tenant>, Fault> {
        // A tenant may have given ConfigurationID another name.
        for (name, value) in request.query.iter().take(8) {
            let is_named = |tenant: &Arc<Tenant>| {
                tenant.settings.parameter_names.configuration_id.eq_ignore_ascii_case(name)
            };
            if let Some(tenant) = self.resolver.tenant(value).await?.filter(is_named) {
                return Ok(tenant);
            }
        }
        let chosen = browser.get(CHOSEN_TENANT);
        // A logout is for the session that there is, whatever has been chosen for the next login.
        let is_logout = matches!(
            Endpoint::at_usual_path(&request.path),
            Some(Endpoint::InitiateSingleLogout | Endpoint::SingleLogoutService)
        );
        let candidates = [
            request.get("RelayState").and_then(tenant_of_relay_state),
            chosen.filter(|_| !is_logout),
            browser.likely_tenant(),
            chosen,
        ];
        for id in candidates.into_iter().flatten() {
            if let Some(tenant) = self.resolver.tenant(id).await? {
                return Ok(tenant);
            }
        }
        let id = match default {
            Some(id) => Some(id.to_owned()),
            None => self.resolver.tenant_id(TenantName::Only).await?,
        };
        self.tenant(&id.ok_or(codes::TENANT_REQUIRED)?).await
    }
}
