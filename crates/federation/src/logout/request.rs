//! A logout that a partner starts.

use std::collections::HashSet;
use std::time::Duration;

use samlgate_config::{Partner, PartnerSettings};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::Received;
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_store::flow::{Class, Record};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::logout::fan_out::fan_out;
use crate::logout::finish::report_end;
use crate::logout::messages::{MAX_REQUEST_AGE, read_request, write_logout_response};
use crate::logout::progress::run_in_browser;
use crate::logout::state::{Initiator, Logout, new_logout};
use crate::next::Next;
use crate::report::{FlowKind, Step};
use crate::session::end::end_sessions;
use crate::session::find::sessions_named;
use crate::session::record::Session;
use crate::transport::outgoing::signed_for;
use crate::transport::read::read_for_senders;

#[derive(Serialize, Deserialize)]
struct SeenRequest;

impl Record for SeenRequest {
    const KIND: &'static str = "logout_request_id";
    const CLASS: Class = Class::SeenId;
}

pub(crate) async fn receive_logout_request(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<Next, Fault> {
    let (_, logout, sessions) = accept_logout_request(context, received, locations).await?;
    run_in_browser(context, logout, &sessions).await
}

pub(crate) async fn answer_soap_logout(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<XmlBuilder, Fault> {
    let (partner, mut logout, sessions) =
        accept_logout_request(context, received, locations).await?;
    fan_out(context, &mut logout, &sessions, false).await;
    report_end(context, &logout.unreached);
    signed_for(
        context,
        partner,
        write_logout_response(context, partner, None, &logout, None),
        partner.settings.logout.sign,
    )
}

/// Verifies the request, and ends the sessions that this partner knows under its name.
async fn accept_logout_request<'a>(
    context: &mut Context<'a>,
    received: &Received,
    locations: &[String],
) -> Result<(&'a Partner, Logout, Vec<Session>), Fault> {
    context.report.kind = FlowKind::Logout;
    context.step(Step::RequestReceived);
    let (senders, request) = read_for_senders(context, received, locations, read_request)?;
    let known = sessions_named(context, &request.name_id.value).await?;
    let indexes: HashSet<&str> = request.session_indexes.iter().map(String::as_str).collect();
    let meant = |partner: &Partner| -> Vec<String> {
        let is_meant = |(name_id, index): (&samlgate_protocol::NameId, Option<&str>)| {
            name_id.matches(&request.name_id)
                && (indexes.is_empty() || index.is_none_or(|index| indexes.contains(index.trim())))
        };
        known
            .iter()
            .filter(|session| session.known_to(&partner.uid).any(is_meant))
            .map(|session| session.id.clone())
            .collect()
    };
    let partner =
        *senders.iter().max_by_key(|partner| meant(partner).len()).ok_or(codes::PARTNER_UNKNOWN)?;
    context.report.partner = Some(partner.name().to_owned());

    context.approve(partner, |hooks, about| hooks.logout_request_received(about, &request))?;

    let skew = Duration::from_secs(PartnerSettings::MAX_CLOCK_SKEW_SECONDS.into());
    let key = format!("{}\0{}", partner.entity_id(), request.header.id);
    if !context
        .flows
        .insert(&key, &SeenRequest, request.header.issue_instant + MAX_REQUEST_AGE + skew)
        .await?
    {
        return Err(codes::REPLAYED.into());
    }
    let sessions = end_sessions(context, meant(partner)).await?;
    let initiator = Initiator::Partner {
        uid: partner.uid.clone(),
        request_id: request.header.id,
        relay_state: received.relay_state.clone(),
    };
    Ok((
        partner,
        new_logout(context, initiator, request.reason.filter(|reason| reason.len() <= 256)),
        sessions,
    ))
}
