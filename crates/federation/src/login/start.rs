//! The first half of a login: it is answered from the SSO session if that fits, else sent to a source.

use samlgate_config::{Endpoint, IdentityProvider};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{Fault, codes as saml_codes};

use crate::context::Context;
use crate::failure_count::failures_in_cookie;
use crate::login::deliver::{deliver, refuse};
use crate::login::destination::admit_destination;
use crate::login::failure::Failure;
use crate::login::parked::park_login;
use crate::login::progress::{Login, RESUME, bind_browser, report_under};
use crate::login::reuse::session_fits;
use crate::login::source::route::{Route, ask_source, route_login};
use crate::next::Next;
use crate::refusal::Refusal;
use crate::reply::{Choice, Chooser, PostForm, Reply};
use crate::report::Step;
use crate::session::active::resume_session;

pub(crate) async fn start_login(
    context: &mut Context<'_>,
    mut login: Login,
) -> Result<Next, Failure> {
    report_under(context, &login);
    context.step(Step::Started);
    login.failures = login.failures.max(failures_in_cookie(context));
    login.options.check().map_err(|invalid| Fault::new(saml_codes::PARAMETER_INVALID, invalid))?;
    admit_destination(context, &login.destination).await?;
    if context.host.brokers
        && let Some(session) = resume_session(context).await?
        && session_fits(context, &session, &login)
    {
        context.step(Step::SessionReused);
        return deliver(context, &login, session).await;
    }
    login.needs_younger_login |= login.max_age == Some(0);
    send_to_source(context, login).await
}

pub(super) async fn send_to_source(
    context: &mut Context<'_>,
    mut login: Login,
) -> Result<Next, Failure> {
    login.started_at = context.now;
    match route_login(context, &login)? {
        Route::Source(source) => Ok(ask_source(context, login, source).await?),
        Route::Choice(candidates) => {
            Ok(Next::Reply(offer_choice(context, login, &candidates).await?))
        }
        Route::Refused(status) => refuse(context, &login, Refusal::unmet(status)).await,
    }
}

async fn offer_choice(
    context: &mut Context<'_>,
    mut login: Login,
    candidates: &[&IdentityProvider],
) -> Result<Reply, Fault> {
    bind_browser(context, &mut login);
    let handle = park_login(context, &login, false).await?;
    context.step(Step::ChoiceOffered);
    let action = context.tenant.urls.of(Endpoint::InitiateSingleSignOn);
    let choice = |found: &&IdentityProvider| Choice {
        label: found.partner.display_name().to_owned(),
        url: with_query(
            &action,
            [(RESUME, Some(handle.as_str())), ("PartnerName", Some(found.partner.name()))],
        ),
    };
    let choices = candidates.iter().map(choice).collect();
    let email_decides = login.options.requested_user_name.is_none()
        && candidates.iter().any(|found| !found.role.domains.is_empty());
    let email_form = email_decides.then(|| PostForm {
        action,
        fields: vec![(RESUME.into(), handle)],
        may_be_framed: false,
    });
    Ok(Reply::Choose(Chooser { choices, email_form }))
}
