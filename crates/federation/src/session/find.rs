//! Finds sessions: by the browser's cookie, by ID, or by a name of their user.

use samlgate_config::secret_hash;
use samlgate_protocol::Fault;
use samlgate_protocol::binding::{Binding, Received};
use samlgate_store::flow::Stored;

use crate::browser::SameSite;
use crate::codes;
use crate::context::Context;
use crate::gate::admit_source;
use crate::session::record::Session;

/// The secret in this browser's cookie for the tenant, after the ID of its session.
pub(crate) fn session_token<'a>(context: &'a Context<'_>) -> Option<(&'a str, &'a str)> {
    context
        .browser
        .entries("")
        .find(|(tenant, _)| *tenant == context.tenant.id())?
        .1
        .split_once('.')
}

/// Whether the browser may have a session that this message did not show: a cross-site POST brings
/// no Lax cookie. A redirect to the gateway does.
pub(crate) fn may_hide_session(context: &Context<'_>, received: &Received) -> bool {
    received.binding() == Binding::Post
        && session_token(context).is_none()
        && context.browser.settings.same_site != SameSite::None
}

pub(crate) async fn browser_session(
    context: &Context<'_>,
) -> Result<Option<Stored<Session>>, Fault> {
    let Some((id, secret)) = session_token(context) else { return Ok(None) };
    Ok(context
        .flows
        .get::<Session>(id)
        .await?
        .filter(|stored| stored.record.secret_hash == secret_hash(secret)))
}

/// The session that a code or token was issued from, unless it has ended or the gate stops it.
pub(crate) async fn live_session(context: &Context<'_>, id: &str) -> Result<Session, Fault> {
    let session = context.flows.get::<Session>(id).await?.ok_or(codes::SESSION_ENDED)?.record;
    admit_source(context, &session.source).map(|_| session)
}

/// The live sessions that were indexed by a subject, a NameID or a lower-case email address.
pub(crate) async fn sessions_named(
    context: &Context<'_>,
    name: &str,
) -> Result<Vec<Session>, Fault> {
    let mut sessions = Vec::new();
    for id in context.flows.indexed::<Session>(name).await? {
        sessions.extend(context.flows.get::<Session>(&id).await?.map(|stored| stored.record));
    }
    Ok(sessions)
}
