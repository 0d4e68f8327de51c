//! The calls that start a logout, and lead it on.

use samlgate_protocol::Fault;
use samlgate_protocol::binding::Parameters;

use crate::logout::application::{decide_logout_challenge, read_logout_challenge};
use crate::logout::progress::continue_logout;
use crate::logout::start::{BrowserLogout, app_logout, end_sessions_by_id, initiate_logout};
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
        let outcome = app_logout(&mut self.context, request, client_id, session_id, url).await;
        self.reply(outcome)
    }

    /// `SingleLogoutServiceCompletion`: the browser asks for a frame, or for its next step.
    pub async fn continue_logout(&mut self, parameters: &Parameters) -> Result<Reply, Fault> {
        let outcome = continue_logout(&mut self.context, parameters).await;
        self.reply(outcome)
    }

    /// Ends sessions without a browser. Returns the IDs of those that were live, and the names of
    /// the participants who could not be told.
    pub async fn end_sessions_by_id(
        &mut self,
        ids: &[String],
    ) -> Result<(Vec<String>, Vec<String>), Fault> {
        end_sessions_by_id(&mut self.context, ids).await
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
