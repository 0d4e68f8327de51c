//! A user's sessions, for an administrator.

use samlgate_config::Partner;
use samlgate_protocol::{Fault, Timestamp};
use serde::Serialize;

use crate::context::Context;
use crate::session::find::{is_in_force, records_of};
use crate::session::record::{Participant, Session};

/// An SSO session as an administrator sees it.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct SessionSummary {
    /// The `sid` claim.
    pub id: String,
    /// The identity provider's name; null for the application's own login.
    pub partner: Option<String>,
    /// The user's subject, which is not the opaque `sub` claim.
    pub subject: String,
    /// The user's email address; null when the login gave none.
    pub email: Option<String>,
    /// When the session was opened.
    pub started_at: Timestamp,
    /// When the session ends, unless a logout ends it earlier.
    pub expires_at: Timestamp,
    /// Client IDs.
    pub apps: Vec<String>,
    /// Names.
    pub service_providers: Vec<String>,
}

/// The sessions of a user, given by subject, by any partner's NameID or by email address.
pub(crate) async fn sessions_of(
    context: &Context<'_>,
    user: &str,
) -> Result<Vec<SessionSummary>, Fault> {
    let mut summaries = Vec::new();
    for session in records_of(context, user).await? {
        if is_in_force(context, &session).await? {
            summaries.push(summarize(context, session));
        }
    }
    Ok(summaries)
}

fn summarize(context: &Context<'_>, session: Session) -> SessionSummary {
    let involved = |partner: &&Partner| session.involves(&partner.uid);
    let name = |partner: &Partner| partner.name().to_owned();
    let apps = session.participants.iter().filter_map(|participant| match participant {
        Participant::App { client_id, .. } => Some(client_id.clone()),
        Participant::Partner { .. } => None,
    });
    SessionSummary {
        partner: context
            .tenant
            .identity_providers
            .iter()
            .map(|found| &found.partner)
            .find(involved)
            .map(name),
        service_providers: context
            .tenant
            .service_providers
            .iter()
            .map(|found| &found.partner)
            .filter(involved)
            .map(name)
            .collect(),
        apps: apps.collect(),
        id: session.id,
        subject: session.subject,
        email: session.email,
        started_at: session.started_at,
        expires_at: session.expires_at,
    }
}
