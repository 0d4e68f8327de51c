//! A logout that a partner starts.

use std::time::Duration;

use samlgate_config::{Endpoint, Partner, PartnerKind, PartnerSettings};
use samlgate_protocol::binding::Received;
use samlgate_protocol::xmlsec::XmlBuilder;
use samlgate_protocol::{Fault, random_hex};
use samlgate_store::flow::{Class, Record};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::gate::admit_partner;
use crate::login::progress::RESUME;
use crate::logout::fan_out::fan_out;
use crate::logout::finish::report_end;
use crate::logout::matching::find_sessions;
use crate::logout::messages::{MAX_REQUEST_AGE, read_request, write_logout_response};
use crate::logout::progress::run_in_browser;
use crate::logout::state::{Initiator, Logout, new_logout};
use crate::next::Next;
use crate::report::{FlowKind, Step};
use crate::session::end::end_sessions;
use crate::session::find::{browser_records, browser_session, may_hide_session};
use crate::session::record::Session;
use crate::transport::outgoing::signed_for;
use crate::transport::read::read_for_senders;

const RESUME_LIFETIME: Duration = Duration::from_secs(60);

#[derive(Serialize, Deserialize)]
struct SeenRequest;

impl Record for SeenRequest {
    const KIND: &'static str = "logout_request_id";
    const CLASS: Class = Class::SeenId;
}

/// A request that has passed its checks. It is stored while its browser is sent for its cookies.
#[derive(Serialize, Deserialize)]
struct Accepted {
    reference: String,
    /// The `uid` of each partner that it may be from.
    senders: Vec<String>,
    is_signed: bool,
    request_id: String,
    relay_state: Option<String>,
    reason: Option<String>,
    /// The sessions that it names.
    session_ids: Vec<String>,
}

impl Record for Accepted {
    const KIND: &'static str = "accepted_logout_request";
}

pub(crate) async fn receive_logout_request(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<Next, Fault> {
    let accepted = accept(context, received, locations).await?;
    if accepted.session_ids.is_empty() && may_hide_session(context, received) {
        let handle = random_hex::<16>();
        context.flows.insert(&handle, &accepted, context.now + RESUME_LIFETIME).await?;
        return Ok(Next::redirect(context.own_url(Endpoint::SingleLogoutService, RESUME, &handle)));
    }
    log_out_in_browser(context, accepted).await
}

pub(crate) async fn resume_logout_request(
    context: &mut Context<'_>,
    handle: &str,
) -> Result<Next, Fault> {
    let accepted: Accepted = context.flows.take(handle).await?.ok_or(codes::REQUEST_UNKNOWN)?;
    context.reference.clone_from(&accepted.reference);
    log_out_in_browser(context, accepted).await
}

async fn log_out_in_browser(
    context: &mut Context<'_>,
    mut accepted: Accepted,
) -> Result<Next, Fault> {
    // Any site can have a browser carry an unsigned request, so that one must name its session.
    if accepted.session_ids.is_empty() && accepted.is_signed {
        let own = browser_records(context).await?;
        let takes_part = |uid: &&String| own.iter().any(|session| session.has_partner(uid));
        if let Some(uid) = accepted.senders.iter().find(takes_part).cloned() {
            let meant = own.into_iter().filter(|session| session.has_partner(&uid));
            accepted.session_ids = meant.map(|session| session.id).collect();
            accepted.senders = vec![uid];
            context.report.warnings.push("matched_by_browser");
        }
    }
    let (_, mut logout, sessions) = end_meant_sessions(context, accepted).await?;
    // With no session left, the browser is as signed out as its service provider wants it to be.
    if logout.is_principal_unknown {
        logout.is_principal_unknown = browser_session(context).await?.is_some();
    }
    run_in_browser(context, logout, &sessions).await
}

pub(crate) async fn answer_soap_logout(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<XmlBuilder, Fault> {
    let accepted = accept(context, received, locations).await?;
    let (partner, mut logout, sessions) = end_meant_sessions(context, accepted).await?;
    fan_out(context, &mut logout, &sessions, false).await;
    report_end(context, &logout);
    let response = write_logout_response(context, partner, None, &logout, None)?;
    signed_for(context, partner, response, partner.settings.logout.sign)
}

/// Verifies the request, finds the sessions that it names, and spends its ID.
async fn accept(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<Accepted, Fault> {
    context.report.kind = FlowKind::Logout;
    context.step(Step::RequestReceived);
    let (senders, (request, is_signed)) =
        read_for_senders(context, received, locations, read_request)?;
    let (senders, session_ids) = match find_sessions(context, &senders, &request).await? {
        Some((partner, ids)) => (vec![partner], ids),
        None => (senders, Vec::new()),
    };
    let partner = *senders.last().ok_or(codes::PARTNER_UNKNOWN)?;
    context.report.partner = Some(partner.name().to_owned());
    context.approve(partner, |hooks, about| hooks.logout_request_received(about, &request))?;

    let skew = Duration::from_secs(PartnerSettings::MAX_CLOCK_SKEW_SECONDS.into());
    let key = format!("{}\0{}", partner.entity_id(), request.header.id);
    let remember_until = request.header.issue_instant + MAX_REQUEST_AGE + skew;
    if !context.flows.insert(&key, &SeenRequest, remember_until).await? {
        return Err(codes::REPLAYED.into());
    }
    Ok(Accepted {
        reference: context.reference.clone(),
        senders: senders.iter().map(|sender| sender.uid.clone()).collect(),
        is_signed,
        request_id: request.header.id,
        relay_state: received.relay_state.clone(),
        reason: request.reason.filter(|reason| reason.len() <= 256),
        session_ids,
    })
}

async fn end_meant_sessions<'a>(
    context: &mut Context<'a>,
    accepted: Accepted,
) -> Result<(&'a Partner, Logout, Vec<Session>), Fault> {
    let Accepted { mut senders, request_id, relay_state, reason, session_ids, .. } = accepted;
    let uid = senders.pop().unwrap_or_default();
    let initiator = Initiator::Partner { uid, request_id, relay_state };
    let partner = initiator.partner(context.tenant).ok_or(codes::PARTNER_UNKNOWN)?;
    admit_partner(context, partner)?;
    context.report.partner = Some(partner.name().to_owned());
    let sessions = end_sessions(context, session_ids).await?;
    let mut logout = new_logout(context, initiator, reason);
    if sessions.is_empty() {
        context.report.warnings.push("no_session_matched");
        // An identity provider asks all who might have a session, and an error would stop its round.
        logout.is_principal_unknown = partner.kind == PartnerKind::ServiceProvider;
    }
    Ok((partner, logout, sessions))
}
