//! An app: an OpenID Connect client that serves all tenants, or a listed few.

use samlgate_protocol::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, Settings, rules, secret_hash};

/// How an app's tokens are signed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum TokenAlgorithm {
    /// RSA PKCS #1 v1.5 with SHA-256. The default.
    #[default]
    Rs256,
    /// ECDSA on the curve P-256 with SHA-256.
    Es256,
}

/// What an app is told of an email address that is not verified.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum UnverifiedEmail {
    /// The address is left out when its domain belongs to another tenant.
    #[default]
    WithholdForeign,
    /// The address is always left out.
    Withhold,
    /// The address is sent, and the app must check `email_verified` itself.
    Send,
}

/// An OpenID Connect client that serves all tenants, or a listed few.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct AppSettings {
    /// Generated unless it is given, and never changed.
    pub client_id: String,
    /// A label for people, of 1 to 1024 characters.
    #[schema(required = true)]
    pub name: String,
    /// True by default. False also stops pending logins, and ends codes and access tokens for good.
    pub enabled: bool,
    /// Compared exactly.
    #[schema(required = true)]
    pub redirect_uris: Vec<String>,
    /// A public client has no secret and must use PKCE. Never changed.
    pub public: bool,
    /// Makes PKCE required of a client that has a secret, too.
    pub require_pkce: bool,
    /// The tenants that the app serves; null means all. A deleted tenant leaves the list, and
    /// once the last one has left, the app serves nobody.
    pub tenants: Option<Vec<String>>,
    /// What to do with an unverified `email`: `withhold_foreign` leaves it out when its domain is
    /// another tenant's, `withhold` always leaves it out, and `send` passes it on.
    pub unverified_email: UnverifiedEmail,
    /// Makes `acr_values` binding. A login that meets none of them fails with
    /// `unmet_authentication_requirements`.
    pub enforce_acr: bool,
    /// How the app's ID tokens are signed: `RS256` (the default) or `ES256`.
    pub id_token_signed_response_alg: TokenAlgorithm,
    /// Puts `attributes` into the ID token as well as into userinfo.
    pub attributes_in_id_token: bool,
    /// How long ID tokens and access tokens last: 1 to 86400, by default 600.
    pub token_lifetime_seconds: u32,
    /// Where a login that an identity provider started is handed to the app.
    pub initiate_login_uri: Option<String>,
    /// Where the app may have users sent after a logout. Compared exactly.
    pub post_logout_redirect_uris: Vec<String>,
    /// Takes the logout tokens of OpenID Connect Back-Channel Logout.
    pub backchannel_logout_uri: Option<String>,
}

impl Default for AppSettings {
    fn default() -> Self {
        Self {
            client_id: String::new(),
            name: String::new(),
            enabled: true,
            redirect_uris: Vec::new(),
            public: false,
            require_pkce: false,
            tenants: None,
            unverified_email: UnverifiedEmail::WithholdForeign,
            enforce_acr: false,
            id_token_signed_response_alg: TokenAlgorithm::Rs256,
            attributes_in_id_token: false,
            token_lifetime_seconds: 600,
            initiate_login_uri: None,
            post_logout_redirect_uris: Vec::new(),
            backchannel_logout_uri: None,
        }
    }
}

impl Settings for AppSettings {
    fn check(&mut self) -> Result<(), Invalid> {
        rules::one("client_id", &mut self.client_id, rules::identifier)?;
        rules::one("name", &mut self.name, rules::line)?;
        if self.redirect_uris.is_empty() {
            return Err(Invalid::new("redirect_uris", "needs at least one URL"));
        }
        rules::each("redirect_uris", &mut self.redirect_uris, without_fragment)?;
        self.tenants
            .iter_mut()
            .try_for_each(|tenants| rules::each("tenants", tenants, rules::identifier))?;
        rules::in_range("token_lifetime_seconds", self.token_lifetime_seconds, 1..=86_400)?;
        rules::optional("initiate_login_uri", &mut self.initiate_login_uri, rules::http_url)?;
        rules::each(
            "post_logout_redirect_uris",
            &mut self.post_logout_redirect_uris,
            rules::http_url,
        )?;
        rules::optional(
            "backchannel_logout_uri",
            &mut self.backchannel_logout_uri,
            without_fragment,
        )
    }
}

fn without_fragment(url: &mut String) -> Result<(), String> {
    if url.contains('#') { Err("cannot have a fragment".into()) } else { rules::http_url(url) }
}

/// The hashes of an app's secrets: the current one, and earlier ones that still overlap with it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClientSecrets {
    /// Any of them that has not expired is accepted.
    pub secrets: Vec<ClientSecret>,
}

/// One secret of an app, of which only the hash is kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClientSecret {
    /// SHA-256 of the secret, in lower-case hexadecimal.
    pub hash: String,
    /// From then on it is refused. Without it, the secret does not expire.
    pub expires_at: Option<Timestamp>,
}

/// An app as a request sees it.
#[derive(Clone, Debug)]
pub struct App {
    /// Differs between an app and a later one with the same client ID.
    pub uid: String,
    /// What the operator has set, including the client ID.
    pub settings: AppSettings,
    /// Empty for a public client.
    pub secrets: ClientSecrets,
}

impl App {
    /// Whether `secret` is one of the app's, and has not expired at `now`.
    pub fn has_secret(&self, secret: &str, now: Timestamp) -> bool {
        let hash = secret_hash(secret);
        self.secrets
            .secrets
            .iter()
            .any(|known| known.hash == hash && known.expires_at.is_none_or(|end| now < end))
    }

    /// Whether `tenants` admits this tenant. It does not look at `enabled`.
    pub fn serves(&self, tenant_id: &str) -> bool {
        self.settings
            .tenants
            .as_ref()
            .is_none_or(|tenants| tenants.iter().any(|id| id == tenant_id))
    }
}
