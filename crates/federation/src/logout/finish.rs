//! Ends a logout: reports whom it did not reach, and answers whoever started it.

use samlgate_config::Endpoint;
use samlgate_protocol::Fault;
use samlgate_protocol::binding::with_query;

use crate::codes;
use crate::context::Context;
use crate::host::Ending;
use crate::logout::application::logout_rejection;
use crate::logout::leg::SentLogout;
use crate::logout::messages::write_logout_response;
use crate::logout::state::{APPLICATION, Initiator, Logout};
use crate::next::{Next, Turn};
use crate::reply::Reply;
use crate::report::{Outcome, Step};
use crate::transport::handle::handle_of_request;
use crate::transport::send::{Outgoing, send_message};

pub(crate) async fn finish_logout(
    context: &mut Context<'_>,
    mut logout: Logout,
) -> Result<Next, Fault> {
    for leg in logout.frames.iter().chain(&logout.visits) {
        let sent = context.flows.get::<SentLogout>(handle_of_request(&leg.request_id)).await?;
        if sent.and_then(|sent| sent.record.succeeded) != Some(true) {
            logout.unreached.push(leg.label.clone());
        }
    }
    let rejection = logout_rejection(context, logout.challenge_id.as_deref()).await?;
    logout.unreached.extend(rejection.as_ref().map(|_| APPLICATION.to_owned()));
    logout.unreached.sort();
    logout.unreached.dedup();
    report_end(context, &logout);

    if let Some(reply) = answer_initiator(context, &logout, rejection.as_deref()).await? {
        return Ok(Next::Reply(reply));
    }
    if context.host.ending == Ending::Return {
        let relay_state = if let Initiator::Embedded { relay_state } = logout.initiator {
            relay_state
        } else {
            None
        };
        return Ok(Next::Turn(Turn::SignedOut { unreached: logout.unreached, relay_state }));
    }
    let url = match logout.initiator {
        Initiator::Browser { url, .. } => url,
        _ => context.tenant.settings.logout_completion_url.clone(),
    };
    let partial = (!logout.unreached.is_empty()).then_some("true");
    Ok(match url {
        Some(url) => Next::redirect(with_query(
            &url,
            [("partial_logout", partial), ("error_message", rejection.as_deref())],
        )),
        None => Next::Reply(Reply::SignedOut { unreached: logout.unreached, message: rejection }),
    })
}

/// The answer to the partner that started it, if it has a place to take one.
async fn answer_initiator(
    context: &Context<'_>,
    logout: &Logout,
    rejection: Option<&str>,
) -> Result<Option<Reply>, Fault> {
    let Initiator::Partner { relay_state, .. } = &logout.initiator else {
        return Ok(None);
    };
    let Some(partner) =
        logout.initiator.partner(context.tenant).filter(|partner| partner.settings.enabled)
    else {
        return Ok(None);
    };
    let settings = &partner.settings.logout;
    let Some(location) = settings.response_url.as_deref().or(settings.url.as_deref()) else {
        return Ok(None);
    };
    let outgoing = Outgoing {
        message: write_logout_response(context, partner, Some(location), logout, rejection)?,
        is_request: false,
        sign: settings.sign,
        binding: settings.binding,
        location,
        relay_state: relay_state.as_deref(),
        endpoint: Endpoint::SingleLogoutService,
    };
    send_message(context, partner, outgoing).await.map(Some)
}

pub(crate) fn report_end(context: &mut Context<'_>, logout: &Logout) {
    context.step(Step::Finished);
    context.report.outcome = Outcome::Success;
    if logout.is_principal_unknown {
        context.record_failure(codes::SESSION_UNKNOWN.into());
    } else if !logout.unreached.is_empty() {
        context.record_failure(Fault::new(
            codes::LOGOUT_PARTIAL,
            format_args!("not reached: {}", logout.unreached.join(", ")),
        ));
    }
}
