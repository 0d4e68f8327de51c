//! The settings of a partner identity provider, and the options of a request to it.

use samlgate_protocol::binding::Binding;
use samlgate_protocol::response::ResponsePolicy;
use samlgate_protocol::{IdentityProviderNames, RequestedContext};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{NameIdFormat, PartnerKind, PartnerRole, PartnerSettings};
use crate::{Invalid, rules};

/// How a requested user name reaches the identity provider.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum UserNameHint {
    /// As the `Subject` of the request.
    #[default]
    Subject,
    /// As the query parameter `login_hint`. Entra ID refuses a `Subject`.
    LoginHint,
    /// Not at all.
    None,
}

/// The settings that only a partner identity provider has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct IdentityProviderRole {
    /// Where login requests go. It may be empty only with `allow_idp_initiated`.
    pub sso_url: String,
    /// `redirect`, `post` or `artifact`.
    pub sso_binding: Binding,
    /// What the response is asked to come by: `post` or `artifact`.
    pub response_binding: Binding,
    /// Signs login requests. False by default; metadata that asks for it switches it on.
    pub sign_requests: bool,
    /// What each login asks for. A single login can fill in or narrow these, but not widen them.
    pub request: RequestOptions,
    /// How a requested user name is sent: `subject` (the default), `login_hint` or `none`.
    pub user_name_hint: UserNameHint,
    /// Whether requests may carry `Scoping`. Entra ID refuses most of it.
    pub send_scoping: bool,
    /// Names for the trusted identity providers that are sent in `Scoping`, by entity ID.
    #[schema(value_type = std::collections::HashMap<String, String>)]
    pub trusted_identity_provider_names: IdentityProviderNames,
    /// Email domains whose users go to this partner. With any, `email_verified` needs one of them.
    pub domains: Vec<String>,
    /// Refuses an unsigned response. By default a signature on the assertion alone is enough.
    pub want_response_signed: bool,
    /// Refuses an unsigned assertion. By default a signature on the response alone is enough.
    pub want_assertion_signed: bool,
    /// Refuses an assertion that is not encrypted. False by default.
    pub want_assertion_encrypted: bool,
    /// Refuses a NameID that is not itself encrypted, even in an encrypted assertion.
    pub want_name_id_encrypted: bool,
    /// If not empty, the only authentication context classes that are accepted.
    pub expected_authn_contexts: Vec<String>,
    /// If not empty, the only NameID formats that are accepted. Each is a URI, or one of `email`,
    /// `persistent`, `transient` and `unspecified`.
    pub expected_name_id_formats: Vec<String>,
    /// The attribute that identifies the user, after mapping; by default the NameID.
    pub subject_attribute: Option<String>,
    /// Accepts responses that answer no request. They are open to login CSRF by their nature.
    pub allow_idp_initiated: bool,
    /// The client ID of the app that such a login goes to.
    pub default_app: Option<String>,
    /// The name of the service provider that such a login goes to.
    pub default_service_provider: Option<String>,
}

impl Default for IdentityProviderRole {
    fn default() -> Self {
        Self {
            sso_url: String::new(),
            sso_binding: Binding::Redirect,
            response_binding: Binding::Post,
            sign_requests: false,
            request: RequestOptions::default(),
            user_name_hint: UserNameHint::Subject,
            send_scoping: true,
            trusted_identity_provider_names: IdentityProviderNames::new(),
            domains: Vec::new(),
            want_response_signed: false,
            want_assertion_signed: false,
            want_assertion_encrypted: false,
            want_name_id_encrypted: false,
            expected_authn_contexts: Vec::new(),
            expected_name_id_formats: Vec::new(),
            subject_attribute: None,
            allow_idp_initiated: false,
            default_app: None,
            default_service_provider: None,
        }
    }
}

impl PartnerRole for IdentityProviderRole {
    const KIND: PartnerKind = PartnerKind::IdentityProvider;

    fn check(&mut self, shared: &PartnerSettings) -> Result<(), Invalid> {
        // A partner that only ever starts logins itself needs none.
        if !self.sso_url.is_empty() || !self.allow_idp_initiated {
            rules::one("sso_url", &mut self.sso_url, rules::http_url)?;
        }
        if shared.certificates.is_empty() {
            return Err(Invalid::new("certificates", "needs at least one signing certificate"));
        }
        if self.sso_binding == Binding::Soap {
            return Err(Invalid::new("sso_binding", "must be redirect, post or artifact"));
        }
        match self.response_binding {
            Binding::Artifact if shared.artifact.resolution_services.is_empty() => {
                return Err(Invalid::new(
                    "response_binding",
                    "artifact needs artifact.resolution_services",
                ));
            }
            Binding::Post | Binding::Artifact => {}
            _ => return Err(Invalid::new("response_binding", "must be post or artifact")),
        }
        self.request.check().map_err(|error| error.within("request"))?;
        let field = "trusted_identity_provider_names";
        rules::at_most(field, self.trusted_identity_provider_names.len(), 32)?;
        for name in self.trusted_identity_provider_names.values_mut() {
            rules::one(field, name, rules::line)?;
        }
        rules::each("domains", &mut self.domains, rules::domain)?;
        rules::each("expected_authn_contexts", &mut self.expected_authn_contexts, rules::line)?;
        rules::each(
            "expected_name_id_formats",
            &mut self.expected_name_id_formats,
            name_id_format,
        )?;
        rules::optional("subject_attribute", &mut self.subject_attribute, rules::line)?;
        rules::optional("default_app", &mut self.default_app, rules::identifier)?;
        rules::optional(
            "default_service_provider",
            &mut self.default_service_provider,
            rules::identifier,
        )?;
        if self.default_app.is_some() && self.default_service_provider.is_some() {
            return Err(Invalid::new(
                "default_service_provider",
                "cannot be set together with default_app",
            ));
        }
        Ok(())
    }
}

/// Writes a short name out as its URI.
fn name_id_format(value: &mut String) -> Result<(), String> {
    rules::line(value)?;
    if let Ok(known) = serde_json::from_value::<NameIdFormat>(value.as_str().into()) {
        known.uri().clone_into(value);
    }
    if value.contains(char::is_whitespace) || url::Url::parse(value).is_err() {
        return Err("must be a URI, or one of email, persistent, transient and unspecified".into());
    }
    Ok(())
}

impl IdentityProviderRole {
    /// The `want_` settings and `expected_authn_contexts`, as the check of a response takes them.
    pub fn response_policy(&self) -> ResponsePolicy {
        ResponsePolicy {
            want_response_signed: self.want_response_signed,
            want_assertion_signed: self.want_assertion_signed,
            want_assertion_encrypted: self.want_assertion_encrypted,
            want_name_id_encrypted: self.want_name_id_encrypted,
            expected_contexts: self.expected_authn_contexts.clone(),
        }
    }
}

/// What an identity provider is asked for, by a partner's settings or by one login.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct RequestOptions {
    /// The user who is expected to log in. It is sent as `user_name_hint` says.
    pub requested_user_name: Option<String>,
    /// Asks that the user authenticate again, even with a session at the identity provider.
    pub force_authn: bool,
    /// Asks the identity provider to show the user nothing, and to fail if it would have to.
    pub is_passive: bool,
    /// Lets the identity provider make a new identifier for the user. True by default.
    pub allow_create: bool,
    /// The requester's name for people, sent as `ProviderName`.
    pub provider_name: Option<String>,
    /// Asks for a NameID in the namespace of this service provider or affiliation.
    pub sp_name_qualifier: Option<String>,
    /// A URI.
    pub name_id_format: Option<String>,
    /// None is sent by default, since asking for a password locks out passkey and Windows users.
    pub authn_context: Option<RequestedContext>,
    /// Entity IDs, sent as `Scoping`.
    pub trusted_identity_providers: Vec<String>,
}

impl Default for RequestOptions {
    fn default() -> Self {
        Self {
            requested_user_name: None,
            force_authn: false,
            is_passive: false,
            allow_create: true,
            provider_name: None,
            sp_name_qualifier: None,
            name_id_format: None,
            authn_context: None,
            trusted_identity_providers: Vec::new(),
        }
    }
}

impl RequestOptions {
    /// Trims the texts and drops empty options. Fails on an unusable text or a list over 32 items.
    pub fn check(&mut self) -> Result<(), Invalid> {
        rules::optional("requested_user_name", &mut self.requested_user_name, rules::line)?;
        rules::optional("provider_name", &mut self.provider_name, rules::line)?;
        rules::optional("sp_name_qualifier", &mut self.sp_name_qualifier, rules::line)?;
        rules::optional("name_id_format", &mut self.name_id_format, rules::line)?;
        self.authn_context.take_if(|context| context.classes.is_empty());
        if let Some(context) = &mut self.authn_context {
            rules::at_most("authn_context.classes", context.classes.len(), 32)?;
            rules::each("authn_context.classes", &mut context.classes, rules::line)?;
        }
        rules::at_most("trusted_identity_providers", self.trusted_identity_providers.len(), 32)?;
        rules::each("trusted_identity_providers", &mut self.trusted_identity_providers, rules::line)
    }

    /// These settings of a partner with what one login asks for. The login can fill in what the
    /// partner leaves open and can narrow the rest, but can widen or replace nothing.
    pub fn tightened_by(&self, login: &Self, context_order: &[String]) -> Self {
        let settled =
            |own: &Option<String>, asked: &Option<String>| own.as_ref().or(asked.as_ref()).cloned();
        let own_list = &self.trusted_identity_providers;
        let mut list = login.trusted_identity_providers.clone();
        list.retain(|id| own_list.is_empty() || own_list.contains(id));
        Self {
            requested_user_name: settled(&self.requested_user_name, &login.requested_user_name),
            force_authn: self.force_authn || login.force_authn,
            is_passive: self.is_passive || login.is_passive,
            allow_create: self.allow_create && login.allow_create,
            provider_name: settled(&self.provider_name, &login.provider_name),
            sp_name_qualifier: settled(&self.sp_name_qualifier, &login.sp_name_qualifier),
            name_id_format: settled(&self.name_id_format, &login.name_id_format),
            authn_context: match (&self.authn_context, &login.authn_context) {
                (Some(own), Some(asked)) => Some(own.tightened_by(asked, context_order)),
                (own, asked) => own.as_ref().or(asked.as_ref()).cloned(),
            },
            trusted_identity_providers: if list.is_empty() { own_list.clone() } else { list },
        }
    }
}
