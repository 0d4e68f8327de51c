//! Whether a session meets what a service provider's request demands.

use samlgate_config::{Profile, RequestOptions};
use samlgate_protocol::{NameId, Scoping, Status};

use crate::context::Context;
use crate::gate::admit_service_provider;
use crate::login::destination::authn_context::{meets_context, weaker_login};
use crate::login::destination::service_provider::request::SpRequest;
use crate::login::destination::service_provider::statements::{context_for, statements_for};
use crate::session::active::ActiveSession;

/// The status that says why it does not.
pub(crate) fn unmet_by_session(
    context: &Context<'_>,
    request: &SpRequest,
    options: &RequestOptions,
    scoping: &Scoping,
    active: &ActiveSession,
) -> Option<Status> {
    let provider = admit_service_provider(context, &request.partner_uid).ok()?;
    let identity = &active.identity;
    let class = context_for(provider, identity);
    let trusted = &options.trusted_identity_providers;
    let is_trusted = |entity_id: &String| trusted.contains(entity_id);
    let (sub_code, message) =
        if scoping.proxy_count.is_some_and(|count| identity.authorities.len() > count as usize) {
            ("ProxyCountExceeded", "The login passed through too many identity providers.")
        } else if !trusted.is_empty()
            && !is_trusted(&context.tenant.urls.idp_entity_id)
            && !identity.authorities.iter().any(is_trusted)
        {
            ("NoSupportedIDP", "The user did not log in at a listed identity provider.")
        } else if !meets_context(context.tenant, options, class) {
            return Some(weaker_login());
        } else if request.subject.is_some() && !is_subject_for(context, request, active) {
            ("UnknownPrincipal", "The user is not the requested subject.")
        } else {
            return None;
        };
    Some(Status::responder(sub_code, message))
}

/// Whether this session's user is the subject that a service provider's request names.
pub(crate) fn is_subject_for(
    context: &Context<'_>,
    request: &SpRequest,
    active: &ActiveSession,
) -> bool {
    let Some(wanted) = &request.subject else { return false };
    let Ok(provider) = admit_service_provider(context, &request.partner_uid) else { return false };
    let Ok(statements) = statements_for(context, provider, request, active) else { return false };
    // Without a format the subject is only a user name, which an email address may be too.
    let is_address = |email: String| {
        wanted.format() == NameId::UNSPECIFIED && email.eq_ignore_ascii_case(&wanted.value)
    };
    statements.name_id.is_some_and(|issued| issued.matches(wanted))
        || Profile::of(None, &statements.attributes).email.is_some_and(is_address)
}
