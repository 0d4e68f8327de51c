//! Issues the response to a service provider.

use std::time::Duration;

use samlgate_config::{Endpoint, Mappable, ServiceProvider};
use samlgate_protocol::response::{Addressee, Protection, ResponseDraft, Statements, issue_status};
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{Fault, Header, NameId, Status};

use crate::context::Context;
use crate::gate::admit_service_provider;
use crate::hooks::Hooks;
use crate::login::destination::service_provider::request::SpRequest;
use crate::login::destination::service_provider::statements::statements_for;
use crate::refusal::Refusal;
use crate::reply::Reply;
use crate::session::active::{ActiveSession, save_session};
use crate::session::record::Participant;
use crate::transport::outgoing::header_for;
use crate::transport::send::{Outgoing, send_message};

pub(crate) async fn send_assertion(
    context: &mut Context<'_>,
    request: &SpRequest,
    active: &mut ActiveSession,
) -> Result<Result<Reply, Refusal>, Fault> {
    let provider = admit_service_provider(context, &request.partner_uid)?;
    let mut statements = match statements_for(context, provider, request, active) {
        Ok(statements) => statements,
        Err(refusal) => return Ok(Err(refusal)),
    };
    let partner = &provider.partner;
    let role = &provider.role;
    context.amend(partner, "assertion_created", &mut statements, Hooks::assertion_created)?;
    let header = response_header(context, provider, request)?;
    let mut draft =
        ResponseDraft::new(header, &addressee_of(context, provider, request), statements);
    context.amend(partner, "response_drafted", &mut draft, Hooks::response_drafted)?;
    let signer = partner.signer(&context.tenant.keys, context.now)?;
    let encrypter = |wanted: bool| wanted.then(|| partner.encrypter()).transpose();
    let protection = Protection {
        // The response is signed as it is sent, after the hooks have seen it.
        sign_response: None,
        sign_assertion: role.sign_assertion.then_some(signer),
        encrypt_assertion: encrypter(role.encrypt_assertion)?,
        encrypt_name_id: encrypter(
            role.encrypt_name_id
                || request.name_id_policy.format.as_deref() == Some(NameId::ENCRYPTED),
        )?,
        encrypt_attributes: encrypter(role.encrypt_attributes)?,
    };
    let response = draft.issue_by(&protection, &context.protector(partner))?;

    let Statements { name_id, attributes, session_index, .. } = draft.assertion.statements;
    context.report.sent = Some(Mappable {
        name_id: name_id.as_ref().map(|name_id| name_id.value.clone()),
        attributes,
    });
    context.report.warnings.extend(partner.metadata_warning(context.now));
    active.session.generations.add(partner);
    active.session.has_back_channel |= partner.settings.logout.soap_url.is_some();
    save_session(
        context,
        active,
        Some(Participant::Partner { uid: partner.uid.clone(), name_id, session_index }),
    )
    .await?;
    send_response(context, provider, request, response, role.sign_response).await.map(Ok)
}

pub(crate) async fn send_status(
    context: &mut Context<'_>,
    request: &SpRequest,
    status: &Status,
) -> Result<Reply, Fault> {
    let provider = admit_service_provider(context, &request.partner_uid)?;
    let response = issue_status(&response_header(context, provider, request)?, status, None)?;
    send_response(context, provider, request, response, true).await
}

async fn send_response(
    context: &Context<'_>,
    provider: &ServiceProvider,
    request: &SpRequest,
    message: XmlBuilder,
    sign: bool,
) -> Result<Reply, Fault> {
    let binding = request.binding;
    let location = &request.acs_url;
    let relay_state = request.relay_state.as_deref();
    let outgoing = Outgoing {
        message,
        is_request: false,
        sign,
        binding,
        location,
        relay_state,
        endpoint: Endpoint::AssertionConsumerService,
    };
    send_message(context, &provider.partner, outgoing).await
}

fn response_header(
    context: &Context<'_>,
    provider: &ServiceProvider,
    request: &SpRequest,
) -> Result<Header, Fault> {
    let mut header = header_for(context, &provider.partner, Some(&request.acs_url))
        .answering(request.request_id.as_deref());
    context.amend(&provider.partner, "response_created", &mut header, Hooks::response_created)?;
    Ok(header)
}

fn addressee_of<'b>(
    context: &'b Context<'_>,
    provider: &'b ServiceProvider,
    request: &'b SpRequest,
) -> Addressee<'b> {
    Addressee {
        issuer: &context.tenant.urls.idp_entity_id,
        audience: provider.partner.entity_id(),
        acs_url: &request.acs_url,
        in_response_to: request.request_id.as_deref(),
        now: context.now,
        lifetime: Duration::from_secs(provider.role.assertion_lifetime_seconds.into()),
        skew: provider.partner.skew(),
    }
}
