//! One URL that takes every kind of message.

use samlgate_config::Endpoint;

use crate::embedded::error::Error;
use crate::embedded::identity_provider::SsoRequest;
use crate::embedded::logout::SloProgress;
use crate::embedded::saml::{Progress, Saml};
use crate::next::{SsoResult, Turn};
use crate::response::Response;

/// What a message of any type has led to.
#[derive(Debug)]
#[non_exhaustive]
pub enum Arrival {
    /// Send this.
    Respond(Response),
    /// As from the service provider's `receive_sso`.
    SignedIn(Box<SsoResult>),
    /// As from the identity provider's `receive_sso`.
    SsoRequested(Box<SsoRequest>),
    /// As from `receive_slo`.
    Logout(SloProgress),
}

impl Saml<'_> {
    /// Takes a message of any type, by any binding, and runs the flow that it belongs to.
    pub async fn receive_any(&mut self) -> Result<Arrival, Error> {
        let had_session = self.has_session_cookie();
        Ok(match self.receive_or_go_on(Endpoint::Any).await? {
            Progress::Respond(response) => Arrival::Respond(response),
            Progress::Turn(Turn::SignedIn(user)) => Arrival::SignedIn(user),
            Progress::Turn(Turn::Login(id)) => {
                Arrival::SsoRequested(Box::new(self.identity_provider().pending_sso(&id).await?))
            }
            logout => {
                let has_ended_session = had_session && !self.has_session_cookie();
                Arrival::Logout(self.slo_progress(logout, has_ended_session).await?)
            }
        })
    }
}
