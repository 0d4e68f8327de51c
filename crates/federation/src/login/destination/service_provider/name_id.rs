//! The name by which a service provider knows the user.

use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use samlgate_config::{Identity, NameIdFormat, ServiceProvider, email_domain};
use samlgate_protocol::xmlsec::Error as XmlError;
use samlgate_protocol::{Fault, NameId, Status, random_hex};

use crate::context::Context;
use crate::refusal::Refusal;

pub(crate) fn issue_name_id(
    context: &Context<'_>,
    provider: &ServiceProvider,
    format: NameIdFormat,
    mapped: String,
    identity: &Identity,
    earlier: Option<&NameId>,
) -> Result<NameId, Refusal> {
    let impossible = |message| Refusal::unmet(Status::responder("InvalidNameIDPolicy", message));
    let is_own = mapped == identity.subject;
    let value = match format {
        NameIdFormat::Unspecified => mapped,
        NameIdFormat::Email => Some(mapped)
            .filter(|mapped| email_domain(mapped).is_some())
            .or_else(|| identity.profile().email.filter(|_| is_own))
            .ok_or_else(|| impossible("The user has no email address."))?,
        NameIdFormat::Transient => earlier
            .map_or_else(|| format!("_{}", random_hex::<20>()), |earlier| earlier.value.clone()),
        NameIdFormat::Persistent if identity.subject_is_transient && is_own => {
            return Err(impossible("The source of the login gives no lasting name for the user."));
        }
        // Without a secret, anyone could compute what a user is called at another partner.
        NameIdFormat::Persistent if context.tenant.pairwise_secret.0.is_empty() => {
            return Err(impossible("The tenant has no pairwise secret for lasting names."));
        }
        NameIdFormat::Persistent => {
            pairwise_name(context, provider, identity, &mapped).map_err(|error| Refusal {
                status: Status::new("Responder", None, None),
                fault: error.into(),
            })?
        }
    };
    let qualifier = |entity_id: &str| {
        matches!(format, NameIdFormat::Persistent | NameIdFormat::Transient)
            .then(|| entity_id.to_owned())
    };
    Ok(NameId {
        value,
        format: Some(format.uri().to_owned()),
        name_qualifier: qualifier(&context.tenant.urls.idp_entity_id),
        sp_name_qualifier: qualifier(provider.partner.entity_id()),
        sp_provided_id: None,
    })
}

/// Service providers store it: the derivation can never change.
fn pairwise_name(
    context: &Context<'_>,
    provider: &ServiceProvider,
    identity: &Identity,
    user: &str,
) -> Result<String, XmlError> {
    let input = format!(
        "{}\0{}\0{user}",
        provider.partner.entity_id(),
        identity.partner.as_deref().unwrap_or_default()
    );
    let key = PKey::hmac(&context.tenant.pairwise_secret.0)?;
    Ok(hex::encode(
        openssl::sign::Signer::new(MessageDigest::sha256(), &key)?
            .sign_oneshot_to_vec(input.as_bytes())?,
    ))
}

/// A service provider sees one issuer, and cannot tell who asserted an address. So no
/// identity provider may name a user in a domain that is another's.
pub(crate) fn check_domain(
    context: &Context<'_>,
    identity: &Identity,
    name_id: &NameId,
) -> Result<(), Fault> {
    let domain = email_domain(name_id.value.trim());
    let Some((source, domain)) = identity.partner.as_deref().zip(domain) else { return Ok(()) };
    let providers = context.tenant.identity_providers.iter();
    let owners: Vec<_> = providers
        .filter(|found| found.role.domains.contains(&domain))
        .map(|found| found.partner.name())
        .collect();
    if owners.is_empty() || owners.contains(&source) {
        return Ok(());
    }
    Err(Fault::new(
        samlgate_config::codes::ACCESS_DENIED,
        format_args!(
            "{source} named a user at {domain}, which is in the `domains` of {} only",
            owners.join(" and ")
        ),
    ))
}
