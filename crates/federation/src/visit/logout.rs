//! The calls that start a logout, and lead it on.

use samlgate_protocol::Fault;
use samlgate_protocol::binding::Parameters;

use crate::logout::administrator::{
    RevokedSessions, announce_revoked_sessions, end_sessions_by_id, end_sessions_of,
};
use crate::logout::application::{decide_logout_challenge, read_logout_challenge};
use crate::logout::progress::continue_logout;
use crate::logout::start::{BrowserLogout, Proof, app_logout, initiate_logout};
use crate::logout::state::LogoutChallenge;
use crate::reply::Reply;
use crate::tokens::id_token::{IdTokenHint, session_vouched_by};
use crate::visit::Visit;

impl Visit<'_> {
    /// `InitiateSingleLogout`.
    pub async fn initiate_logout(
        &mut self,
        request: BrowserLogout<'_>,
        return_url: Option<&str>,
        relay_state: Option<&str>,
    ) -> Result<Reply, Fault> {
        let outcome = initiate_logout(&mut self.context, request, return_url, relay_state).await;
        self.reply(outcome)
    }

    /// The session that a hint can end without asking the user. An app that the gate stops has none.
    pub async fn session_vouched_by<'h>(
        &self,
        hint: Option<&'h IdTokenHint>,
    ) -> Result<Option<&'h str>, Fault> {
        session_vouched_by(&self.context, hint).await
    }

    /// An app's logout. `url` is registered, and `session_id` comes from a verified ID token.
    pub async fn app_logout(
        &mut self,
        request: BrowserLogout<'_>,
        client_id: Option<&str>,
        session_id: Option<&str>,
        url: Option<String>,
    ) -> Result<Reply, Fault> {
        let proof = Proof { session_id, may_have_expired: false };
        let outcome = app_logout(&mut self.context, request, client_id, proof, url).await;
        self.reply(outcome)
    }

    /// As [`Visit::app_logout`], with the whole hint. It reports a partial logout when the hint's
    /// session has expired and its participants are no longer known.
    pub async fn app_logout_with_hint(
        &mut self,
        request: BrowserLogout<'_>,
        client_id: Option<&str>,
        hint: Option<&IdTokenHint>,
        url: Option<String>,
    ) -> Result<Reply, Fault> {
        let proof = Proof::of(&self.context, hint).await?;
        let outcome = app_logout(&mut self.context, request, client_id, proof, url).await;
        self.reply(outcome)
    }

    /// `SingleLogoutServiceCompletion`: the browser asks for a frame, or for its next step.
    pub async fn continue_logout(&mut self, parameters: &Parameters) -> Result<Reply, Fault> {
        let outcome = continue_logout(&mut self.context, parameters).await;
        self.reply(outcome)
    }

    /// Ends sessions without a browser. Returns the IDs of those that it ended, and the names of
    /// the participants who could not be told.
    pub async fn end_sessions_by_id(
        &mut self,
        ids: &[String],
    ) -> Result<(Vec<String>, Vec<String>), Fault> {
        end_sessions_by_id(&mut self.context, ids.to_vec()).await
    }

    /// As [`Visit::end_sessions_by_id`], for all sessions of a user, named as for [`Visit::sessions_of`].
    pub async fn end_sessions_of(
        &mut self,
        user: &str,
    ) -> Result<(Vec<String>, Vec<String>), Fault> {
        end_sessions_of(&mut self.context, user).await
    }

    /// Tells the participants of sessions that have ended because a generation has risen.
    #[doc(hidden)]
    pub async fn announce_revoked_sessions(&mut self) -> Result<RevokedSessions, Fault> {
        announce_revoked_sessions(&mut self.context).await
    }

    /// What a logout that waits for the application is about.
    pub async fn read_logout_challenge(&self, id: &str) -> Result<LogoutChallenge, Fault> {
        read_logout_challenge(&self.context, id).await
    }

    /// Accepts a challenge, or rejects it with a message, once. Returns the URL for the browser.
    pub async fn decide_logout_challenge(
        &self,
        id: &str,
        verdict: Result<(), String>,
    ) -> Result<String, Fault> {
        decide_logout_challenge(&self.context, id, verdict).await
    }
}
