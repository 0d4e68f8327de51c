//! A user's SSO sessions: listing them, and ending them everywhere.

use samlgate_federation::SessionSummary;
use samlgate_store::Scope;
use serde::Serialize;
use utoipa::ToSchema;

use super::Operations;
use crate::caller::Access;
use crate::{Page, Paging, Problem};

#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct EndedSessions {
    /// The IDs of the sessions that have ended, with any that they had displaced in a browser.
    pub ended: Vec<String>,
    /// Participants that could not be told. There is no browser here, so these include all who
    /// have no SOAP or back-channel logout URL.
    pub unreached: Vec<String>,
}

impl Operations {
    /// `user` is a subject, a NameID that any partner knows, or an email address.
    pub async fn list_sessions(
        &self,
        tenant: &str,
        user: Option<&str>,
        paging: &Paging,
    ) -> Result<Page<SessionSummary>, Problem> {
        self.caller.require(Access::Read, Scope::Tenant(tenant))?;
        let mut sessions = self.sessions_of(tenant, user).await?;
        let after = paging.after()?;
        sessions.retain(|session| session.id > after);
        paging.page(sessions, |session| session.id.clone(), |session| Ok(session.clone()))
    }

    pub async fn end_sessions_of(
        &self,
        tenant: &str,
        user: Option<&str>,
    ) -> Result<EndedSessions, Problem> {
        self.require(Access::Write, Scope::Tenant(tenant))?;
        let ids: Vec<_> =
            self.sessions_of(tenant, user).await?.into_iter().map(|session| session.id).collect();
        self.end(tenant, &ids).await
    }

    pub async fn end_session(&self, tenant: &str, id: &str) -> Result<EndedSessions, Problem> {
        self.require(Access::Write, Scope::Tenant(tenant))?;
        let outcome = self.end(tenant, &[id.to_owned()]).await?;
        if outcome.ended.is_empty() { Err(Problem::not_found("session", id)) } else { Ok(outcome) }
    }

    async fn sessions_of(
        &self,
        tenant: &str,
        user: Option<&str>,
    ) -> Result<Vec<SessionSummary>, Problem> {
        let federation = &self.admin.federation;
        let tenant = federation.tenant(tenant).await?;
        let mut browser = federation.browser([]);
        let user = user.ok_or_else(|| Problem::invalid("user", "is required"))?;
        Ok(federation.visit(&tenant, &mut browser).sessions_of(user).await?)
    }

    async fn end(&self, tenant: &str, ids: &[String]) -> Result<EndedSessions, Problem> {
        let federation = &self.admin.federation;
        let tenant = federation.tenant(tenant).await?;
        let mut browser = federation.browser([]);
        let mut visit = federation.visit(&tenant, &mut browser);
        let (ended, unreached) = visit.end_sessions_by_id(ids).await?;
        visit.finish();
        if !ended.is_empty() {
            self.note(tenant.id(), "session", "end").await?;
        }
        Ok(EndedSessions { ended, unreached })
    }
}
