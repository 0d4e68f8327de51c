//! Turns a valid response into an authentication or a refusal.

use samlgate_config::{Identity, IdentityProvider, Mappable};
use samlgate_protocol::response::Statements;
use samlgate_protocol::{Fault, NameId, Timestamp};
use samlgate_store::flow::{Class, Record};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::gate::{Source, admit_name_id};
use crate::generations::Generations;
use crate::login::source::saml::validate::Answer;
use crate::refusal::Refusal;
use crate::report::Step;
use crate::session::active::Authentication;
use crate::session::record::Participant;

#[derive(Serialize, Deserialize)]
struct SeenAssertion;

impl Record for SeenAssertion {
    const KIND: &'static str = "assertion_id";
    const CLASS: Class = Class::SeenId;
}

/// `forced_at` is when a fresh login was demanded, if one was.
pub(crate) async fn verdict_on(
    context: &mut Context<'_>,
    provider: &IdentityProvider,
    answer: Answer,
    forced_at: Option<Timestamp>,
) -> Result<Result<Authentication, Refusal>, Fault> {
    let (id, remember_until, statements) = match answer {
        Answer::Assertion { id, remember_until, statements } => (id, remember_until, statements),
        Answer::Refusal(status) => {
            return Ok(Err(Refusal::of_source("the identity provider", status)));
        }
    };
    // By entity ID, so that deleting the partner and adding it again forgets nothing.
    let key = format!("{}\0{id}", provider.partner.entity_id());
    if !context.flows.insert(&key, &SeenAssertion, remember_until).await? {
        return Err(codes::REPLAYED.into());
    }
    context.step(Step::ResponseVerified);
    context.report.warnings.extend(provider.partner.metadata_warning(context.now));
    let earliest = forced_at.map(|sent| sent.whole_seconds() - provider.partner.skew());
    if let Some(earliest) = earliest.filter(|earliest| statements.authn_instant < *earliest) {
        return Ok(Err(Refusal::stale(earliest, statements.authn_instant)));
    }
    let generations = Generations::current(context, Some(&provider.partner)).await?;
    match authentication_of(context, provider, *statements, generations) {
        Ok(authentication) => Ok(Ok(authentication)),
        Err(fault) => Refusal::if_denied(fault).map(Err),
    }
}

fn authentication_of(
    context: &mut Context<'_>,
    provider: &IdentityProvider,
    statements: Statements,
    generations: Generations,
) -> Result<Authentication, Fault> {
    let partner = &provider.partner;
    let name_id = statements.name_id;
    let received = Mappable {
        name_id: name_id.as_ref().map(|name_id| name_id.value.clone()),
        attributes: statements.attributes,
    };
    context.report.received = Some(received.clone());
    name_id.iter().try_for_each(|name_id| admit_name_id(provider, name_id))?;
    let mapped = received.mapped(&partner.settings.mapping_rules)?;
    context.report.mapped = (!partner.settings.mapping_rules.is_empty()).then(|| mapped.clone());

    let subject = subject_of(&mapped, provider.role.subject_attribute.as_deref())?;
    let subject_is_transient = name_id
        .as_ref()
        .is_some_and(|name_id| name_id.format() == NameId::TRANSIENT && name_id.value == subject);
    context.report.warnings.extend(subject_is_transient.then_some("transient_subject"));
    let mut authorities = statements.authenticating_authorities;
    authorities.retain(|authority| authority != partner.entity_id());
    authorities.push(partner.entity_id().to_owned());
    Ok(Authentication {
        source: Source::IdentityProvider(partner.uid.clone()),
        identity: Identity {
            tenant: context.tenant.id().to_owned(),
            partner: Some(partner.name().to_owned()),
            subject,
            subject_is_transient,
            name_id: mapped.name_id,
            attributes: mapped.attributes,
            attribute_labels: statements.attribute_labels,
            authn_context: statements.authn_context,
            authn_instant: statements.authn_instant.min(context.now),
            authorities,
            proxy_restriction: statements.proxy_restriction,
        },
        upstream: Some(Participant::Partner {
            uid: partner.uid.clone(),
            name_id,
            session_index: statements.session_index,
        }),
        not_on_or_after: statements.session_not_on_or_after,
        has_instant: true,
        generations,
    })
}

fn subject_of(user: &Mappable, attribute: Option<&str>) -> Result<String, Fault> {
    let Some(attribute) = attribute else {
        return user
            .name_id
            .clone()
            .ok_or_else(|| Fault::mismatch(codes::SUBJECT_MISSING, "a NameID", "none"));
    };
    let found = match user.attributes.get(attribute).map(Vec::as_slice) {
        Some([first, rest @ ..])
            if !first.trim().is_empty() && rest.iter().all(|value| value == first) =>
        {
            return Ok(first.clone());
        }
        Some([_, _, ..]) => "several values".to_owned(),
        Some(_) => "no value".to_owned(),
        None => format!(
            "only the attributes [{}]",
            user.attributes.keys().cloned().collect::<Vec<_>>().join(", ")
        ),
    };
    Err(Fault::mismatch(codes::SUBJECT_MISSING, format_args!("one value of {attribute}"), found))
}
