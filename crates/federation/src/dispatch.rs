//! Routes a message that has arrived, by any binding, to the flow for its type.

use std::pin::pin;

use samlgate_config::Endpoint;
use samlgate_protocol::binding::soap::{FaultCode, Unopened};
use samlgate_protocol::binding::{Received, soap};
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{
    ArtifactResponse, Fault, Header, LogoutResponse, MessageType, Status, codes,
};

use crate::context::Context;
use crate::gate::admit_tenant;
use crate::login::entry::receive_authn_request;
use crate::login::failure::Failure;
use crate::login::finish::finish_login;
use crate::login::progress::RESUME;
use crate::login::source::saml::response::{receive_response, resume_response};
use crate::logout::request::{answer_soap_logout, receive_logout_request, resume_logout_request};
use crate::logout::response::receive_logout_response;
use crate::next::Next;
use crate::reply::Reply;
use crate::report::FlowKind;
use crate::request::SamlRequest;
use crate::transport::artifact::answer_artifact_resolve;
use crate::transport::read::{amend_incoming, peek_unverified};
use crate::transport::receive::{accepted_locations, unwrap_if_small, unwrap_message};

const BINDING_PARAMETERS: [&str; 7] =
    ["SAMLRequest", "SAMLResponse", "SAMLart", "RelayState", "SigAlg", "Signature", "SAMLEncoding"];

/// Takes the message that a request brings to `endpoint`.
pub(crate) async fn receive_request(
    context: &mut Context<'_>,
    endpoint: Endpoint,
    request: &SamlRequest,
) -> Result<Next, Failure> {
    if endpoint == Endpoint::SingleLogoutService {
        context.report.kind = FlowKind::Logout;
    }
    // The URL as a partner would have it on file, on the public URL and on the tenant's own host.
    let query = request.query.raw_without(&BINDING_PARAMETERS);
    let separator = if query.is_empty() { "" } else { "?" };
    let arrived_at = [&context.federation.options.public_url, &context.tenant.urls.site]
        .map(|base| format!("{base}{}{separator}{query}", request.path));
    match &request.soap {
        Some(body) => {
            let queue = context.large_message_queue();
            let answer = Box::pin(receive_soap(context, endpoint, body, &arrived_at));
            Ok(Next::Reply(queue.run(body.len(), answer).await??))
        }
        None if endpoint == Endpoint::ArtifactResolutionService => {
            let expected = "a SOAP request as text/xml";
            Err(Fault::mismatch(codes::BINDING_UNSUPPORTED, expected, "another request").into())
        }
        None => receive_in_browser(context, endpoint, request, &arrived_at).await,
    }
}

async fn receive_in_browser(
    context: &mut Context<'_>,
    endpoint: Endpoint,
    request: &SamlRequest,
    arrived_at: &[String],
) -> Result<Next, Failure> {
    admit_tenant(context)?;
    match (endpoint, &request.form, request.query.get(RESUME)) {
        (Endpoint::AssertionConsumerService, None, Some(handle)) => {
            let returned = resume_response(context, handle).await?;
            return finish_login(context, returned).await;
        }
        (Endpoint::SingleLogoutService, None, Some(handle)) => {
            return Ok(resume_logout_request(context, handle).await?);
        }
        _ => {}
    }
    let small = unwrap_if_small(context, endpoint, request).await?;
    let bytes = small.as_ref().map_or(usize::MAX, |received| received.xml().len());
    let queue = context.large_message_queue();
    let work = pin!(async {
        let received = match small {
            Some(received) => received,
            None => unwrap_message(context, request, &context.federation.options.limits)?,
        };
        route_message(context, endpoint, request, received, arrived_at).await
    });
    queue.run(bytes, work).await?
}

async fn route_message(
    context: &mut Context<'_>,
    endpoint: Endpoint,
    request: &SamlRequest,
    mut received: Received,
    arrived_at: &[String],
) -> Result<Next, Failure> {
    context.relay_state = context.checked_relay_state(received.relay_state.as_deref())?;
    amend_incoming(context, &mut received);
    context.report.xml = Some(received.xml().to_vec());
    // The usual login is spared a parse; its type is checked when it is verified.
    let is_posted_response =
        request.form.as_ref().is_some_and(|form| form.get("SAMLResponse").is_some());
    let message_type = match endpoint {
        Endpoint::AssertionConsumerService if is_posted_response => MessageType::Response,
        _ => peek_unverified(context, &received, |message| message.message_type())?,
    };
    let locations = accepted_locations(context, endpoint, message_type, arrived_at)?;
    match message_type {
        MessageType::Response => {
            let returned = receive_response(context, &received, &locations).await?;
            finish_login(context, returned).await
        }
        MessageType::AuthnRequest => receive_authn_request(context, &received, &locations).await,
        MessageType::LogoutRequest => {
            Ok(receive_logout_request(context, &received, &locations).await?)
        }
        MessageType::LogoutResponse => {
            receive_logout_response(context, &received, &locations).await
        }
        _ => {
            Err(Fault::mismatch(codes::BINDING_UNSUPPORTED, "SOAP", received.binding().uri())
                .into())
        }
    }
}

/// A partner's SOAP request. Trouble with the envelope is a SOAP fault; trouble with the
/// message in it is a SAML status (Bindings 3.2.3.3).
async fn receive_soap(
    context: &mut Context<'_>,
    endpoint: Endpoint,
    body: &[u8],
    arrived_at: &[String],
) -> Result<Reply, Fault> {
    let (xml, is_fault) = match answer_soap(context, endpoint, body, arrived_at).await {
        Ok(message) => (soap::encode(message)?, false),
        Err(Unopened { code, fault }) => {
            let text = format!("{} (reference {})", fault.public_code().name, context.reference);
            context.has_refused_message = !fault.is(samlgate_config::codes::STORE_UNAVAILABLE);
            context.record_failure(fault);
            (soap::encode_fault(code, &text)?, true)
        }
    };
    Ok(Reply::Soap { xml, is_fault })
}

async fn answer_soap(
    context: &mut Context<'_>,
    endpoint: Endpoint,
    body: &[u8],
    arrived_at: &[String],
) -> Result<XmlBuilder, Unopened> {
    let mut received = soap::decode(body, &context.federation.options.limits)?;
    amend_incoming(context, &mut received);
    context.report.xml = Some(received.xml().to_vec());
    let (message_type, id, issuer) = peek_unverified(context, &received, |message| {
        (message.message_type(), message.claimed_id(), message.claimed_issuer())
    })?;
    let locations = accepted_locations(context, endpoint, message_type, arrived_at)?;
    let answer = match message_type {
        MessageType::ArtifactResolve => {
            answer_artifact_resolve(context, &received, &locations).await
        }
        MessageType::LogoutRequest => answer_soap_logout(context, &received, &locations).await,
        _ => {
            return Err(Fault::new(
                codes::BINDING_UNSUPPORTED,
                format_args!("a {message_type:?} cannot come by SOAP"),
            )
            .into());
        }
    };
    let fault = match answer {
        Ok(message) => return Ok(message),
        Err(fault) if fault.is(samlgate_config::codes::STORE_UNAVAILABLE) => {
            return Err(Unopened { code: FaultCode::Server, fault });
        }
        Err(fault) => fault,
    };
    // Unsigned, since a stranger must not be able to make the gateway sign.
    let status = Status::requester(
        "RequestDenied",
        &format!("{} (reference {})", fault.public_code().name, context.reference),
    );
    context.has_refused_message = true;
    context.record_failure(fault);
    let partner =
        context.tenant.partners().find(|partner| Some(partner.entity_id()) == issuer.as_deref());
    let own = partner.map_or(context.tenant.urls.idp_entity_id.as_str(), |partner| {
        context.own_entity_id(partner)
    });
    let header = Header::new(own, None, context.now).answering(id.as_deref());
    Ok(match message_type {
        MessageType::LogoutRequest => LogoutResponse { header, status }.to_element(),
        _ => ArtifactResponse { header, status, message: None }.to_element(),
    })
}
