//! Finds sessions, and says whether one is still in force. The record of one that has expired or
//! been revoked stays for a while, so that a logout can still reach its participants.

use samlgate_config::{Identity, secret_hash};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::{Binding, Received};
use samlgate_store::flow::Stored;

use crate::browser::SameSite;
use crate::codes;
use crate::context::Context;
use crate::gate::{admit_authn_context, admit_name_id, admit_source};
use crate::session::record::{Session, SessionKey};

/// The ID of the session in this browser's cookie for the tenant, and its secret.
pub(crate) fn session_token<'a>(context: &'a Context<'_>) -> Option<(&'a str, &'a str)> {
    let mut entries = context.browser.entries("");
    let (_, token) = entries.find(|(tenant, _)| *tenant == context.tenant.id())?;
    token.split_once('.')
}

/// Whether the browser may have a session that this message did not show: a cross-site POST brings
/// no Lax cookie. A redirect to the gateway does.
pub(crate) fn may_hide_session(context: &Context<'_>, received: &Received) -> bool {
    received.binding() == Binding::Post
        && session_token(context).is_none()
        && context.browser.settings.same_site != SameSite::None
}

/// The record that the browser's cookie names, in force or not.
pub(crate) async fn browser_record(
    context: &Context<'_>,
) -> Result<Option<Stored<Session>>, Fault> {
    let Some((id, secret)) = session_token(context) else { return Ok(None) };
    let stored = context.flows.get::<Session>(id).await?;
    Ok(stored.filter(|stored| stored.record.secret_hash == secret_hash(secret)))
}

/// The browser's session, if it is in force and the gate admits it.
pub(crate) async fn browser_session(
    context: &Context<'_>,
) -> Result<Option<Stored<Session>>, Fault> {
    let Some(stored) = browser_record(context).await? else { return Ok(None) };
    let session = &stored.record;
    let is_live = is_in_force(context, session).await? && admit_session(context, session).is_ok();
    Ok(is_live.then_some(stored))
}

/// Every record of this browser, in force or not, with that of its cookie last. Tabs that finish a
/// login at once each open a session, and only one of them keeps the cookie.
pub(crate) async fn browser_records(context: &Context<'_>) -> Result<Vec<Session>, Fault> {
    if session_token(context).is_none() {
        return Ok(Vec::new());
    }
    let mut records = Vec::new();
    for hash in context.browser.binding_hashes(context.tenant.id()) {
        records.extend(records_under(context, &SessionKey::browser(&hash)).await?);
    }
    records.retain(|record| !record.is_displaced());
    records.extend(browser_record(context).await?.map(|stored| stored.record));
    Ok(records)
}

/// The session that a code or token was issued from, unless it has ended or the gate stops it.
pub(crate) async fn live_session(context: &Context<'_>, id: &str) -> Result<Session, Fault> {
    let session = context.flows.get::<Session>(id).await?.ok_or(codes::SESSION_ENDED)?.record;
    admit_session(context, &session)?;
    if is_in_force(context, &session).await? {
        Ok(session)
    } else {
        Err(codes::SESSION_ENDED.into())
    }
}

/// As [`live_session`], for a code or token that holds an `identity` of its own. A later and
/// stronger login in the same session does not vouch for it.
pub(crate) async fn live_session_for(
    context: &Context<'_>,
    id: &str,
    identity: &Identity,
) -> Result<Session, Fault> {
    let session = live_session(context, id).await?;
    if let Some(provider) = admit_source(context, &session.source)? {
        admit_authn_context(provider, identity.authn_context.as_deref())?;
    }
    Ok(session)
}

/// Whether a session has neither expired nor been revoked.
pub(crate) async fn is_in_force(context: &Context<'_>, session: &Session) -> Result<bool, Fault> {
    Ok(context.now < session.expires_at && !is_revoked(context, session).await?)
}

pub(crate) async fn is_revoked(context: &Context<'_>, session: &Session) -> Result<bool, Fault> {
    session.generations.are_revoked(context, |partner| session.has_partner(&partner.uid)).await
}

/// The gate for a session: its source must be enabled, and must still accept such a login.
pub(super) fn admit_session(context: &Context<'_>, session: &Session) -> Result<(), Fault> {
    let Some(provider) = admit_source(context, &session.source)? else { return Ok(()) };
    if let Some(class) = session.authn_context() {
        admit_authn_context(provider, Some(class))?;
    }
    session
        .known_to(&provider.partner.uid)
        .try_for_each(|(name_id, _)| admit_name_id(provider, name_id))
}

/// The records that were indexed by a subject, a NameID or a lower-case email address.
pub(crate) async fn records_named(
    context: &Context<'_>,
    name: &str,
) -> Result<Vec<Session>, Fault> {
    records_with_ids(context, context.flows.indexed::<Session>(name).await?).await
}

/// The records of a user, given by subject, by any partner's NameID or by email address in any case.
pub(crate) async fn records_of(context: &Context<'_>, user: &str) -> Result<Vec<Session>, Fault> {
    let mut records = records_named(context, user).await?;
    let email = user.to_lowercase();
    if email != user {
        let named = records_named(context, &email).await?;
        records.extend(named.into_iter().filter(|record| record.email.as_ref() == Some(&email)));
    }
    records.sort_by(|left, right| left.id.cmp(&right.id));
    records.dedup_by(|left, right| left.id == right.id);
    Ok(records)
}

pub(crate) async fn ids_under(
    context: &Context<'_>,
    key: &SessionKey,
) -> Result<Vec<String>, Fault> {
    context.flows.indexed::<SessionKey>(key.as_str()).await
}

pub(crate) async fn records_under(
    context: &Context<'_>,
    key: &SessionKey,
) -> Result<Vec<Session>, Fault> {
    records_with_ids(context, ids_under(context, key).await?).await
}

async fn records_with_ids(context: &Context<'_>, ids: Vec<String>) -> Result<Vec<Session>, Fault> {
    let mut records = Vec::new();
    for id in ids {
        records.extend(context.flows.get::<Session>(&id).await?.map(|stored| stored.record));
    }
    Ok(records)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use samlgate_config::Generation;

    use super::*;
    use crate::scene::{Scene, outcome};

    fn revoke_corp(scene: &mut Scene) {
        let later = scene.corp().partner.generation().next(scene.federation.now());
        *scene.corp() = scene.corp().clone().with_generation(later);
    }

    #[tokio::test]
    async fn an_expired_session_is_kept_for_a_logout_and_serves_nothing() {
        let mut scene = Scene::new();
        let mut authentication = scene.authentication("alice");
        authentication.not_on_or_after = Some(scene.federation.now() + Duration::from_secs(300));
        let id = scene.log_in_with(authentication, None).await.session.id;
        scene.wait(299);
        assert_eq!(outcome(live_session(&scene.context(), &id).await), "ok");
        scene.wait(1);
        assert_eq!(outcome(live_session(&scene.context(), &id).await), "session_ended");
        assert!(browser_session(&scene.context()).await.unwrap().is_none());
        assert_eq!(browser_record(&scene.context()).await.unwrap().unwrap().record.id, id);
        scene.wait(8 * 3600);
        assert!(browser_record(&scene.context()).await.unwrap().is_none());
    }

    #[tokio::test]
    async fn a_revoked_session_does_not_go_on_at_the_next_login() {
        let mut scene = Scene::new();
        let first = scene.log_in("alice").await.session.id;
        assert_eq!(scene.log_in("alice").await.session.id, first);
        revoke_corp(&mut scene);
        let second = scene.log_in("alice").await.session.id;
        assert_eq!(outcome(live_session(&scene.context(), &first).await), "session_ended");
        assert_eq!(outcome(live_session(&scene.context(), &second).await), "ok");
        revoke_corp(&mut scene);
        assert_eq!(outcome(live_session(&scene.context(), &second).await), "session_ended");
    }

    #[tokio::test]
    async fn a_partner_that_takes_no_part_revokes_nothing() {
        let mut scene = Scene::new();
        let id = scene.log_in("alice").await.session.id;
        *scene.wiki() = scene.wiki().clone().with_generation(Generation::from(1));
        assert_eq!(outcome(live_session(&scene.context(), &id).await), "ok");
    }
}
