//! Ends sessions.

use samlgate_protocol::Fault;

use crate::context::Context;
use crate::report::Step;
use crate::session::cookie_store::drop_identity_cookies;
use crate::session::find::{records_under, session_token};
use crate::session::record::{Session, SessionKey};

/// Removes sessions, the last of `ids` first. With each go those that it displaced, and the same
/// user's other sessions in its browser. Their codes and tokens die with them.
pub(crate) async fn end_sessions(
    context: &mut Context<'_>,
    mut ids: Vec<String>,
) -> Result<Vec<Session>, Fault> {
    let mut ended = Vec::new();
    let mut searched = Vec::new();
    while let Some(id) = ids.pop() {
        let Some(session) = context.flows.take::<Session>(&id).await? else { continue };
        ids.extend(session.displaced.iter().chain(&session.successor).cloned());
        for hash in &session.browsers {
            let search = (hash.clone(), session.source.clone(), session.subject.clone());
            if !searched.contains(&search) {
                searched.push(search);
                let others = records_under(context, &SessionKey::browser(hash)).await?;
                let own = others.into_iter().filter(|other| other.has_user_of(&session));
                ids.extend(own.map(|other| other.id));
            }
        }
        ended.push(session);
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
        forget_browser_session(context);
    }
}

pub(crate) fn forget_browser_session(context: &mut Context<'_>) {
    let id = context.tenant.id();
    context.browser.update_entries("", None, |tenant, _| tenant != id, None);
    drop_identity_cookies(context);
}
