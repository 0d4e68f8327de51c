//! Writes and reads the logout messages that are exchanged with one partner.

use std::time::Duration;

use samlgate_config::Partner;
use samlgate_protocol::binding::Received;
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{
    Checks, Exchange, Fault, Header, LogoutRequest, LogoutResponse, Message, MessageType, Status,
};

use crate::codes;
use crate::context::Context;
use crate::hooks::Hooks;
use crate::logout::state::{Initiator, Leg, Logout};
use crate::transport::outgoing::header_for;

/// The oldest request that is honoured, whatever its own `NotOnOrAfter`.
pub(crate) const MAX_REQUEST_AGE: Duration = Duration::from_secs(10 * 60);

pub(crate) fn write_logout_request(
    context: &Context<'_>,
    partner: &Partner,
    url: &str,
    leg: &Leg,
    reason: Option<&str>,
) -> Result<XmlBuilder, Fault> {
    let settings = &partner.settings.logout;
    let mut request = LogoutRequest {
        header: Header { id: leg.request_id.clone(), ..header_for(context, partner, Some(url)) },
        name_id: leg.name_id.clone(),
        session_indexes: leg.session_indexes.clone(),
        reason: reason.map(str::to_owned),
        not_on_or_after: Some(
            (context.now + Duration::from_secs(settings.lifetime_seconds.into())).whole_seconds(),
        ),
    };
    context.amend(
        partner,
        "logout_request_created",
        &mut request,
        Hooks::logout_request_created,
    )?;
    let encrypter = settings.encrypt_name_id.then(|| partner.encrypter()).transpose()?;
    request.to_element_by(encrypter.as_ref(), &context.protector(partner))
}

pub(crate) fn read_logout_response(
    context: &Context<'_>,
    partner: &Partner,
    received: &Received,
    request_id: &str,
    locations: &[String],
    checks: &mut Checks,
) -> Result<Status, Fault> {
    let exchange = context.exchange(partner, locations, &[]);
    let message = Message::parse(received, exchange.limits)?;
    let response = message.authenticate(
        MessageType::LogoutResponse,
        partner.settings.logout.want_signed,
        &exchange,
        checks,
    )?;
    let response = LogoutResponse::read(&response, request_id, checks)?;
    context.approve(partner, |hooks, about| hooks.logout_response_received(about, &response))?;
    Ok(response.status)
}

pub(crate) fn is_complete(status: &Status) -> bool {
    status.is_success() && !status.has("PartialLogout")
}

/// The top-level code speaks of the gateway and its application, and PartialLogout of the
/// rest (SAML Core 3.7.3.2). Other partners' names are not the initiator's to know.
pub(crate) fn write_logout_response(
    context: &Context<'_>,
    partner: &Partner,
    destination: Option<&str>,
    logout: &Logout,
    rejection: Option<&str>,
) -> Result<XmlBuilder, Fault> {
    let status = match rejection {
        _ if logout.is_principal_unknown => {
            Status::requester("UnknownPrincipal", "The request matches no session of its sender.")
        }
        Some(message) => Status::responder("PartialLogout", message),
        None => {
            Status::new("Success", (!logout.unreached.is_empty()).then_some("PartialLogout"), None)
        }
    };
    let request_id = match &logout.initiator {
        Initiator::Partner { request_id, .. } => Some(request_id.as_str()),
        _ => None,
    };
    let mut response = LogoutResponse {
        header: header_for(context, partner, destination).answering(request_id),
        status,
    };
    context.amend(
        partner,
        "logout_response_created",
        &mut response,
        Hooks::logout_response_created,
    )?;
    Ok(response.to_element())
}

/// The request, and whether it is signed.
pub(crate) fn read_request(
    message: &Message<'_>,
    partner: &Partner,
    exchange: &Exchange<'_>,
    checks: &mut Checks,
) -> Result<(LogoutRequest, bool), Fault> {
    let settings = &partner.settings.logout;
    let request =
        message.authenticate(MessageType::LogoutRequest, settings.want_signed, exchange, checks)?;
    if !settings.inbound {
        return Err(codes::LOGOUT_REFUSED.into());
    }
    request.check_age(MAX_REQUEST_AGE, exchange, checks)?;
    Ok((LogoutRequest::read(&request, exchange, checks)?, request.is_signed()))
}
