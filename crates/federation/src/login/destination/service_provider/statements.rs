//! What an assertion for a service provider says of the user.

use samlgate_config::{Identity, Mappable, ServiceProvider};
use samlgate_protocol::response::Statements;
use samlgate_protocol::{AttributeLabel, AttributeLabels, Attributes, Status, UNSPECIFIED_CONTEXT};

use crate::context::Context;
use crate::login::destination::service_provider::name_id::{check_domain, issue_name_id};
use crate::login::destination::service_provider::request::SpRequest;
use crate::refusal::Refusal;
use crate::session::active::ActiveSession;

pub(crate) fn context_for<'a>(provider: &'a ServiceProvider, identity: &'a Identity) -> &'a str {
    let named = identity.authn_context.as_deref().filter(|class| *class != UNSPECIFIED_CONTEXT);
    named.or(provider.role.authn_context.as_deref()).unwrap_or(UNSPECIFIED_CONTEXT)
}

pub(crate) fn statements_for(
    context: &Context<'_>,
    provider: &ServiceProvider,
    request: &SpRequest,
    active: &ActiveSession,
) -> Result<Statements, Refusal> {
    let partner = &provider.partner;
    let identity = &active.identity;
    let proxy_restriction = identity.proxy_restriction.as_ref().map(|restriction| {
        let sub_code =
            if restriction.count == Some(0) { "ProxyCountExceeded" } else { "RequestDenied" };
        let forbidden = || {
            Refusal::unmet(Status::responder(
                sub_code,
                "The identity provider forbids passing this login on.",
            ))
        };
        restriction.passed_on_to(partner.entity_id()).ok_or_else(forbidden)
    });
    let proxy_restriction = proxy_restriction.transpose()?;
    let format = request.name_id_format(provider).map_err(Refusal::unmet)?;
    let user = Mappable {
        name_id: Some(identity.subject.clone()),
        attributes: identity.attributes.clone(),
    };
    let user = user.mapped(&partner.settings.mapping_rules).map_err(Refusal::denied)?;

    // Logging in again within a session keeps the index, and a transient name.
    let earlier =
        active.session.known_to(&partner.uid).find(|(name_id, _)| name_id.format() == format.uri());
    let name_id = user.name_id.map(|mapped| {
        issue_name_id(
            context,
            provider,
            format,
            mapped,
            identity,
            earlier.map(|(name_id, _)| name_id),
        )
    });
    let name_id = name_id.transpose()?;
    if let Some(name_id) = &name_id {
        check_domain(context, identity, name_id).map_err(Refusal::denied)?;
    }
    let session_index = match name_id {
        Some(_) => earlier.and_then(|(_, index)| index),
        None => active.session.nameless_index(&partner.uid),
    };
    Ok(Statements {
        name_id,
        attribute_labels: labels(provider, &user.attributes, &identity.attribute_labels),
        attributes: user.attributes,
        authn_instant: identity.authn_instant,
        authn_context: Some(context_for(provider, identity).to_owned()),
        authenticating_authorities: identity.authorities.clone(),
        session_index: Some(session_index.map_or_else(samlgate_protocol::new_id, str::to_owned)),
        session_not_on_or_after: Some(active.session.expires_at),
        proxy_restriction,
    })
}

/// The partner's settings come first, then what the attribute came with, then what its name suggests.
fn labels(
    provider: &ServiceProvider,
    attributes: &Attributes,
    inherited: &AttributeLabels,
) -> AttributeLabels {
    let label = |name: &String| {
        let own = provider.role.attribute_labels.get(name);
        let inherited = inherited.get(name);
        let suggested = format!(
            "urn:oasis:names:tc:SAML:2.0:attrname-format:{}",
            if name.contains(':') { "uri" } else { "basic" }
        );
        let name_format = own
            .and_then(|label| label.name_format.clone())
            .or_else(|| provider.role.attribute_name_format.clone());
        AttributeLabel {
            name_format: name_format.or_else(|| inherited?.name_format.clone()).or(Some(suggested)),
            friendly_name: own
                .into_iter()
                .chain(inherited)
                .find_map(|label| label.friendly_name.clone()),
        }
    };
    attributes.keys().map(|name| (name.clone(), label(name))).collect()
}
