//! The second half of a login: the source has answered.

use crate::context::Context;
use crate::login::deliver::{deliver, refuse};
use crate::login::destination::Destination;
use crate::login::failure::Failure;
use crate::login::hook::call_login_hook;
use crate::login::progress::Login;
use crate::login::source::answer::{Returned, SourceAnswer};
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
    if let Err(fault) = call_login_hook(context, &mut authentication.identity).await {
        return refuse(context, login, Refusal::if_denied(fault)?).await;
    }
    let session = open_session(context, authentication).await?;
    deliver(context, login, session).await
}
