//! A tenant: one SAML configuration, with a local SP, a local IdP, keys and partners.

mod endpoints;
mod keys;
mod metadata;
mod post_form;
mod settings;

pub use endpoints::{Endpoint, ParameterNames, TenantUrls};
pub use keys::{CertificateSettings, CertificateUse, TenantKey, TenantKeys};
pub use post_form::{CspMode, PostFormSettings};
pub use settings::{LoginHook, TenantSettings};
use url::Url;

use crate::{IdentityProvider, Partner, ServiceProvider};

/// A tenant as a request sees it, with its certificates parsed.
#[derive(Clone, Debug)]
pub struct Tenant {
    /// Differs between a tenant and a later one with the same ID, which inherits no sessions.
    pub uid: String,
    /// What has been set for the tenant itself, without its keys and partners.
    pub settings: TenantSettings,
    /// Made from the public URL and `settings`. They do not follow a later change of either.
    pub urls: TenantUrls,
    /// The tenant's own certificates with their private keys.
    pub keys: TenantKeys,
    /// The secret behind persistent NameIDs.
    pub pairwise_secret: PairwiseSecret,
    /// The partners that users log in at, including disabled ones.
    pub identity_providers: Vec<IdentityProvider>,
    /// The partners that are sent assertions, including disabled ones.
    pub service_providers: Vec<ServiceProvider>,
}

/// Random bytes that stay out of debug output.
#[derive(Clone)]
pub struct PairwiseSecret(pub Vec<u8>);

impl std::fmt::Debug for PairwiseSecret {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("PairwiseSecret")
    }
}

impl Tenant {
    /// The ConfigurationID. Unlike `uid`, a later tenant can have it again.
    pub fn id(&self) -> &str {
        &self.settings.id
    }

    /// By name, else by entity ID.
    pub fn identity_provider(&self, name: &str) -> Option<&IdentityProvider> {
        named(&self.identity_providers, name)
    }

    /// By name, else by entity ID.
    pub fn service_provider(&self, name: &str) -> Option<&ServiceProvider> {
        named(&self.service_providers, name)
    }

    /// Partners of both kinds.
    pub fn partners(&self) -> impl Iterator<Item = &Partner> {
        let identity_providers = self.identity_providers.iter().map(|found| &found.partner);
        identity_providers.chain(self.service_providers.iter().map(|found| &found.partner))
    }

    /// Whether an `Origin` header is that of one of `allowed_return_urls`.
    pub fn is_application_origin(&self, origin: &str) -> bool {
        let has_origin = |url: &String| {
            Url::parse(url).is_ok_and(|url| url.origin().ascii_serialization() == origin)
        };
        self.settings.allowed_return_urls.iter().any(has_origin)
    }

    /// `url` as a browser will read it, if the tenant's settings allow sending users there.
    pub fn allowed_return_url(&self, url: &str) -> Option<Url> {
        let url = Url::parse(url)
            .ok()
            .filter(|url| url.username().is_empty() && url.password().is_none())?;
        let is_below = |allowed: &String| {
            Url::parse(allowed).is_ok_and(|allowed| {
                let rest = url.path().strip_prefix(allowed.path().trim_end_matches('/'));
                // A blob: URL has the origin of the URL inside it.
                (allowed.scheme(), allowed.origin()) == (url.scheme(), url.origin())
                    && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
            })
        };
        let settings = &self.settings;
        let mut completions =
            settings.login_completion_url.iter().chain(&settings.logout_completion_url);
        let allowed = settings.allowed_return_urls.iter().any(is_below)
            || completions.any(|known| Url::parse(known).is_ok_and(|known| known == url));
        allowed.then_some(url)
    }
}

fn named<'a, T: AsRef<Partner>>(partners: &'a [T], name: &str) -> Option<&'a T> {
    let by_name = partners.iter().find(|found| found.as_ref().name() == name);
    by_name.or_else(|| partners.iter().find(|found| found.as_ref().entity_id() == name))
}
