//! The application as an identity provider.

use samlgate_config::Endpoint;
use samlgate_protocol::Status;
use serde_json::{Map, Value};

use crate::application_user::ApplicationUser;
use crate::embedded::error::Error;
use crate::embedded::saml::{Progress, Saml, hand_over};
use crate::login::entry::start_unsolicited;
use crate::login::finish::finish_login;
use crate::login::source::own_login::{
    LoginChallenge, answer_challenge_here, read_login_challenge,
};
use crate::next::Turn;
use crate::response::Response;

/// The calls of the identity provider role. Logout is the same for both roles.
///
/// Any browser can ask for any configuration. With more than one, pass only a user who belongs to
/// [`Saml::tenant`].
///
/// ```
/// use samlgate_federation::embedded::{Error, Saml};
/// use samlgate_federation::{ApplicationUser, Response, response};
///
/// async fn single_sign_on_service(
///     mut saml: Saml<'_>,
///     user: Option<ApplicationUser>,
/// ) -> Result<Response, Error> {
///     let request = match saml.identity_provider().receive_sso().await? {
///         Ok(request) => request,
///         Err(refusal) => return Ok(refusal),
///     };
///     match user.filter(|_| !request.details.options.force_authn) {
///         Some(user) => saml.identity_provider().send_sso(&request.id, user).await,
///         None => Ok(saml.finish(response::redirect(&format!("/login?request={}", request.id)))),
///     }
/// }
/// ```
pub struct IdentityProvider<'s, 'a>(pub(super) &'s mut Saml<'a>);

impl<'a> Saml<'a> {
    /// The calls of the identity provider role.
    pub fn identity_provider(&mut self) -> IdentityProvider<'_, 'a> {
        IdentityProvider(self)
    }
}

/// A service provider's request, which has passed every check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SsoRequest {
    /// Answer it with this, now or after the login page. It works only in this browser, and once.
    pub id: String,
    /// The partner, the options that it asks for, and its extensions.
    pub details: LoginChallenge,
}

impl IdentityProvider<'_, '_> {
    /// Logs `user` in to a service provider that has not asked. `partner` is needed when there
    /// are several.
    pub async fn initiate_sso(
        &mut self,
        user: ApplicationUser,
        partner: Option<&str>,
        relay_state: Option<&str>,
    ) -> Result<Response, Error> {
        self.0.count_login_start()?;
        let mut context = self.0.context();
        let outcome = start_unsolicited(&mut context, partner, relay_state).await;
        match hand_over(context, outcome)? {
            Progress::Turn(Turn::Login(id)) => self.send_sso(&id, user).await,
            progress => self.0.response_of(progress),
        }
    }

    /// Takes an `AuthnRequest` at the single sign-on service. A request that can never be met is
    /// answered at once, and that answer comes back as the inner error: send it.
    pub async fn receive_sso(&mut self) -> Result<Result<SsoRequest, Response>, Error> {
        match self.0.receive(Endpoint::SingleSignOnService).await? {
            Progress::Turn(Turn::Login(id)) => self.pending_sso(&id).await.map(Ok),
            progress => self.0.response_of(progress).map(Err),
        }
    }

    /// The user that `claims` describe, as the [`ClaimFactory`](crate::ClaimFactory) reads them.
    pub fn user_of_claims(&self, claims: &Map<String, Value>) -> Result<ApplicationUser, Error> {
        let user = match &self.0.federation.claim_factory {
            Some(factory) => factory.user_of(self.0.request_context(), claims),
            None => ApplicationUser::from_claims(claims),
        };
        user.map_err(|fault| self.0.federation.refusal(fault))
    }

    /// A request that has not been answered yet.
    pub async fn pending_sso(&mut self, id: &str) -> Result<SsoRequest, Error> {
        let details = read_login_challenge(&self.0.context(), id).await;
        Ok(SsoRequest {
            id: id.to_owned(),
            details: details.map_err(|fault| self.0.federation.refusal(fault))?,
        })
    }

    /// Answers a request with an assertion for `user`, whom the application has authenticated in
    /// this very browser.
    pub async fn send_sso(
        &mut self,
        request_id: &str,
        user: ApplicationUser,
    ) -> Result<Response, Error> {
        self.answer(request_id, Ok(user)).await
    }

    /// Answers a request with an error status.
    pub async fn send_error(
        &mut self,
        request_id: &str,
        status: Status,
    ) -> Result<Response, Error> {
        self.answer(request_id, Err(status)).await
    }

    async fn answer(
        &mut self,
        request_id: &str,
        verdict: Result<ApplicationUser, Status>,
    ) -> Result<Response, Error> {
        let mut context = self.0.context();
        let outcome = match answer_challenge_here(&mut context, request_id, verdict).await {
            Ok(returned) => finish_login(&mut context, returned).await,
            Err(fault) => Err(fault.into()),
        };
        let progress = hand_over(context, outcome)?;
        self.0.response_of(progress)
    }
}
