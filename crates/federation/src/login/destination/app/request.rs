//! An app's request for a login, and the URLs that answer it.

use samlgate_config::{App, Identity, RequestOptions};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{ErrorCode, Fault, Status, codes as saml_codes};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::federation::Federation;

/// Where and how an app is to be answered.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AppRequest {
    pub(crate) client_id: String,
    pub(crate) app_uid: String,
    pub(crate) redirect_uri: String,
    /// Given back to the app unchanged, with the code or the error.
    pub state: Option<String>,
    /// Becomes the `nonce` claim of the ID token.
    pub nonce: Option<String>,
    /// Always S256.
    pub code_challenge: Option<String>,
    /// The `sub` of an `id_token_hint`. Nobody else is given to the app (OpenID Connect Core 3.1.2.2).
    pub expected_subject: Option<String>,
    /// `prompt=select_account`: the SSO session is passed over, and no fresh login is demanded.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub selects_account: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) enforces_acr: bool,
}

impl AppRequest {
    /// The only way to make one, so that nothing is ever sent to an unregistered URL.
    pub fn new(app: &App, redirect_uri: &str) -> Result<Self, Fault> {
        let request = Self {
            client_id: app.settings.client_id.clone(),
            app_uid: app.uid.clone(),
            redirect_uri: redirect_uri.to_owned(),
            state: None,
            nonce: None,
            code_challenge: None,
            expected_subject: None,
            selects_account: false,
            enforces_acr: app.settings.enforce_acr,
        };
        request.check_registered(app).map(|()| request)
    }

    pub(crate) fn check_registered(&self, app: &App) -> Result<(), Fault> {
        let registered = &app.settings.redirect_uris;
        if registered.contains(&self.redirect_uri) {
            return Ok(());
        }
        Err(Fault::mismatch(codes::URL_NOT_ALLOWED, registered.join(" or "), &self.redirect_uri))
    }

    pub(crate) fn check_user(&self, identity: &Identity) -> Result<(), Fault> {
        if self.expected_subject.as_ref().is_none_or(|sub| *sub == identity.opaque_subject()) {
            return Ok(());
        }
        Err(Fault::new(codes::REQUEST_UNMET, "the user is not the one of the id_token_hint"))
    }

    /// RFC 6749 4.1.2.1.
    pub fn error_url(&self, federation: &Federation, error: &str, description: &str) -> String {
        let description = error_description(description);
        self.answer_url(federation, [("error", error), ("error_description", &description)])
    }

    /// Tells the app the public code of a fault.
    pub fn fault_url(&self, federation: &Federation, code: &ErrorCode, reference: &str) -> String {
        let of_request = [
            saml_codes::PARAMETER_INVALID,
            saml_codes::LIMIT_EXCEEDED,
            codes::TENANT_UNKNOWN,
            codes::TENANT_CONFLICT,
            codes::PARTNER_UNKNOWN,
        ];
        let error = match () {
            () if of_request.contains(&code) => "invalid_request",
            () if code == codes::REQUEST_UNMET => "login_required",
            () => "access_denied",
        };
        self.error_url(
            federation,
            error,
            &format!("{}: {} (reference {reference})", code.name, code.cause),
        )
    }

    /// Tells the app a SAML status, whole.
    pub(crate) fn status_url(
        &self,
        federation: &Federation,
        status: &Status,
        reference: &str,
    ) -> String {
        let error = match () {
            () if status.has("NoPassive") => "login_required",
            () if status.has("NoAuthnContext") => "unmet_authentication_requirements",
            () => "access_denied",
        };
        self.error_url(federation, error, &format!("{status} (reference {reference})"))
    }

    pub(crate) fn answer_url<const N: usize>(
        &self,
        federation: &Federation,
        parameters: [(&str, &str); N],
    ) -> String {
        let always = [
            ("state", self.state.as_deref()),
            ("iss", Some(federation.options.public_url.as_str())),
        ];
        with_query(
            &self.redirect_uri,
            parameters.into_iter().map(|(name, value)| (name, Some(value))).chain(always),
        )
    }
}

/// An authorization request with what it asks of the login.
#[derive(Clone, Debug)]
pub struct Authorization {
    /// Where and how the app is answered.
    pub request: AppRequest,
    /// What is asked of the login, such as that it be fresh or passive.
    pub options: RequestOptions,
    /// The most seconds since the user authenticated; `None` for no limit.
    pub max_age: Option<u64>,
    /// An identity provider, by name or entity ID.
    pub partner: Option<String>,
}

/// Keeps text to the characters that RFC 6749 allows in an `error_description`.
pub fn error_description(text: &str) -> String {
    text.replace(|found| !matches!(found, ' ' | '!' | '#'..='[' | ']'..='~'), "?")
}
