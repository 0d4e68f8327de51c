//! The claims of an identity.

use samlgate_config::{Identity, UnverifiedEmail};
use samlgate_protocol::Fault;
use serde_json::{Map, Value, json};

use crate::context::Context;
use crate::session::record::Session;
use crate::tokens::email::{is_verified, is_withheld};

pub(crate) type Claims = Map<String, Value>;

pub(crate) fn without_nulls(claims: Value) -> Claims {
    let Value::Object(mut claims) = claims else { return Claims::new() };
    claims.retain(|_, value| !value.is_null());
    claims
}

/// What a destination is told of a user.
#[derive(Clone, Copy)]
pub(crate) struct Release {
    pub(crate) attributes: bool,
    pub(crate) unverified_email: UnverifiedEmail,
}

pub(crate) async fn claims_of(
    context: &Context<'_>,
    identity: &Identity,
    session: &Session,
    release: Release,
) -> Result<Claims, Fault> {
    let mut profile = identity.profile();
    if let Some(email) = &profile.email
        && is_withheld(context, identity, email, release.unverified_email).await?
    {
        profile.email = None;
    }
    let session_id = &session.id;
    let mut claims = without_nulls(json!({
        "sub": identity.opaque_subject(),
        "tenant": identity.tenant,
        "partner": identity.partner,
        "name_id": identity.name_id,
        "subject_is_transient": identity.subject_is_transient.then_some(true),
        "email": profile.email,
        "email_verified": profile.email.as_deref().map(|email| is_verified(context.tenant, identity, email)),
        "given_name": profile.given_name,
        "family_name": profile.family_name,
        "name": profile.name,
        "groups": Some(profile.groups).filter(|groups| !groups.is_empty()),
        "acr": identity.authn_context,
        "auth_time": identity.authn_instant.unix_seconds(),
        "sid": session_id,
        "session_expiry": session.expires_at.unix_seconds(),
        "attributes": release.attributes.then_some(&identity.attributes),
    }));
    if let Some(factory) = &context.federation.claim_factory {
        factory.amend(context.tenant, identity, &mut claims);
        claims.extend(without_nulls(json!({ "sub": identity.opaque_subject(), "tenant": identity.tenant, "sid": session_id })));
    }
    Ok(claims)
}
