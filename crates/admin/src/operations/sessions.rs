//! SSO sessions: listing a user's, and ending those of a user, a partner or a tenant.

use samlgate_config::PartnerRole;
use samlgate_federation::{RevokedSessions, SessionSummary};
use samlgate_store::{Kind, Scope};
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

enum Whose<'a> {
    User(&'a str),
    Session(&'a str),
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
        self.admin.federation.tenant(tenant).await?;
        let user = user.ok_or_else(|| Problem::invalid("user", "is required"))?;
        self.end(tenant, Whose::User(user)).await
    }

    /// Ends every SSO session of a tenant for good, with its codes and tokens.
    pub async fn revoke_tenant_sessions(&self, tenant: &str) -> Result<RevokedSessions, Problem> {
        self.revoke(tenant, Scope::Gateway, Kind::Tenant, tenant).await
    }

    /// As [`Self::revoke_tenant_sessions`], for the sessions that one partner takes part in.
    pub async fn revoke_partner_sessions<R: PartnerRole>(
        &self,
        tenant: &str,
        name: &str,
    ) -> Result<RevokedSessions, Problem> {
        self.revoke(tenant, Scope::Tenant(tenant), R::KIND.into(), name).await
    }

    async fn revoke(
        &self,
        tenant: &str,
        scope: Scope<'_>,
        kind: Kind,
        id: &str,
    ) -> Result<RevokedSessions, Problem> {
        let mut edit = self.edit(Scope::Tenant(tenant)).await?;
        let row = edit.resources(scope).get(kind, id).await?;
        let mut row = row.ok_or_else(|| Problem::not_found(&kind.name().replace('_', " "), id))?;
        edit.revoke(&mut row).await?;
        edit.note(tenant, "session", "revoke");
        self.commit(edit).await?;

        let federation = &self.admin.federation;
        let tenant = federation.tenant(tenant).await?;
        let mut browser = federation.browser([]);
        let mut visit = federation.visit(&tenant, &mut browser);
        let revoked = visit.announce_revoked_sessions().await;
        visit.finish();
        Ok(revoked?)
    }

    pub async fn end_session(&self, tenant: &str, id: &str) -> Result<EndedSessions, Problem> {
        self.require(Access::Write, Scope::Tenant(tenant))?;
        let outcome = self.end(tenant, Whose::Session(id)).await?;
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

    async fn end(&self, tenant: &str, whose: Whose<'_>) -> Result<EndedSessions, Problem> {
        let federation = &self.admin.federation;
        let tenant = federation.tenant(tenant).await?;
        let mut browser = federation.browser([]);
        let mut visit = federation.visit(&tenant, &mut browser);
        let (ended, unreached) = match whose {
            Whose::User(user) => visit.end_sessions_of(user).await?,
            Whose::Session(id) => visit.end_sessions_by_id(&[id.to_owned()]).await?,
        };
        visit.finish();
        if !ended.is_empty() {
            self.note(tenant.id(), "session", "end").await?;
        }
        Ok(EndedSessions { ended, unreached })
    }
}
