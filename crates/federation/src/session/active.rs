//! The session that a login is delivered from: opened or resumed, and then saved.

use std::time::Duration;

use futures_util::future::{try_join, try_join_all};

use samlgate_config::{Identity, secret_hash};
use samlgate_protocol::{Fault, Timestamp, UNSPECIFIED_CONTEXT, random_hex};
use samlgate_store::flow::Stored;

use crate::codes;
use crate::context::Context;
use crate::gate::{Source, admit_authn_context, admit_source};
use crate::generations::Generations;
use crate::session::cookie_store::{identity_from_cookies, seal_identity, write_identity_cookies};
use crate::session::find::{admit_session, browser_record, browser_session, is_in_force};
use crate::session::record::{MAX_PARTICIPANTS, Participant, Session, SessionKey};

/// Concurrent tabs each add a participant; the loser of a race reads and tries again.
const MAX_ATTEMPTS: usize = 32;

/// A login that has just succeeded at its source.
pub(crate) struct Authentication {
    pub(crate) source: Source,
    pub(crate) identity: Identity,
    pub(crate) upstream: Option<Participant>,
    pub(crate) not_on_or_after: Option<Timestamp>,
    /// False if the source did not say when the user authenticated, so that it is taken to be now.
    pub(crate) has_instant: bool,
    /// As they were when the source answered.
    pub(crate) generations: Generations,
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
    fn is_fresh(&self) -> bool {
        self.new_secret.is_some()
    }
}

/// The browser's session, if it is in force and the gate admits it.
pub(crate) async fn resume_session(context: &Context<'_>) -> Result<Option<ActiveSession>, Fault> {
    let Some(stored) = browser_session(context).await? else { return Ok(None) };
    let mut session = stored.record.clone();
    let identity = session.identity.take().or_else(|| identity_from_cookies(context, &session));
    let Some(identity) = identity else { return Ok(None) };
    let class = identity.authn_context.as_deref();
    if admit_source(context, &session.source)?
        .is_some_and(|provider| admit_authn_context(provider, class).is_err())
    {
        return Ok(None);
    }
    Ok(Some(ActiveSession {
        session,
        identity,
        stored: Some(stored),
        new_secret: None,
        displaced: None,
    }))
}

/// A session for a user who has just authenticated. If the browser's session is the same user's and
/// in force, it goes on under a new secret. Any other is displaced, and never comes back into force.
pub(crate) async fn open_session(
    context: &mut Context<'_>,
    authentication: Authentication,
) -> Result<ActiveSession, Fault> {
    let Authentication { source, identity, upstream, not_on_or_after, generations, .. } =
        authentication;
    // The login hook may have taken a while.
    if generations.are_revoked(context, |_| false).await? {
        return Err(codes::SESSION_ENDED.into());
    }
    let longest =
        context.now + Duration::from_secs(context.tenant.settings.session_lifetime_seconds.into());
    // A session that ends at once must still carry this one login to its destination.
    let expires_at = not_on_or_after
        .map_or(longest, |end| end.min(longest))
        .max(context.now + Duration::from_secs(1));
    let secret = random_hex::<16>();
    let mut session = Session {
        id: random_hex::<16>(),
        secret_hash: secret_hash(&secret),
        source,
        subject: identity.subject.clone(),
        email: identity.profile().email.map(|email| email.to_lowercase()),
        identity: None,
        started_at: context.now,
        expires_at,
        participants: Vec::new(),
        displaced: None,
        launched_app: None,
        kept_until: (expires_at < longest).then_some(longest),
        successor: None,
        generations,
        browsers: context.browser.bind_session(context.tenant.id()),
        has_back_channel: false,
        authn_context: None,
    };
    let mut stored = None;
    let mut displaced = None;
    if let Some(earlier) = browser_record(context).await? {
        let known = &earlier.record;
        if can_go_on(context, known, &session).await? {
            session.id.clone_from(&known.id);
            session.started_at = known.started_at;
            session.displaced.clone_from(&known.displaced);
            session.absorb(known)?;
            stored = Some(earlier);
        } else {
            session.displaced = Some(known.id.clone());
            displaced = Some(earlier);
        }
    }
    session.add(upstream.as_slice())?;
    Ok(ActiveSession { session, identity, stored, new_secret: Some(secret), displaced })
}

async fn can_go_on(context: &Context<'_>, known: &Session, new: &Session) -> Result<bool, Fault> {
    Ok(known.has_user_of(new)
        && known.participants.len() < MAX_PARTICIPANTS / 2
        && admit_session(context, known).is_ok()
        && is_in_force(context, known).await?)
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
    if cookies.is_some() {
        let class = active.identity.authn_context.as_deref();
        session.authn_context = Some(class.unwrap_or(UNSPECIFIED_CONTEXT).to_owned());
    } else {
        session.identity = Some(active.identity.clone());
    }
    // A fresh login gives the session a new lifetime, and so everything that it is found by.
    let indexed = active.stored.as_ref().filter(|_| !active.is_fresh());
    index_session(context, &session, indexed.map(|stored| &stored.record)).await?;
    // The updates are boxed, so that a first login does not carry and copy their state.
    match active.stored.take() {
        Some(stored) => {
            Box::pin(update_session(context, stored, session, active.is_fresh())).await?
        }
        None => drop(context.flows.insert(&session.id, &session, session.kept_until()).await?),
    }
    if let Some(old) = active.displaced.take() {
        let successor = old.record.has_user_of(&active.session).then(|| active.session.id.clone());
        let unreachable = Session { secret_hash: String::new(), successor, ..old.record.clone() };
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

/// Makes the session findable by all that `indexed`, its earlier state, was not.
async fn index_session(
    context: &Context<'_>,
    session: &Session,
    indexed: Option<&Session>,
) -> Result<(), Fault> {
    let known_names = indexed.map(Session::names).unwrap_or_default();
    let known_keys = indexed.map(Session::keys).unwrap_or_default();
    let until = session.kept_until();
    let mut names = session.names();
    names.retain(|name| !known_names.contains(name));
    let mut keys = session.keys();
    keys.retain(|key| !known_keys.contains(key));
    let by_name = try_join_all(
        names.into_iter().map(|name| context.flows.index::<Session>(name, &session.id, until)),
    );
    let by_key = try_join_all(
        keys.iter().map(|key| context.flows.index::<SessionKey>(key.as_str(), &session.id, until)),
    );
    try_join(by_name, by_key).await.map(drop)
}

/// After a lost race the participants of both are kept. The rest is `wanted` if it `prevails`.
async fn update_session(
    context: &Context<'_>,
    mut stored: Stored<Session>,
    mut wanted: Session,
    prevails: bool,
) -> Result<(), Fault> {
    for _ in 0..MAX_ATTEMPTS {
        if context.flows.replace(&wanted.id, &stored, &wanted, wanted.kept_until()).await? {
            return Ok(());
        }
        stored = context.flows.get(&wanted.id).await?.ok_or(codes::SESSION_ENDED)?;
        let mut other = stored.record.clone();
        if !prevails {
            std::mem::swap(&mut wanted, &mut other);
        }
        wanted.absorb(&other)?;
    }
    Err(Fault::new(samlgate_config::codes::STORE_UNAVAILABLE, "the session keeps changing"))
}
