//! The second half of a login: the source has answered.

use std::time::Duration;

use samlgate_protocol::Status;

use crate::context::Context;
use crate::login::deliver::{deliver, refuse};
use crate::login::destination::Destination;
use crate::login::failure::Failure;
use crate::login::hook::call_login_hook;
use crate::login::progress::Login;
use crate::login::source::answer::{Returned, SourceAnswer};
use crate::login::start::send_to_source;
use crate::next::Next;
use crate::refusal::Refusal;
use crate::report::{Outcome, Step};
use crate::session::active::{Authentication, open_session};

pub(crate) async fn finish_login(
    context: &mut Context<'_>,
    returned: Returned,
) -> Result<Next, Failure> {
    let SourceAnswer { login, verdict, restart_url } = match returned {
        Returned::Answer(answer) => *answer,
        Returned::Redirect(url) => return Ok(Next::redirect(url)),
    };
    let outcome = match verdict {
        Ok(authentication) => admit_user(context, &login, authentication).await,
        Err(refusal) => refuse(context, &login, refusal).await,
    };
    outcome.map_err(|failure| {
        let failure = failure.with_restart(restart_url);
        if login.is_unsolicited { failure } else { failure.with_retry(&login) }
    })
}

/// The user is known, and the browser is the one that started.
async fn admit_user(
    context: &mut Context<'_>,
    login: &Login,
    mut authentication: Authentication,
) -> Result<Next, Failure> {
    if let Destination::Test { url, .. } = &login.destination {
        context.step(Step::TestPassed);
        context.report.subject = Some(authentication.identity.subject);
        context.report.outcome = Outcome::Success;
        return Ok(Next::redirect(url.clone()));
    }
    if let Some(refusal) = refusal_for_age(context, login, &authentication) {
        return ask_for_younger_login(context, login, authentication, refusal).await;
    }
    if let Err(fault) = call_login_hook(context, &mut authentication.identity).await {
        return refuse(context, login, Refusal::if_denied(fault)?).await;
    }
    let session = open_session(context, authentication).await?;
    deliver(context, login, session).await
}

/// No clock skew is allowed for here, since it would make an old login young.
fn refusal_for_age(
    context: &Context<'_>,
    login: &Login,
    authentication: &Authentication,
) -> Option<Refusal> {
    let max_age = Duration::from_secs(login.max_age?);
    let instant = authentication.identity.authn_instant;
    let was_forced = login.forces_authn(&login.options);
    let is_recent =
        login.allows_age(context.now.since(instant)) && (authentication.has_instant || was_forced);
    let is_fresh = was_forced && instant >= login.started_at.whole_seconds();
    (!is_recent && !is_fresh).then(|| Refusal::stale(context.now - max_age, instant))
}

/// SAML cannot ask for an age, so a source whose login is too old is asked once more, with ForceAuthn.
async fn ask_for_younger_login(
    context: &mut Context<'_>,
    login: &Login,
    authentication: Authentication,
    mut refusal: Refusal,
) -> Result<Next, Failure> {
    if login.options.is_passive {
        refusal.status = Status::responder("NoPassive", "The user's login is older than max_age.");
        return refuse(context, login, refusal).await;
    }
    if login.forces_authn(&login.options) {
        return refuse(context, login, refusal).await;
    }
    context.report.fault = Some(refusal.fault);
    let mut again = login.clone();
    again.needs_younger_login = true;
    again.partner = authentication.identity.partner;
    send_to_source(context, again).await
}
