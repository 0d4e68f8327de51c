//! The SAML endpoints of a tenant: their names, paths and URLs.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::TenantSettings;
use crate::{Invalid, PublicUrl, rules};

/// A SAML endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
pub enum Endpoint {
    /// Starts a login from a link.
    InitiateSingleSignOn,
    /// Takes the login requests of service providers.
    SingleSignOnService,
    /// Takes the browser back from the application's own login page.
    SingleSignOnServiceCompletion,
    /// Takes the responses of identity providers.
    AssertionConsumerService,
    /// Starts a logout from a link or a form.
    InitiateSingleLogout,
    /// Takes the logout requests and responses of partners.
    SingleLogoutService,
    /// Takes the browser back from a step of a logout.
    SingleLogoutServiceCompletion,
    /// Gives a partner the message for an artifact, by SOAP.
    ArtifactResolutionService,
    /// Takes any message, and routes it by its type.
    #[serde(rename = "Endpoint")]
    Any,
    /// Describes the calling browser's session, in JSON.
    Status,
    /// Serves the tenant's metadata as a service provider, for its identity providers.
    #[serde(rename = "Metadata/SP")]
    SpMetadata,
    /// Serves the tenant's metadata as an identity provider, for its service providers.
    #[serde(rename = "Metadata/IdP")]
    IdpMetadata,
}

const USUAL_PATHS: [(Endpoint, &str); 12] = [
    (Endpoint::InitiateSingleSignOn, "/SAML/InitiateSingleSignOn"),
    (Endpoint::SingleSignOnService, "/SAML/SingleSignOnService"),
    (Endpoint::SingleSignOnServiceCompletion, "/SAML/SingleSignOnServiceCompletion"),
    (Endpoint::AssertionConsumerService, "/SAML/AssertionConsumerService"),
    (Endpoint::InitiateSingleLogout, "/SAML/InitiateSingleLogout"),
    (Endpoint::SingleLogoutService, "/SAML/SingleLogoutService"),
    (Endpoint::SingleLogoutServiceCompletion, "/SAML/SingleLogoutServiceCompletion"),
    (Endpoint::ArtifactResolutionService, "/SAML/ArtifactResolutionService"),
    (Endpoint::Any, "/SAML/Endpoint"),
    (Endpoint::Status, "/SAML/Status"),
    (Endpoint::SpMetadata, "/SAML/Metadata/SP"),
    (Endpoint::IdpMetadata, "/SAML/Metadata/IdP"),
];

/// The first path segments that the gateway keeps for itself, also on a tenant's own host.
const RESERVED: [&str; 13] = [
    "t",
    "api",
    "admin",
    "setup",
    "oauth",
    "auth",
    "assets",
    ".well-known",
    "healthz",
    "readyz",
    "version",
    "metrics",
    "openapi.json",
];

impl Endpoint {
    /// The default path below the tenant's base URL, such as `/SAML/Status`.
    pub fn usual_path(self) -> &'static str {
        USUAL_PATHS.iter().find(|(endpoint, _)| *endpoint == self).map_or("", |(_, path)| path)
    }

    /// The endpoint whose usual path this is, in any letter case.
    pub fn at_usual_path(path: &str) -> Option<Self> {
        USUAL_PATHS.iter().find(|(_, usual)| same_path(usual, path)).map(|(endpoint, _)| *endpoint)
    }
}

fn same_path(known: &str, path: &str) -> bool {
    known.eq_ignore_ascii_case(path.strip_suffix('/').unwrap_or(path))
}

pub(super) fn check_paths(paths: &IndexMap<Endpoint, String>) -> Result<(), Invalid> {
    for (endpoint, path) in paths {
        let segments: Vec<_> = path.strip_prefix('/').unwrap_or_default().split('/').collect();
        let is_taken = Endpoint::at_usual_path(path).is_some_and(|other| other != *endpoint)
            || paths.iter().any(|(other, known)| other != endpoint && same_path(known, path))
            || segments
                .first()
                .is_some_and(|first| RESERVED.contains(&first.to_ascii_lowercase().as_str()));
        let message = if segments.len() > 8
            || !segments.iter().all(|segment| rules::is_identifier(segment))
        {
            "must be a path such as /sso/acs"
        } else if is_taken {
            "is a path that something else answers at"
        } else {
            continue;
        };
        return Err(Invalid::new(
            format!("endpoint_paths.{}", endpoint.usual_path().trim_start_matches("/SAML/")),
            message,
        ));
    }
    Ok(())
}

pub(super) fn check_urls(urls: &mut IndexMap<Endpoint, String>) -> Result<(), Invalid> {
    for (endpoint, url) in urls {
        let field = format!("endpoint_urls.{}", endpoint.usual_path().trim_start_matches("/SAML/"));
        let mut whole = if url.starts_with('/') {
            format!("https://gateway.example{url}")
        } else {
            url.clone()
        };
        rules::one(&field, &mut whole, rules::http_url)?;
        let path = path_of(&whole);
        let is_reserved = path.split('/').nth(1).is_some_and(|first| {
            first != "t" && RESERVED.contains(&first.to_ascii_lowercase().as_str())
        });
        if is_reserved
            || whole.contains('#')
            || Endpoint::at_usual_path(&path)
                .is_some_and(|other| other != *endpoint && other != Endpoint::Any)
        {
            return Err(Invalid::new(field, "is a URL that something else answers at"));
        }
    }
    Ok(())
}

fn path_of(url: &str) -> String {
    url::Url::parse(url).map(|url| url.path().trim_end_matches('/').to_owned()).unwrap_or_default()
}

/// Other names for the gateway's own parameters. The usual ones keep working.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ParameterNames {
    /// The parameter that names the tenant; by default `ConfigurationID`.
    pub configuration_id: String,
    /// The parameter that names the partner; by default `PartnerName`.
    pub partner_name: String,
    /// The parameter that gives a link's relay state; by default `RelayState`.
    pub relay_state: String,
    /// The parameter that says where the browser goes afterwards; by default `ReturnUrl`.
    pub return_url: String,
}

impl Default for ParameterNames {
    fn default() -> Self {
        Self {
            configuration_id: "ConfigurationID".into(),
            partner_name: "PartnerName".into(),
            relay_state: "RelayState".into(),
            return_url: "ReturnUrl".into(),
        }
    }
}

impl ParameterNames {
    pub(super) fn check(&mut self) -> Result<(), Invalid> {
        let mut seen = vec!["challenge".to_owned(), "resume".to_owned()];
        for (field, name) in [
            ("configuration_id", &mut self.configuration_id),
            ("partner_name", &mut self.partner_name),
            ("relay_state", &mut self.relay_state),
            ("return_url", &mut self.return_url),
        ] {
            rules::one(field, name, rules::identifier)?;
            if seen.contains(&name.to_ascii_lowercase()) {
                return Err(Invalid::new(field, "is the name of another parameter"));
            }
            seen.push(name.to_ascii_lowercase());
        }
        Ok(())
    }
}

/// The URLs and entity IDs of one tenant.
#[derive(Clone, Debug)]
pub struct TenantUrls {
    /// The public URL, on the tenant's own host if it has one. The tenant's cookies live there.
    pub site: PublicUrl,
    /// As set, else the usual URL of the SP metadata, whatever the tenant's host name and paths.
    pub sp_entity_id: String,
    /// As set, else the usual URL of the IdP metadata, whatever the tenant's host name and paths.
    pub idp_entity_id: String,
    base: String,
    paths: IndexMap<Endpoint, String>,
    urls: IndexMap<Endpoint, String>,
    /// What an application has made of the URLs that are not given whole.
    resolved: IndexMap<Endpoint, String>,
}

impl TenantUrls {
    /// Puts the endpoints below `/t/{id}` of the public URL, or on the tenant's own host name.
    pub fn new(public_url: &PublicUrl, settings: &TenantSettings) -> Self {
        let usual_base = format!("{public_url}/t/{}", settings.id);
        // Entity IDs ignore the host name and the paths: partners would not follow a change.
        let entity_id = |given: &Option<String>, metadata: Endpoint| {
            given.clone().unwrap_or_else(|| format!("{usual_base}{}", metadata.usual_path()))
        };
        let own_site = settings.hostname.as_ref().map(|host| public_url.on_host(host));
        let whole = |url: &String| {
            if url.starts_with('/') {
                format!("{}{url}", own_site.as_ref().unwrap_or(public_url))
            } else {
                url.clone()
            }
        };
        Self {
            urls: settings
                .endpoint_urls
                .iter()
                .map(|(endpoint, url)| (*endpoint, whole(url)))
                .collect(),
            sp_entity_id: entity_id(&settings.sp_entity_id, Endpoint::SpMetadata),
            idp_entity_id: entity_id(&settings.idp_entity_id, Endpoint::IdpMetadata),
            base: own_site.as_ref().map_or(usual_base, PublicUrl::to_string),
            site: own_site.unwrap_or_else(|| public_url.clone()),
            paths: settings.endpoint_paths.clone(),
            resolved: IndexMap::new(),
        }
    }

    /// Lets `resolve` make the URL of each endpoint that `settings` do not give whole, from its
    /// path below the site. Entity IDs stay as they are.
    #[doc(hidden)]
    pub fn resolve_with(
        &mut self,
        settings: &TenantSettings,
        resolve: impl Fn(&str) -> String,
    ) -> Result<(), Invalid> {
        self.resolved.clear();
        for (endpoint, name) in USUAL_PATHS {
            let given = settings.endpoint_urls.get(&endpoint);
            let is_relative = given.is_none_or(|url| url.starts_with('/'));
            let usual = self.of(endpoint);
            if let Some(path) = usual.strip_prefix(self.site.as_str()).filter(|_| is_relative) {
                let mut url = resolve(path);
                rules::one(name, &mut url, rules::http_url)?;
                self.resolved.insert(endpoint, url);
            }
        }
        Ok(())
    }

    /// The URL that partners are given for `endpoint`.
    pub fn of(&self, endpoint: Endpoint) -> String {
        if let Some(url) = self.resolved.get(&endpoint).or(self.urls.get(&endpoint)) {
            return url.clone();
        }
        format!(
            "{}{}",
            self.base,
            self.paths.get(&endpoint).map_or(endpoint.usual_path(), String::as_str)
        )
    }

    /// The endpoint at `path` below the tenant's base.
    pub fn endpoint_at(&self, path: &str) -> Option<Endpoint> {
        let below_site = format!("{}{path}", self.site.path());
        let mut on_file = self.urls.iter().filter(|(_, url)| same_path(&path_of(url), &below_site));
        match (on_file.next(), on_file.next()) {
            (Some((endpoint, _)), None) => Some(*endpoint),
            // One URL for several endpoints takes their messages by type.
            (Some(_), Some(_)) => Some(Endpoint::Any),
            _ => self
                .paths
                .iter()
                .find(|(_, known)| same_path(known, path))
                .map(|(endpoint, _)| *endpoint)
                .or_else(|| Endpoint::at_usual_path(path)),
        }
    }
}
