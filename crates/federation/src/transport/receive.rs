//! Takes the message out of a browser's request, and says where it may be addressed to.

use samlgate_config::Endpoint;
use samlgate_protocol::binding::{Parameters, Received, post, redirect};
use samlgate_protocol::{Fault, MessageType, codes};

use crate::context::Context;
use crate::transport::artifact::resolve_artifact;

pub(crate) async fn unwrap_message(
    context: &mut Context<'_>,
    endpoint: Endpoint,
    query: &Parameters,
    form: Option<&Parameters>,
) -> Result<Received, Fault> {
    let carries = |parameters: &Parameters| {
        ["SAMLRequest", "SAMLResponse", "SAMLart"]
            .iter()
            .filter_map(|name| parameters.get(name))
            .count()
    };
    if carries(query) + form.map_or(0, carries) != 1 {
        return Err(Fault::new(
            codes::PARAMETER_INVALID,
            "expected exactly one of SAMLRequest, SAMLResponse and SAMLart",
        ));
    }
    let parameters = form.unwrap_or(query);
    let limits = &context.federation.options.limits;
    let relay_state = context.checked_relay_state(parameters.get("RelayState"))?;
    match (parameters.get("SAMLart"), form) {
        (Some(artifact), _) => {
            let mut received = resolve_artifact(context, artifact, endpoint).await?;
            received.relay_state = relay_state;
            Ok(received)
        }
        (None, Some(form)) => post::decode(form, limits),
        (None, None) => redirect::decode(query, limits),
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
