//! The calls that start a login, decide it, and use what it gave.

use samlgate_config::Identity;
use samlgate_protocol::{Fault, Status};
use serde_json::{Map, Value};

use crate::application_user::ApplicationUser;
use crate::login::destination::app::grant::{Redemption, Tokens, redeem_code, userinfo};
use crate::login::destination::app::launch::has_launched;
use crate::login::destination::app::request::Authorization;
use crate::login::destination::console::redeem_console_code;
use crate::login::destination::proxy::{AuthCheck, AuthVerdict, check_forward_auth};
use crate::login::entry::{
    Initiate, authorize, initiate_login, start_console_login, start_forward_auth, start_test_login,
};
use crate::login::finish::finish_login;
use crate::login::source::own_login::{
    LoginChallenge, complete_login_challenge, decide_login_challenge, read_login_challenge,
};
use crate::reply::Reply;
use crate::visit::Visit;

impl Visit<'_> {
    /// `InitiateSingleSignOn`.
    pub async fn initiate_login(&mut self, initiate: Initiate) -> Result<Reply, Fault> {
        let outcome = initiate_login(&mut self.context, initiate).await;
        self.reply(outcome)
    }

    /// `/oauth/authorize`, once the tenant is known.
    pub async fn authorize(&mut self, authorization: Authorization) -> Result<Reply, Fault> {
        let outcome = authorize(&mut self.context, authorization).await;
        self.reply(outcome)
    }

    /// Whether an identity provider has just sent this browser's user to the app.
    pub async fn has_launched(&self, client_id: &str) -> Result<bool, Fault> {
        has_launched(&self.context, client_id).await
    }

    /// `/oauth/token`.
    pub async fn redeem_code(&self, redemption: Redemption<'_>) -> Result<Tokens, Fault> {
        redeem_code(&self.context, redemption).await
    }

    /// `/oauth/userinfo`.
    pub async fn userinfo(&self, access_token: &str) -> Result<Map<String, Value>, Fault> {
        userinfo(&self.context, access_token).await
    }

    /// `/t/{tenant}/auth`, which a proxy asks about each request.
    pub async fn check_forward_auth(&self, check: AuthCheck<'_>) -> Result<AuthVerdict, Fault> {
        check_forward_auth(&self.context, check).await
    }

    /// `/t/{tenant}/auth/start`, where the proxy sends a browser that must log in.
    pub async fn start_forward_auth(
        &mut self,
        return_url: &str,
        state: &str,
        partner: Option<&str>,
    ) -> Result<Reply, Fault> {
        let outcome = start_forward_auth(&mut self.context, return_url, state, partner).await;
        self.reply(outcome)
    }

    /// Logs in at a partner that may still be disabled, and ends at `url` whatever the outcome.
    /// It opens no session and reaches no app: all that it leaves is its record, under `label`.
    pub async fn start_test_login(
        &mut self,
        partner: &str,
        label: &str,
        url: String,
    ) -> Result<Reply, Fault> {
        let outcome = start_test_login(&mut self.context, partner, label, url).await;
        self.reply(outcome)
    }

    /// `state` is the hash of a nonce that the console has given the browser.
    pub async fn start_console_login(&mut self, url: String, state: &str) -> Result<Reply, Fault> {
        let outcome = start_console_login(&mut self.context, url, state).await;
        self.reply(outcome)
    }

    /// Who logged in, and the ID of their SSO session.
    pub async fn redeem_console_code(
        &self,
        code: &str,
        nonce: &str,
    ) -> Result<(Identity, String), Fault> {
        redeem_console_code(&self.context, code, nonce).await
    }

    /// What a login that waits for the application asks for.
    pub async fn read_login_challenge(&self, id: &str) -> Result<LoginChallenge, Fault> {
        read_login_challenge(&self.context, id).await
    }

    /// Accepts or rejects a challenge, once. Returns the URL to send the browser to.
    pub async fn decide_login_challenge(
        &self,
        id: &str,
        verdict: Result<ApplicationUser, Status>,
    ) -> Result<String, Fault> {
        decide_login_challenge(&self.context, id, verdict).await
    }

    /// `SingleSignOnServiceCompletion`.
    pub async fn complete_login_challenge(
        &mut self,
        id: &str,
        verifier: &str,
    ) -> Result<Reply, Fault> {
        let returned = complete_login_challenge(&mut self.context, id, verifier).await?;
        let outcome = finish_login(&mut self.context, returned).await;
        self.reply(outcome)
    }
}
