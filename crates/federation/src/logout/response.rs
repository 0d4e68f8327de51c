//! A partner's answer to a logout request that the browser carried.

use samlgate_protocol::binding::Received;
use samlgate_protocol::{Checks, Fault};
use samlgate_store::flow::Stored;

use crate::codes;
use crate::context::Context;
use crate::login::failure::{Failure, Recovery};
use crate::logout::leg::SentLogout;
use crate::logout::messages::{is_complete, read_logout_response};
use crate::logout::progress::progress_url;
use crate::logout::state::{Initiator, LOGOUT_LIFETIME, Logout};
use crate::next::Next;
use crate::reply::Reply;
use crate::report::{FlowKind, Step};
use crate::transport::handle::{handle_of_relay_state, handle_of_request};
use crate::transport::read::peek_unverified;

/// The answer is kept whether or not cookies came with it: a frame often has none.
pub(crate) async fn receive_logout_response(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<Next, Failure> {
    context.report.kind = FlowKind::Logout;
    let claimed = peek_unverified(context, received, |message| message.claimed_request())?;
    let by_relay_state =
        || handle_of_relay_state(received.relay_state.as_deref()?, context.tenant.id());
    let handle = claimed.as_deref().map(handle_of_request).or_else(by_relay_state);
    let handle = handle.ok_or(codes::REQUEST_UNKNOWN)?;
    let stored = context.flows.get::<SentLogout>(handle).await?.ok_or(codes::REQUEST_UNKNOWN)?;
    let in_frame = stored.record.in_frame;
    let reply = take_answer(context, handle, &stored, received, locations).await;
    reply
        .map(Next::Reply)
        .map_err(|fault| Failure::new(fault, Recovery { in_frame, ..Recovery::default() }))
}

async fn take_answer(
    context: &mut Context<'_>,
    handle: &str,
    stored: &Stored<SentLogout>,
    received: &Received,
    locations: &[String],
) -> Result<Reply, Fault> {
    let sent = &stored.record;
    if sent.succeeded.is_some() {
        return Err(codes::REPLAYED.into());
    }
    context.reference.clone_from(&sent.reference);
    context.step(Step::ResponseReceived);
    if context.federation.hooks.is_some() {
        context.relay_state = relay_state_of(context, &sent.logout_handle).await?;
    }

    let partner = context.tenant.partners().find(|partner| partner.uid == sent.partner_uid);
    let mut checks = Checks::recording();
    let status = match partner {
        Some(partner) => read_logout_response(
            context,
            partner,
            received,
            &sent.request_id,
            locations,
            &mut checks,
        ),
        None => Err(codes::PARTNER_UNKNOWN.into()),
    };
    context.report.checks = checks;
    let succeeded = status.as_ref().is_ok_and(is_complete);
    match status {
        Ok(status) => {
            let answered = SentLogout { succeeded: Some(succeeded), ..sent.clone() };
            context.flows.replace(handle, stored, &answered, context.now + LOGOUT_LIFETIME).await?;
            context.report.status = Some(status);
        }
        // A bad answer leaves its partner unreached, and must not strand the user. But the way on
        // is shown only to a browser that must prove itself there.
        Err(fault)
            if sent.in_frame || pending_logout_is_bound(context, &sent.logout_handle).await? =>
        {
            context.has_refused_message = true;
            context.report.fault = Some(fault);
        }
        Err(fault) => return Err(fault),
    }
    Ok(if sent.in_frame {
        Reply::LogoutFrameDone { succeeded }
    } else {
        Reply::Redirect(progress_url(context, &sent.logout_handle))
    })
}

async fn pending_logout_is_bound(context: &Context<'_>, handle: &str) -> Result<bool, Fault> {
    Ok(context
        .flows
        .get::<Logout>(handle)
        .await?
        .is_some_and(|stored| stored.record.browser.is_some()))
}

/// What the application gave when it started the logout. The partner was sent a handle instead.
async fn relay_state_of(context: &Context<'_>, handle: &str) -> Result<Option<String>, Fault> {
    let logout = context.flows.get::<Logout>(handle).await?;
    Ok(match logout.map(|stored| stored.record.initiator) {
        Some(Initiator::Embedded { relay_state }) => relay_state,
        _ => None,
    })
}
