//! The claims of an identity.

use samlgate_config::{Identity, email_domain};
use serde_json::{Map, Value, json};

use crate::context::Context;

pub(crate) type Claims = Map<String, Value>;

pub(crate) fn without_nulls(claims: Value) -> Claims {
    let Value::Object(mut claims) = claims else { return Claims::new() };
    claims.retain(|_, value| !value.is_null());
    claims
}

pub(crate) fn claims_of(
    context: &Context<'_>,
    identity: &Identity,
    session_id: &str,
    with_attributes: bool,
) -> Claims {
    let profile = identity.profile();
    let mut claims = without_nulls(json!({
        "sub": identity.opaque_subject(),
        "tenant": identity.tenant,
        "partner": identity.partner,
        "name_id": identity.name_id,
        "subject_is_transient": identity.subject_is_transient.then_some(true),
        "email": profile.email,
        "email_verified": profile.email.as_deref().map(|email| vouches_for(context, identity, email)),
        "given_name": profile.given_name,
        "family_name": profile.family_name,
        "name": profile.name,
        "groups": Some(profile.groups).filter(|groups| !groups.is_empty()),
        "acr": identity.authn_context,
        "auth_time": identity.authn_instant.unix_seconds(),
        "sid": session_id,
        "attributes": with_attributes.then_some(&identity.attributes),
    }));
    if let Some(factory) = &context.federation.claim_factory {
        factory.amend(context.tenant, identity, &mut claims);
        claims.extend(without_nulls(json!({ "sub": identity.opaque_subject(), "tenant": identity.tenant, "sid": session_id })));
    }
    claims
}

/// Any identity provider can assert any address. Only the operator's list makes it true.
fn vouches_for(context: &Context<'_>, identity: &Identity, email: &str) -> bool {
    let source =
        identity.partner.as_deref().and_then(|name| context.tenant.identity_provider(name));
    email_domain(email).is_some_and(|domain| {
        context.tenant.settings.domains.contains(&domain)
            && source.is_none_or(|source| {
                source.role.domains.is_empty() || source.role.domains.contains(&domain)
            })
    })
}
