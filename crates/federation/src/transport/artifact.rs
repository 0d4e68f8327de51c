//! Artifacts in both directions: those that the gateway issues, and those that it resolves.

use std::time::Duration;

use samlgate_config::{Endpoint, Partner, PartnerKind, Tenant};
use samlgate_protocol::binding::{Artifact, Received};
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{ArtifactResolve, ArtifactResponse, Fault, Message, MessageType, Status};
use samlgate_store::flow::{Class, Record};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::gate::admit_partner;
use crate::report::Step;
use crate::transport::outgoing::{header_for, signed_for};
use crate::transport::read::{peek_unverified, read_for_senders};
use crate::transport::soap::call_soap;

const ARTIFACT_LIFETIME: Duration = Duration::from_secs(60);
const RESOLVE_TIME_LIMIT: Duration = Duration::from_secs(5);

/// A message, kept under its artifact together with its recipient's `uid`, so that no other
/// partner can read or spend it.
#[derive(Serialize, Deserialize)]
struct Kept(String);

impl Record for Kept {
    const KIND: &'static str = "artifact";
    const CLASS: Class = Class::Artifact;
}

fn key(partner: &Partner, artifact: &Artifact) -> String {
    format!("{}\0{artifact}", partner.uid)
}

pub(crate) async fn issue_artifact(
    context: &Context<'_>,
    partner: &Partner,
    xml: String,
) -> Result<String, Fault> {
    let artifact = Artifact::new(context.own_entity_id(partner), Tenant::ARTIFACT_INDEX);
    context
        .flows
        .insert(&key(partner, &artifact), &Kept(xml), context.now + ARTIFACT_LIFETIME)
        .await?;
    Ok(artifact.to_string())
}

/// `ArtifactResolutionService`. A request must always be signed: that is what authenticates it.
pub(crate) async fn answer_artifact_resolve(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<XmlBuilder, Fault> {
    let (senders, request) =
        read_for_senders(context, received, locations, |message, _, exchange, checks| {
            let request =
                message.authenticate(MessageType::ArtifactResolve, true, exchange, checks)?;
            request.check_age(ARTIFACT_LIFETIME, exchange, checks)?;
            ArtifactResolve::read(&request)
        })?;
    let artifact: Artifact = request.artifact.parse()?;
    let mut partner = *senders.first().ok_or(codes::PARTNER_UNKNOWN)?;
    let mut message = None;
    // The artifact says which role of ours issued it, unless both have one entity ID.
    for sender in senders {
        if message.is_none() && artifact.is_from(context.own_entity_id(sender)) {
            let kept = context.flows.take::<Kept>(&key(sender, &artifact)).await?;
            partner = sender;
            message = kept.map(|kept| kept.0);
        }
    }
    context.report.partner = Some(partner.name().to_owned());
    if message.is_none() {
        context.record_failure(codes::ARTIFACT_UNRESOLVED.into());
    }
    let header = header_for(context, partner, None).answering(Some(&request.header.id));
    signed_for(
        context,
        partner,
        ArtifactResponse { header, status: Status::success(), message }.to_element(),
        true,
    )
}

/// Fetches the message behind a partner's artifact. It is still to be checked.
pub(crate) async fn resolve_artifact(
    context: &mut Context<'_>,
    text: &str,
    endpoint: Endpoint,
) -> Result<Received, Fault> {
    let artifact: Artifact = text.parse()?;
    let may_send_here = |partner: &Partner| match endpoint {
        Endpoint::AssertionConsumerService => partner.kind == PartnerKind::IdentityProvider,
        Endpoint::SingleSignOnService => partner.kind == PartnerKind::ServiceProvider,
        _ => true,
    };
    let issuers = context
        .tenant
        .partners()
        .filter(|partner| may_send_here(partner) && artifact.is_from(partner.entity_id()));
    let partner =
        issuers.min_by_key(|partner| partner.settings.artifact.resolution_services.is_empty());
    let partner = partner
        .ok_or_else(|| Fault::new(codes::PARTNER_UNKNOWN, "no partner issued this artifact"))?;
    context.report.partner = Some(partner.name().to_owned());
    admit_partner(context, partner)?;
    // Partners with one service often put an index into artifacts that their metadata lacks.
    let service = match partner.settings.artifact.resolution_services.as_slice() {
        [only] => Some(only),
        services => services.iter().find(|service| service.index == artifact.endpoint_index),
    };
    let missing = || {
        Fault::new(
            codes::ARTIFACT_UNRESOLVED,
            format_args!("the partner has no resolution service {}", artifact.endpoint_index),
        )
    };
    let url = &service.ok_or_else(missing)?.url;

    let request = ArtifactResolve {
        header: header_for(context, partner, Some(url)),
        artifact: artifact.to_string(),
    };
    let answer = call_soap(
        context,
        partner,
        Endpoint::ArtifactResolutionService,
        url,
        signed_for(context, partner, request.to_element(), true)?,
        RESOLVE_TIME_LIMIT,
    )
    .await?;
    context.step(Step::ArtifactResolved);
    let queue = context.large_message_queue();
    let open = async { open_artifact_response(context, partner, &answer, &request.header.id) };
    queue.run(answer.xml().len(), open).await?
}

fn open_artifact_response(
    context: &mut Context<'_>,
    partner: &Partner,
    answer: &Received,
    request_id: &str,
) -> Result<Received, Fault> {
    let message = Message::parse(answer, &context.federation.options.limits)?;
    let exchange = context.exchange(partner, &[], &[]);
    let checks = &mut context.report.checks;
    let response = message.authenticate(
        MessageType::ArtifactResponse,
        partner.settings.artifact.want_response_signed,
        &exchange,
        checks,
    )?;
    let inner =
        ArtifactResponse::open(&response, request_id, checks)?.ok_or(codes::ARTIFACT_UNRESOLVED)?;
    // The outer signature may vouch for the message, so it must not speak for another partner.
    // A Response is never vouched for that way, and may leave its issuer to the assertion.
    match peek_unverified(context, &inner, |message| {
        (message.message_type(), message.claimed_issuer())
    })? {
        (MessageType::Response, None) => Ok(inner),
        (_, Some(issuer)) if issuer == partner.entity_id() => Ok(inner),
        (_, issuer) => Err(Fault::mismatch(
            samlgate_protocol::codes::ISSUER_MISMATCH,
            partner.entity_id(),
            issuer.unwrap_or_default(),
        )),
    }
}
