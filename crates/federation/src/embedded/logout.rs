//! Single logout, which is the same for both roles.

use samlgate_config::Endpoint;

use crate::context::Context;
use crate::embedded::error::Error;
use crate::embedded::identity_provider::IdentityProvider;
use crate::embedded::saml::{Progress, Saml, hand_over};
use crate::embedded::service_provider::ServiceProvider;
use crate::federation::Federation;
use crate::host::Host;
use crate::logout::application::read_logout_challenge;
use crate::logout::progress::{LOGOUT, answer_logout_here, continue_logout};
use crate::logout::start::start_logout_here;
use crate::logout::state::LogoutChallenge;
use crate::next::Turn;
use crate::response::Response;
use crate::session::find::live_session;

/// A partner's logout, which has passed every check and has ended the SSO session.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SloRequest {
    /// Give it to `send_slo` as `request_id`.
    pub id: String,
    /// The partner, the user and the reason.
    pub details: LogoutChallenge,
    /// Whether it ended this browser's SSO session. Anyone can have a browser carry the logout of
    /// another user, and that must not sign this one out.
    pub is_for_this_browser: bool,
}

/// How far a logout has got.
#[derive(Debug)]
pub enum SloProgress {
    /// Send this. It goes on at the single logout service, or ends at the partner that started it.
    Respond(Response),
    /// End the application's own session if it is meant, then call `send_slo`.
    Requested(SloRequest),
    /// It is over. Answer through [`Saml::finish`].
    SignedOut {
        /// The names of those who are known not to have been reached.
        unreached: Vec<String>,
        /// What `initiate_slo` was given.
        relay_state: Option<String>,
    },
}

impl Federation {
    /// Whether an SSO session goes on. A SOAP logout comes without a browser, so an application
    /// learns of it only by asking.
    pub async fn is_signed_on(&self, tenant: &str, session_id: &str) -> Result<bool, Error> {
        let checked = async {
            let tenant = self.tenant(tenant).await?;
            let mut browser = self.browser([]);
            let context = Context::new(self, &tenant, Host::application(), &mut browser);
            live_session(&context, session_id).await
        };
        match checked.await {
            Err(fault) if fault.is(samlgate_config::codes::STORE_UNAVAILABLE) => {
                Err(self.refusal(fault))
            }
            checked => Ok(checked.is_ok()),
        }
    }
}

impl Saml<'_> {
    pub(super) fn has_session_cookie(&self) -> bool {
        self.browser.entries("").any(|(tenant, _)| tenant == self.tenant.id())
    }

    async fn initiate_slo(
        &mut self,
        reason: Option<&str>,
        relay_state: Option<&str>,
    ) -> Result<SloProgress, Error> {
        let mut context = self.context();
        let outcome = start_logout_here(&mut context, reason, relay_state).await;
        let progress = hand_over(context, outcome)?;
        self.slo_progress(progress, false).await
    }

    async fn receive_slo(&mut self) -> Result<SloProgress, Error> {
        let had_session = self.has_session_cookie();
        let progress = self.receive_or_go_on(Endpoint::SingleLogoutService).await?;
        self.slo_progress(progress, had_session && !self.has_session_cookie()).await
    }

    /// Takes the request's message, or the browser's return between two steps of a logout.
    pub(super) async fn receive_or_go_on(&mut self, endpoint: Endpoint) -> Result<Progress, Error> {
        if self.request.query.get(LOGOUT).is_none() {
            return self.receive(endpoint).await;
        }
        let query = self.request.query.clone();
        let mut context = self.context();
        let outcome = continue_logout(&mut context, &query).await;
        hand_over(context, outcome)
    }

    async fn send_slo(
        &mut self,
        request_id: &str,
        error_message: Option<&str>,
    ) -> Result<SloProgress, Error> {
        let mut context = self.context();
        let outcome = answer_logout_here(&mut context, request_id, error_message).await;
        let progress = hand_over(context, outcome)?;
        self.slo_progress(progress, false).await
    }

    pub(super) async fn slo_progress(
        &mut self,
        progress: Progress,
        is_for_this_browser: bool,
    ) -> Result<SloProgress, Error> {
        match progress {
            Progress::Turn(Turn::Logout(id)) => {
                let details = read_logout_challenge(&self.context(), &id).await;
                Ok(SloProgress::Requested(SloRequest {
                    id,
                    is_for_this_browser,
                    details: details.map_err(|fault| self.federation.refusal(fault))?,
                }))
            }
            Progress::Turn(Turn::SignedOut { unreached, relay_state }) => {
                Ok(SloProgress::SignedOut { unreached, relay_state })
            }
            progress => self.response_of(progress).map(SloProgress::Respond),
        }
    }
}

macro_rules! logout_calls {
    ($($role:ident),*) => {$(
        impl $role<'_, '_> {
            /// Ends the browser's SSO session, and tells every partner in it. Call it only for a
            /// request that is protected against CSRF, after ending the application's own session.
            pub async fn initiate_slo(&mut self, reason: Option<&str>, relay_state: Option<&str>) -> Result<SloProgress, Error> {
                self.0.initiate_slo(reason, relay_state).await
            }

            /// Takes a request or a response at the single logout service. Route POST and GET to it.
            pub async fn receive_slo(&mut self) -> Result<SloProgress, Error> {
                self.0.receive_slo().await
            }

            /// Tells the other partners, and then the one that asked. With an `error_message`, that
            /// one is told that the application could not log the user out.
            pub async fn send_slo(&mut self, request_id: &str, error_message: Option<&str>) -> Result<SloProgress, Error> {
                self.0.send_slo(request_id, error_message).await
            }
        }
    )*};
}

logout_calls!(ServiceProvider, IdentityProvider);
