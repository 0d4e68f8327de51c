//! The application's own session, as the middleware needs it.

use async_trait::async_trait;
use axum::http::request::Parts;
use samlgate_federation::ApplicationUser;
use samlgate_federation::embedded::SsoResult;
use samlgate_protocol::Fault;

/// Signs users in and out of the application. The service provider role uses `sign_in` and
/// `user`, and the identity provider role `own_user`.
#[async_trait]
pub trait HostSession: Send + Sync {
    /// It must give the session a new ID.
    async fn sign_in(&self, request: &Parts, user: SsoResult) -> Result<(), Fault>;

    /// Ends the application's own session of the browser that made `request`.
    async fn sign_out(&self, request: &Parts) -> Result<(), Fault>;

    /// What `sign_in` was given.
    async fn user(&self, request: &Parts) -> Result<Option<SsoResult>, Fault>;

    /// The user whom the application itself has authenticated, if they belong to this
    /// configuration: any browser can ask for any. `ForceAuthn` is met only with an `authn_instant`.
    async fn own_user(
        &self,
        request: &Parts,
        configuration_id: &str,
    ) -> Result<Option<ApplicationUser>, Fault>;

    /// The SSO state, empty if there is none yet, when the session holds it. `None` leaves it in
    /// cookies of its own.
    async fn load_state(&self, _request: &Parts) -> Result<Option<String>, Fault> {
        Ok(None)
    }

    /// Keeps the SSO state for `load_state`. It is called only if that returned `Some`.
    async fn save_state(&self, _request: &Parts, _state: String) -> Result<(), Fault> {
        Ok(())
    }
}
