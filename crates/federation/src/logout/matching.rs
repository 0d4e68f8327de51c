//! Finds the sessions that a partner's `LogoutRequest` means. Partners do not always spell the
//! NameID as it was at the login, so what is more exact is tried first.

use std::collections::HashSet;

use samlgate_config::{Partner, email_domain};
use samlgate_protocol::{Fault, LogoutRequest, NameId};

use crate::context::Context;
use crate::session::find::{ids_under, records_named, records_under};
use crate::session::record::{Session, SessionKey};

/// Each is a look-up in the store.
const MAX_INDEXES_LOOKED_UP: usize = 32;

/// The sender that the sessions are known to, with their IDs. There are two senders when one
/// entity is a partner of both kinds.
pub(super) type Match<'a> = (&'a Partner, Vec<String>);

pub(super) async fn find_sessions<'a>(
    context: &Context<'_>,
    senders: &[&'a Partner],
    request: &LogoutRequest,
) -> Result<Option<Match<'a>>, Fault> {
    let named = candidates_named(context, &request.name_id.value).await?;
    if let Some(found) = match_by_name(senders, &named, request) {
        return Ok(Some(found));
    }
    for partner in senders {
        let mut ids = Vec::new();
        for index in request.session_indexes.iter().take(MAX_INDEXES_LOOKED_UP) {
            ids.extend(sessions_with_index(context, partner, index).await?);
        }
        if !ids.is_empty() {
            return Ok(Some((partner, ids)));
        }
    }
    Ok(None)
}

async fn candidates_named(context: &Context<'_>, name: &str) -> Result<Vec<Session>, Fault> {
    let mut sessions = records_named(context, name).await?;
    if name.contains('@') {
        let folded = name.to_ascii_lowercase();
        if folded != name {
            sessions.extend(records_named(context, &folded).await?);
        }
        sessions.extend(records_under(context, &SessionKey::folded_address(name)).await?);
    }
    Ok(sessions)
}

fn match_by_name<'a>(
    senders: &[&'a Partner],
    sessions: &[Session],
    request: &LogoutRequest,
) -> Option<Match<'a>> {
    let indexes: HashSet<&str> = request.session_indexes.iter().map(String::as_str).collect();
    let fits_index = |index: Option<&str>| {
        indexes.is_empty() || index.is_none_or(|index| indexes.contains(index.trim()))
    };
    let comparisons: [fn(&NameId, &NameId) -> bool; 2] = [NameId::matches, is_spelt_otherwise];
    comparisons.into_iter().find_map(|is_same| {
        let meant = |partner: &&'a Partner| {
            let is_meant = |session: &&Session| {
                let mut logins = session.known_to(&partner.uid);
                logins
                    .any(|(name_id, index)| is_same(name_id, &request.name_id) && fits_index(index))
            };
            (*partner, sessions.iter().filter(is_meant).map(|session| session.id.clone()).collect())
        };
        let best: Match<'a> =
            senders.iter().map(meant).max_by_key(|(_, ids): &Match<'a>| ids.len())?;
        (!best.1.is_empty()).then_some(best)
    })
}

/// With another format or qualifier, or as an email address in another letter case.
fn is_spelt_otherwise(known: &NameId, given: &NameId) -> bool {
    known.value == given.value
        || (known.value.eq_ignore_ascii_case(&given.value) && email_domain(&known.value).is_some())
}

/// None if several users have it: a partner may give them all one index (SAML Core 2.7.2).
async fn sessions_with_index(
    context: &Context<'_>,
    partner: &Partner,
    index: &str,
) -> Result<Vec<String>, Fault> {
    let Some(key) = SessionKey::session_index(&partner.uid, index) else { return Ok(Vec::new()) };
    let mut sessions = Vec::<Session>::new();
    for id in ids_under(context, &key).await? {
        let Some(stored) = context.flows.get::<Session>(&id).await? else { continue };
        if sessions.first().is_some_and(|first| !first.has_user_of(&stored.record)) {
            return Ok(Vec::new());
        }
        sessions.push(stored.record);
    }
    Ok(sessions.into_iter().map(|session| session.id).collect())
}
