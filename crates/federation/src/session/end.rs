//! Ends sessions.

use samlgate_protocol::Fault;

use crate::context::Context;
use crate::report::Step;
use crate::session::cookie_store::drop_identity_cookies;
use crate::session::find::session_token;
use crate::session::record::Session;

/// Removes sessions and those that they displaced. Their codes and tokens die with them.
pub(crate) async fn end_sessions(
    context: &mut Context<'_>,
    mut ids: Vec<String>,
) -> Result<Vec<Session>, Fault> {
    let mut ended = Vec::new();
    while let Some(id) = ids.pop() {
        if let Some(session) = context.flows.take::<Session>(&id).await? {
            ids.extend(session.displaced.clone());
            ended.push(session);
        }
    }
    if let Some(first) = ended.first() {
        context.report.subject = Some(first.subject.clone());
        context.step(Step::SessionEnded);
    }
    Ok(ended)
}

/// Drops the tenant's session from the browser's cookies, if it is one of `ended`.
pub(crate) fn forget_sessions(context: &mut Context<'_>, ended: &[Session]) {
    if session_token(context).is_some_and(|(id, _)| ended.iter().any(|session| session.id == id)) {
        let id = context.tenant.id();
        context.browser.update_entries("", None, |tenant, _| tenant != id, None);
        drop_identity_cookies(context);
    }
}
