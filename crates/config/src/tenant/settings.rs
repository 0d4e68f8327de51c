//! The settings of a tenant.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Endpoint, ParameterNames, PostFormSettings, endpoints};
use crate::{Invalid, Settings, rules};

/// One SAML configuration, which is both a service provider and an identity provider.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct TenantSettings {
    /// The ConfigurationID. It is part of the tenant's URLs, and is never changed.
    #[schema(required = true)]
    pub id: String,
    /// Shown to users.
    pub name: Option<String>,
    /// True by default. False also stops pending logins, and ends SSO sessions and tokens for good.
    pub enabled: bool,
    /// Email domains that lead to this tenant, and in which `email_verified` is true.
    pub domains: Vec<String>,
    /// The tenant's own host name. Its endpoints are then served there, at `/SAML/…`.
    pub hostname: Option<String>,
    /// By default the URL of the SP metadata.
    pub sp_entity_id: Option<String>,
    /// By default the URL of the IdP metadata.
    pub idp_entity_id: Option<String>,
    /// Signs the published metadata with the current signing certificate. False by default.
    pub sign_metadata: bool,
    /// Other paths for endpoints, below the tenant's base URL. The usual ones keep working.
    #[schema(value_type = std::collections::HashMap<Endpoint, String>)]
    pub endpoint_paths: IndexMap<Endpoint, String>,
    /// URLs that partners already have on file: whole, or as paths below the public URL. Tenants
    /// may share one. The gateway must be what answers there.
    #[schema(value_type = std::collections::HashMap<Endpoint, String>)]
    pub endpoint_urls: IndexMap<Endpoint, String>,
    /// Lets another tenant have the same entity IDs. A partner then cannot tell the two apart.
    pub share_entity_ids: bool,
    /// Other names for the gateway's own URL parameters. The usual ones keep working.
    pub parameter_names: ParameterNames,
    /// The longest that an SSO session lasts: 1 second to 90 days, by default 28800 (8 hours).
    pub session_lifetime_seconds: u32,
    /// Authentication context classes from weakest to strongest, for comparisons other than exact.
    pub authn_context_order: Vec<String>,
    /// The application's own login page, which gets a challenge.
    pub login_url: Option<String>,
    /// The application's own logout page, which gets a challenge.
    pub logout_url: Option<String>,
    /// Where a login ends that has no app, no service provider and no ReturnUrl.
    pub login_completion_url: Option<String>,
    /// Where a logout ends that has no initiator to answer and no ReturnUrl.
    pub logout_completion_url: Option<String>,
    /// A ReturnUrl, and an application behind forward auth, must be at or below one of these.
    pub allowed_return_urls: Vec<String>,
    /// Replaces the gateway's error page.
    pub error_url: Option<String>,
    /// Pages for particular SAML statuses, by short name (`AuthnFailed`) or URI.
    pub error_routes: IndexMap<String, String>,
    /// How many failures in a row are answered with an offer to try again.
    pub max_login_retries: u32,
    /// The page that makes the browser post a SAML message to a partner.
    pub post_form: PostFormSettings,
    /// Keeps the XML of incoming messages in the login records, encrypted and unfit for replay.
    pub keep_messages: bool,
    /// Asked after each authentication, and may amend the identity or deny the login.
    pub login_hook: Option<LoginHook>,
}

/// A service that is asked after each authentication, and may amend the identity or deny the login.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct LoginHook {
    /// An http or https URL. A private address must be in `SAMLGATE_OUTBOUND_ALLOW`.
    #[schema(required = true)]
    pub url: String,
    /// Past it, the login is refused.
    pub timeout_ms: u32,
}

impl Default for LoginHook {
    fn default() -> Self {
        Self { url: String::new(), timeout_ms: 3000 }
    }
}

impl Default for TenantSettings {
    fn default() -> Self {
        let class = |name| format!("urn:oasis:names:tc:SAML:2.0:ac:classes:{name}");
        let single_factor = [
            "unspecified",
            "InternetProtocol",
            "Password",
            "PasswordProtectedTransport",
            "Kerberos",
            "TLSClient",
            "X509",
        ];
        let two_factors = ["TimeSyncToken", "MobileTwoFactorContract", "SmartcardPKI"];
        let vendors =
            ["http://schemas.microsoft.com/claims/multipleauthn", "https://refeds.org/profile/mfa"];
        Self {
            id: String::new(),
            name: None,
            enabled: true,
            domains: Vec::new(),
            hostname: None,
            sp_entity_id: None,
            idp_entity_id: None,
            sign_metadata: false,
            endpoint_paths: IndexMap::new(),
            parameter_names: ParameterNames::default(),
            session_lifetime_seconds: 8 * 3600,
            authn_context_order: single_factor
                .into_iter()
                .chain(two_factors)
                .map(class)
                .chain(vendors.map(String::from))
                .collect(),
            login_url: None,
            logout_url: None,
            login_completion_url: None,
            logout_completion_url: None,
            allowed_return_urls: Vec::new(),
            error_url: None,
            error_routes: IndexMap::new(),
            max_login_retries: 3,
            post_form: PostFormSettings::default(),
            keep_messages: false,
            login_hook: None,
            endpoint_urls: IndexMap::new(),
            share_entity_ids: false,
        }
    }
}

impl Settings for TenantSettings {
    fn check(&mut self) -> Result<(), Invalid> {
        rules::one("id", &mut self.id, rules::identifier)?;
        rules::optional("name", &mut self.name, rules::line)?;
        rules::each("domains", &mut self.domains, rules::domain)?;
        rules::optional("hostname", &mut self.hostname, rules::domain)?;
        rules::optional("sp_entity_id", &mut self.sp_entity_id, rules::line)?;
        rules::optional("idp_entity_id", &mut self.idp_entity_id, rules::line)?;
        endpoints::check_paths(&self.endpoint_paths)?;
        endpoints::check_urls(&mut self.endpoint_urls)?;
        if let Some(hook) = &mut self.login_hook {
            rules::one("login_hook.url", &mut hook.url, rules::http_url)?;
            rules::in_range("login_hook.timeout_ms", hook.timeout_ms, 1..=30_000)?;
        }
        self.parameter_names.check().map_err(|error| error.within("parameter_names"))?;
        rules::in_range(
            "session_lifetime_seconds",
            self.session_lifetime_seconds,
            1..=90 * 86_400,
        )?;
        rules::each("authn_context_order", &mut self.authn_context_order, rules::line)?;
        for (field, url) in [
            ("login_url", &mut self.login_url),
            ("logout_url", &mut self.logout_url),
            ("login_completion_url", &mut self.login_completion_url),
            ("logout_completion_url", &mut self.logout_completion_url),
            ("error_url", &mut self.error_url),
        ] {
            rules::optional(field, url, rules::http_url)?;
        }
        rules::each("allowed_return_urls", &mut self.allowed_return_urls, rules::http_url)?;
        rules::at_most("error_routes", self.error_routes.len(), 50)?;
        for (status, url) in &mut self.error_routes {
            rules::one(&format!("error_routes.{status}"), url, rules::http_url)?;
        }
        rules::in_range("max_login_retries", self.max_login_retries, 0..=10)?;
        self.post_form.check().map_err(|error| error.within("post_form"))
    }
}

impl TenantSettings {
    /// The defaults, with this ID.
    pub fn named(id: &str) -> Self {
        Self { id: id.to_owned(), ..Self::default() }
    }

    /// The first setting that differs from `before` and that only the operator may change: those
    /// that claim a name in a space that tenants share, or put markup on the gateway's origin.
    pub fn operator_change(&self, before: &Self) -> Option<&'static str> {
        [
            ("enabled", self.enabled != before.enabled),
            ("domains", self.domains != before.domains),
            ("hostname", self.hostname != before.hostname),
            ("sp_entity_id", self.sp_entity_id != before.sp_entity_id),
            ("idp_entity_id", self.idp_entity_id != before.idp_entity_id),
            ("endpoint_paths", self.endpoint_paths != before.endpoint_paths),
            ("endpoint_urls", self.endpoint_urls != before.endpoint_urls),
            ("share_entity_ids", self.share_entity_ids != before.share_entity_ids),
            ("login_hook", self.login_hook != before.login_hook),
            ("parameter_names", self.parameter_names != before.parameter_names),
            ("login_url", self.login_url != before.login_url),
            ("logout_url", self.logout_url != before.logout_url),
            ("post_form.template", self.post_form.template != before.post_form.template),
            ("post_form.csp", self.post_form.csp != before.post_form.csp),
        ]
        .into_iter()
        .find_map(|(field, changed)| changed.then_some(field))
    }
}
