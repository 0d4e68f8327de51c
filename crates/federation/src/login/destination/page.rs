//! A login that no app, partner or proxy waits for. It ends at a page, or with the embedding application.

use samlgate_config::UnverifiedEmail;
use samlgate_protocol::Fault;
use samlgate_protocol::binding::with_query;

use crate::context::Context;
use crate::host::Ending;
use crate::next::{Next, SsoResult, Turn};
use crate::reply::Reply;
use crate::session::active::{ActiveSession, save_session};
use crate::tokens::claims::{Release, claims_of};
use crate::tokens::email::warn_if_withheld;

pub(crate) struct Landing<'a> {
    /// One of the tenant's allowed URLs.
    pub(crate) url: Option<&'a str>,
    pub(crate) relay_state: Option<&'a str>,
    pub(crate) solicited: bool,
}

pub(crate) async fn end_at_page(
    context: &mut Context<'_>,
    landing: Landing<'_>,
    active: &mut ActiveSession,
) -> Result<Next, Fault> {
    save_session(context, active, None).await?;
    let identity = &active.identity;
    if context.host.ending == Ending::Return {
        let release = Release { attributes: true, unverified_email: UnverifiedEmail::default() };
        warn_if_withheld(context, identity, active.session.email(), release.unverified_email)
            .await?;
        return Ok(Next::Turn(Turn::SignedIn(Box::new(SsoResult {
            identity: identity.clone(),
            claims: claims_of(context, identity, &active.session, release).await?,
            solicited: landing.solicited,
            relay_state: landing.relay_state.map(str::to_owned),
            session_id: active.session.id.clone(),
        }))));
    }
    let settings = &context.tenant.settings;
    let Some(url) = landing.url.or(settings.login_completion_url.as_deref()) else {
        let user = identity.profile().email.unwrap_or_else(|| identity.subject.clone());
        return Ok(Next::Reply(Reply::SignedIn { user }));
    };
    let name = settings.parameter_names.relay_state.as_str();
    Ok(Next::redirect(with_query(url, [(name, landing.relay_state)])))
}
