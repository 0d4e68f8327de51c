//! The session that a login is delivered from: opened or resumed, and then saved.

use std::time::Duration;

use samlgate_config::{Identity, secret_hash};
use samlgate_protocol::{Fault, Timestamp, random_hex};
use samlgate_store::flow::Stored;
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::gate::{Source, admit_source};
use crate::session::cookie_store::{identity_from_cookies, seal_identity, write_identity_cookies};
use crate::session::find::browser_session;
use crate::session::record::{MAX_PARTICIPANTS, Participant, Session};

/// Concurrent tabs each add a participant; the loser of a race reads and tries again.
const MAX_ATTEMPTS: usize = 32;
/// A login that has just succeeded at its source.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Authentication {
    pub(crate) source: Source,
    pub(crate) identity: Identity,
    pub(crate) upstream: Option<Participant>,
    pub(crate) not_on_or_after: Option<Timestamp>,
}

/// A session that a login is being delivered from. Nothing is stored until [`save_session`].
pub(crate) struct ActiveSession {
    pub(crate) session: Session,
    pub(crate) identity: Identity,
    stored: Option<Stored<Session>>,
    /// Set when the user has just authenticated.
    new_secret: Option<String>,
    displaced: Option<Stored<Session>>,
}

impl ActiveSession {
    pub(crate) fn is_fresh(&self) -> bool {
        self.new_secret.is_some()
    }
}

/// The browser's session, if it has one whose source the gate still admits.
pub(crate) async fn resume_session(context: &Context<'_>) -> Result<Option<ActiveSession>, Fault> {
    let Some(stored) = browser_session(context).await? else { return Ok(None) };
    let mut session = stored.record.clone();
    let identity = session.identity.take().or_else(|| identity_from_cookies(context, &session));
    let Some(identity) = identity.filter(|_| admit_source(context, &session.source).is_ok()) else {
        return Ok(None);
    };
    Ok(Some(ActiveSession {
        session,
        identity,
        stored: Some(stored),
        new_secret: None,
        displaced: None,
    }))
}

/// A session for a user who has just authenticated. If the browser's session is the same
/// user's, it goes on under a new secret, so that a logout still reaches its participants.
pub(crate) async fn open_session(
    context: &Context<'_>,
    authentication: Authentication,
) -> Result<ActiveSession, Fault> {
    let Authentication { source, identity, upstream, not_on_or_after } = authentication;
    let lifetime = Duration::from_secs(context.tenant.settings.session_lifetime_seconds.into());
    // A session that ends at once must still carry this one login to its destination.
    let expires_at = not_on_or_after
        .map_or(context.now + lifetime, |end| end.min(context.now + lifetime))
        .max(context.now + Duration::from_secs(1));
    let is_same_user =
        |known: &Session| known.source == source && known.subject == identity.subject;
    let (stored, displaced) = match browser_session(context).await? {
        Some(known)
            if is_same_user(&known.record)
                && known.record.participants.len() < MAX_PARTICIPANTS / 2 =>
        {
            (Some(known), None)
        }
        other => (None, other),
    };
    let secret = random_hex::<16>();
    let continued = stored.as_ref().map(|stored| &stored.record);
    let mut session = Session {
        id: continued.map_or_else(random_hex::<16>, |known| known.id.clone()),
        secret_hash: secret_hash(&secret),
        source,
        subject: identity.subject.clone(),
        email: identity.profile().email.map(|email| email.to_lowercase()),
        identity: None,
        started_at: continued.map_or(context.now, |known| known.started_at),
        expires_at,
        participants: continued.map(|known| known.participants.clone()).unwrap_or_default(),
        displaced: displaced
            .as_ref()
            .map(|old| old.record.id.clone())
            .or(continued.and_then(|known| known.displaced.clone())),
        launched_app: None,
    };
    session.add(upstream.as_slice())?;
    Ok(ActiveSession { session, identity, stored, new_secret: Some(secret), displaced })
}

/// Stores the session with `joining` among its participants. This comes before anything is
/// issued, so that no logout can miss them.
pub(crate) async fn save_session(
    context: &mut Context<'_>,
    active: &mut ActiveSession,
    joining: Option<Participant>,
) -> Result<(), Fault> {
    let before = active.session.participants.len();
    active.session.add(joining.as_slice())?;
    if !active.is_fresh() && active.session.participants.len() == before {
        return Ok(());
    }
    let mut session = active.session.clone();
    let cookies = seal_identity(context, &active.session, &active.identity)?;
    session.identity = cookies.is_none().then(|| active.identity.clone());

    let indexed = active
        .stored
        .as_ref()
        .filter(|_| !active.is_fresh())
        .map(|stored| stored.record.names())
        .unwrap_or_default();
    let names = session.names().into_iter().filter(|name| !indexed.contains(name));
    let indexing =
        names.map(|name| context.flows.index::<Session>(name, &session.id, session.expires_at));
    futures_util::future::try_join_all(indexing).await?;
    // The updates are boxed, so that a first login does not carry and copy their state.
    match active.stored.take() {
        Some(stored) => {
            Box::pin(update_session(context, stored, session, active.is_fresh())).await?
        }
        None => drop(context.flows.insert(&session.id, &session, session.expires_at).await?),
    }
    if let Some(old) = active.displaced.take() {
        let unreachable = Session { secret_hash: String::new(), ..old.record.clone() };
        Box::pin(update_session(context, old, unreachable, true))
            .await
            .or_else(|fault| if fault.is(codes::SESSION_ENDED) { Ok(()) } else { Err(fault) })?;
    }
    if let Some(secret) = &active.new_secret {
        let id = context.tenant.id();
        let token = format!("{}.{secret}", active.session.id);
        context.browser.update_entries("", Some((id, &token)), |tenant, _| tenant != id, None);
        write_identity_cookies(context, cookies.as_deref().unwrap_or_default());
    }
    Ok(())
}

/// After a lost race the participants of both are kept. The rest is `wanted` if it `prevails`.
async fn update_session(
    context: &Context<'_>,
    mut stored: Stored<Session>,
    mut wanted: Session,
    prevails: bool,
) -> Result<(), Fault> {
    for _ in 0..MAX_ATTEMPTS {
        if context.flows.replace(&wanted.id, &stored, &wanted, wanted.expires_at).await? {
            return Ok(());
        }
        stored = context.flows.get(&wanted.id).await?.ok_or(codes::SESSION_ENDED)?;
        let mut other = stored.record.clone();
        if !prevails {
            std::mem::swap(&mut wanted, &mut other);
        }
        wanted.add(&other.participants)?;
    }
    Err(Fault::new(samlgate_config::codes::STORE_UNAVAILABLE, "the session keeps changing"))
}
