//! Leads the browser past the partners that only it can reach.

use samlgate_protocol::binding::{Parameters, with_query};
use samlgate_protocol::{Fault, random_hex};
use samlgate_store::flow::Stored;

use crate::codes;
use crate::context::Context;
use crate::gate::admit_tenant;
use crate::login::failure::{Failure, Recovery};
use crate::logout::application::{
    decide_logout_challenge, logout_of_challenge, send_logout_challenge,
};
use crate::logout::fan_out::fan_out;
use crate::logout::finish::finish_logout;
use crate::logout::leg::send_leg;
use crate::logout::state::{Initiator, LOGOUT_LIFETIME, Leg, Logout};
use crate::next::Next;
use crate::pending::{Awaiting, forget_pending, pending_handles, remember_pending};
use crate::reply::Reply;
use crate::report::{FlowKind, Step};
use crate::session::end::forget_sessions;
use crate::session::find::session_token;
use crate::session::record::Session;

pub(crate) const LOGOUT: &str = "logout";
const FRAME: &str = "frame";

/// Tells the participants of sessions that have ended, with a browser to help.
pub(crate) async fn run_in_browser(
    context: &mut Context<'_>,
    mut logout: Logout,
    sessions: &[Session],
) -> Result<Next, Fault> {
    if session_token(context).is_some() {
        logout.browser = Some(context.browser.bind(context.tenant.id()));
    }
    forget_sessions(context, sessions);
    fan_out(context, &mut logout, sessions, true).await;
    begin_progress(context, logout).await
}

async fn begin_progress(context: &mut Context<'_>, logout: Logout) -> Result<Next, Fault> {
    if logout.frames.is_empty() && logout.visits.is_empty() && logout.challenge.is_none() {
        return finish_logout(context, logout).await;
    }
    let handle = random_hex::<16>();
    context.flows.insert(&handle, &logout, context.now + LOGOUT_LIFETIME).await?;
    remember_pending(context, Awaiting::Logout, &handle);
    if logout.frames.is_empty() {
        return advance_logout(context, &handle).await;
    }
    let next = progress_url(context, &handle);
    let frame = |(index, leg): (usize, &Leg)| {
        (leg.label.clone(), with_query(&next, [(FRAME, Some(index.to_string().as_str()))]))
    };
    context.step(Step::FramesShown);
    let frames = logout.frames.iter().enumerate().map(frame).collect();
    Ok(Next::Reply(Reply::LogoutProgress { frames, next }))
}

/// `SingleLogoutServiceCompletion`: the browser asks for a frame, or for its next step.
pub(crate) async fn continue_logout(
    context: &mut Context<'_>,
    parameters: &Parameters,
) -> Result<Next, Failure> {
    context.report.kind = FlowKind::Logout;
    let in_frame = parameters.get(FRAME).is_some();
    let next = next_step(context, parameters).await;
    next.map_err(|fault| Failure::new(fault, Recovery { in_frame, ..Recovery::default() }))
}

async fn next_step(context: &mut Context<'_>, parameters: &Parameters) -> Result<Next, Fault> {
    admit_tenant(context)?;
    let handle = match parameters.get("challenge") {
        Some(challenge) => logout_of_challenge(context, challenge).await?,
        None => parameters.owned(LOGOUT).ok_or(codes::REQUEST_UNKNOWN)?,
    };
    let Some(index) = parameters.get(FRAME) else { return advance_logout(context, &handle).await };
    let logout = pending_logout(context, &handle).await?.record;
    let leg = index
        .parse()
        .ok()
        .and_then(|index: usize| logout.frames.get(index))
        .ok_or(codes::REQUEST_UNKNOWN)?;
    send_leg(context, &handle, &logout, leg, true).await.map(Next::Reply)
}

/// For an application in this process: decides the challenge, and goes on.
pub(crate) async fn answer_logout_here(
    context: &mut Context<'_>,
    id: &str,
    error_message: Option<&str>,
) -> Result<Next, Fault> {
    context.report.kind = FlowKind::Logout;
    decide_logout_challenge(
        context,
        id,
        error_message.map_or(Ok(()), |message| Err(message.to_owned())),
    )
    .await?;
    advance_logout(context, &logout_of_challenge(context, id).await?).await
}

pub(crate) async fn awaits_logout(
    context: &Context<'_>,
    handle: &str,
    partner_uid: Option<&str>,
) -> Result<bool, Fault> {
    let Some(Stored { record: logout, .. }) = context.flows.get::<Logout>(handle).await? else {
        return Ok(false);
    };
    Ok(partner_uid.is_none_or(|wanted| {
        matches!(&logout.initiator, Initiator::Partner { uid, .. } if uid == wanted)
            || logout.frames.iter().chain(&logout.visits).any(|leg| leg.partner_uid == wanted)
    }))
}

/// The handle of this browser's latest logout, if it is unfinished.
pub(crate) async fn unfinished_logout(context: &Context<'_>) -> Result<Option<String>, Fault> {
    let Some(handle) = pending_handles(context, Awaiting::Logout).next() else { return Ok(None) };
    Ok(awaits_logout(context, handle, None).await?.then(|| handle.to_owned()))
}

async fn pending_logout(context: &mut Context<'_>, handle: &str) -> Result<Stored<Logout>, Fault> {
    let stored = context.flows.get::<Logout>(handle).await?.ok_or(codes::REQUEST_UNKNOWN)?;
    if !stored.record.browser.as_ref().is_none_or(|binding| context.browser.is_bound(binding)) {
        return Err(codes::BROWSER_MISMATCH.into());
    }
    context.reference.clone_from(&stored.record.id);
    context.report.first_span.clone_from(&stored.record.first_span);
    Ok(stored)
}

/// Each step is struck off before it is taken, so a user who comes back from a partner's error
/// page goes on with the next.
pub(crate) async fn advance_logout(context: &mut Context<'_>, handle: &str) -> Result<Next, Fault> {
    loop {
        let stored = pending_logout(context, handle).await?;
        let mut logout = stored.record.clone();
        let next = if let Some(challenge) = logout.challenge.take() {
            send_logout_challenge(context, handle, challenge).await?.map(|(id, next)| {
                logout.challenge_id = Some(id);
                next
            })
        } else if let Some(leg) = logout.visits.get(logout.visited) {
            let sent = send_leg(context, handle, &logout, leg, false).await;
            logout.visited += 1;
            sent.ok().map(Next::Reply)
        } else {
            context.flows.take::<Logout>(handle).await?.ok_or(codes::REPLAYED)?;
            forget_pending(context, handle);
            return finish_logout(context, logout).await;
        };
        let is_ours =
            context.flows.replace(handle, &stored, &logout, context.now + LOGOUT_LIFETIME).await?;
        if let Some(next) = next.filter(|_| is_ours) {
            return Ok(next);
        }
    }
}

pub(crate) fn progress_url(context: &Context<'_>, handle: &str) -> String {
    context.own_url(context.host.logout_progress, LOGOUT, handle)
}
