//! The paths and parameters that the gateway and the middleware both understand.

use samlgate_config::RequestOptions;
use samlgate_federation::SamlRequest;
use samlgate_protocol::{Fault, RequestedContext};

/// The tenant that a path names with `/t/{id}`, and the rest of it.
pub(crate) fn split_tenant(path: &str) -> (Option<&str>, &str) {
    match path.strip_prefix("/t/").and_then(|rest| Some(rest.split_at(rest.find('/')?))) {
        Some((tenant, rest)) => (Some(tenant), rest),
        None => (None, path),
    }
}

/// What a link to `InitiateSingleSignOn` asks of the identity provider.
pub(crate) fn request_options(given: &SamlRequest) -> Result<RequestOptions, Fault> {
    let text = |name| given.get(name).map(str::to_owned);
    let list = |name| {
        given
            .get(name)
            .unwrap_or_default()
            .split_whitespace()
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    let flag = |name, default| match given.get(name).map(str::to_ascii_lowercase).as_deref() {
        None => Ok(default),
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(_) => Err(Fault::new(
            samlgate_protocol::codes::PARAMETER_INVALID,
            format_args!("{name} must be true or false"),
        )),
    };
    let comparison = given.get("AuthnContextComparison").map(str::parse).transpose();
    let comparison = comparison
        .map_err(|fault: Fault| Fault::new(samlgate_protocol::codes::PARAMETER_INVALID, fault))?;
    Ok(RequestOptions {
        requested_user_name: text("RequestedUserName").or(text("login_hint")),
        force_authn: flag("ForceAuthn", false)?,
        is_passive: flag("IsPassive", false)?,
        allow_create: flag("AllowCreate", true)?,
        provider_name: text("ProviderName"),
        sp_name_qualifier: text("SPNameQualifier"),
        name_id_format: text("NameIDFormat"),
        authn_context: Some(RequestedContext {
            classes: list("AuthnContext"),
            comparison: comparison.unwrap_or_default(),
        }),
        trusted_identity_providers: list("TrustedIdentityProviders"),
    })
}
