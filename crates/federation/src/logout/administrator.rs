//! Logouts that an administrator starts. There is no browser, so only the back channel is used.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use samlgate_protocol::{Fault, LogoutRequest};
use serde::Serialize;

use crate::context::Context;
use crate::logout::fan_out::{fan_out, tell_participants};
use crate::logout::finish::report_end;
use crate::logout::state::{Initiator, Logout, new_logout};
use crate::report::{FlowKind, Step};
use crate::session::end::end_sessions;
use crate::session::find::{ids_under, is_revoked, records_of};
use crate::session::record::{Session, SessionKey};

/// How many revoked sessions are announced at once, and after how long no more are begun.
const BATCH_SESSIONS: usize = 32;
const TIME_LIMIT: Duration = Duration::from_secs(30);

/// Who was told that all sessions of a tenant or partner have ended.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct RevokedSessions {
    /// How many of the ended sessions had an app or a service provider with a back-channel or SOAP
    /// logout URL. The others have ended too, but are not counted, and nobody is told of them.
    pub announced: u64,
    /// The participants of those sessions who could not be told.
    pub unreached: Vec<String>,
    /// False if time ran out before all were announced. Another call goes on with the rest, and
    /// also ends the sessions that were opened meanwhile.
    pub complete: bool,
}

/// Returns the IDs of the sessions that have ended, and the names of those who could not be told.
pub(crate) async fn end_sessions_by_id(
    context: &mut Context<'_>,
    ids: Vec<String>,
) -> Result<(Vec<String>, Vec<String>), Fault> {
    context.report.kind = FlowKind::Logout;
    let sessions = end_sessions(context, ids).await?;
    if sessions.is_empty() {
        return Ok((Vec::new(), Vec::new()));
    }
    let mut logout = administrators_logout(context);
    fan_out(context, &mut logout, &sessions, false).await;
    report_end(context, &logout);
    Ok((sessions.into_iter().map(|session| session.id).collect(), logout.unreached))
}

/// As [`end_sessions_by_id`]. A session that has expired counts: its apps may still have theirs.
pub(crate) async fn end_sessions_of(
    context: &mut Context<'_>,
    user: &str,
) -> Result<(Vec<String>, Vec<String>), Fault> {
    let records = records_of(context, user).await?;
    end_sessions_by_id(context, records.into_iter().map(|record| record.id).collect()).await
}

/// Tells the participants of sessions that a new generation has ended.
pub(crate) async fn announce_revoked_sessions(
    context: &mut Context<'_>,
) -> Result<RevokedSessions, Fault> {
    context.report.kind = FlowKind::Logout;
    let deadline = Instant::now() + TIME_LIMIT;
    let mut ids = ids_under(context, &SessionKey::back_channel()).await?;
    let mut announced = 0;
    let mut unreached = BTreeSet::new();
    while !ids.is_empty() && Instant::now() < deadline {
        let mut batch = Vec::new();
        while batch.len() < BATCH_SESSIONS
            && Instant::now() < deadline
            && let Some(id) = ids.pop()
        {
            batch.extend(take_if_revoked(context, &id).await?);
        }
        announced += batch.len() as u64;
        let mut logout = administrators_logout(context);
        tell_participants(context, &mut logout, &batch, false).await;
        unreached.extend(logout.unreached);
    }
    let mut logout = administrators_logout(context);
    logout.unreached = unreached.into_iter().collect();
    if announced > 0 {
        context.step(Step::SessionEnded);
        context.step(Step::ParticipantsTold);
        report_end(context, &logout);
    }
    Ok(RevokedSessions { announced, unreached: logout.unreached, complete: ids.is_empty() })
}

/// Only that one: a session that has taken its place in the browser since is in force.
async fn take_if_revoked(context: &Context<'_>, id: &str) -> Result<Option<Session>, Fault> {
    match context.flows.get::<Session>(id).await? {
        Some(stored) if is_revoked(context, &stored.record).await? => context.flows.take(id).await,
        _ => Ok(None),
    }
}

fn administrators_logout(context: &Context<'_>) -> Logout {
    new_logout(context, Initiator::Administrator, Some(LogoutRequest::REASON_ADMIN.into()))
}
