//! Takes the message out of a browser's request, and says where it may be addressed to.

use samlgate_config::Endpoint;
use samlgate_protocol::binding::Received;
use samlgate_protocol::xmlsec::Limits;
use samlgate_protocol::{Fault, MessageType, codes};

use crate::context::Context;
use crate::large_messages::LARGE_BYTES;
use crate::request::SamlRequest;
use crate::transport::artifact::resolve_artifact;

/// The message, unless it is larger than [`LARGE_BYTES`]: such a one is not even inflated here. The
/// message behind an artifact is always fetched.
pub(crate) async fn unwrap_if_small(
    context: &mut Context<'_>,
    endpoint: Endpoint,
    request: &SamlRequest,
) -> Result<Option<Received>, Fault> {
    let encoded_bytes = encoded_size(context, request)?;
    let parameters = request.form.as_ref().unwrap_or(&request.query);
    let relay_state = context.checked_relay_state(parameters.get("RelayState"))?;
    let bindings = context.federation.bindings_in_use();
    if let Some(artifact) = bindings.receive_artifact(context.request_context(), parameters) {
        let mut received = Box::pin(resolve_artifact(context, &artifact, endpoint)).await?;
        received.relay_state = relay_state;
        return Ok(Some(received));
    }
    if encoded_bytes > 2 * LARGE_BYTES {
        return Ok(None);
    }
    let limits = context.federation.options.limits;
    match unwrap_message(
        context,
        request,
        &Limits { max_bytes: limits.max_bytes.min(LARGE_BYTES), ..limits },
    ) {
        Err(fault) if fault.is(codes::LIMIT_EXCEEDED) => Ok(None),
        unwrapped => unwrapped.map(Some),
    }
}

/// Fails unless there is just one message. Replaced bindings may know it by another name.
fn encoded_size(context: &Context<'_>, request: &SamlRequest) -> Result<usize, Fault> {
    let names = ["SAMLRequest", "SAMLResponse", "SAMLart"];
    let places = request.form.iter().chain([&request.query]);
    let mut messages =
        places.flat_map(|parameters| names.map(|name| parameters.get(name))).flatten();
    match (messages.next(), messages.next()) {
        (Some(encoded), None) => Ok(encoded.len()),
        (None, _) if context.federation.bindings.is_some() => Ok(0),
        _ => Err(Fault::new(
            codes::PARAMETER_INVALID,
            "expected exactly one of SAMLRequest, SAMLResponse and SAMLart",
        )),
    }
}

pub(crate) fn unwrap_message(
    context: &Context<'_>,
    request: &SamlRequest,
    limits: &Limits,
) -> Result<Received, Fault> {
    let bindings = context.federation.bindings_in_use();
    match &request.form {
        Some(form) => bindings.receive_post(context.request_context(), form, limits),
        None => bindings.receive_redirect(context.request_context(), &request.query, limits),
    }
}

/// The URLs that a message of this type may be addressed to, if `endpoint` takes it at all.
pub(crate) fn accepted_locations(
    context: &Context<'_>,
    endpoint: Endpoint,
    message_type: MessageType,
    arrived_at: &[String],
) -> Result<Vec<String>, Fault> {
    let dedicated = match message_type {
        MessageType::Response => Some(Endpoint::AssertionConsumerService),
        MessageType::AuthnRequest => Some(Endpoint::SingleSignOnService),
        MessageType::LogoutRequest | MessageType::LogoutResponse => {
            Some(Endpoint::SingleLogoutService)
        }
        MessageType::ArtifactResolve => Some(Endpoint::ArtifactResolutionService),
        _ => None,
    };
    let dedicated = dedicated
        .filter(|dedicated| endpoint == *dedicated || endpoint == Endpoint::Any)
        .ok_or_else(|| {
            Fault::mismatch(
                codes::MESSAGE_UNEXPECTED,
                format_args!("a message for {}", endpoint.usual_path()),
                format_args!("{message_type:?}"),
            )
        })?;
    Ok([context.tenant.urls.of(dedicated)].into_iter().chain(arrived_at.iter().cloned()).collect())
}
