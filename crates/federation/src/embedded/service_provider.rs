//! The application as a service provider.

use samlgate_config::{Endpoint, RequestOptions};
use samlgate_protocol::IdentityProviderNames;

use crate::context::Context;
use crate::embedded::error::Error;
use crate::embedded::saml::{Progress, Saml, hand_over};
use crate::login::destination::Destination;
use crate::login::failure::Failure;
use crate::login::progress::Login;
use crate::login::start::start_login;
use crate::next::{Next, SsoResult, Turn};
use crate::response::Response;

/// The calls of the service provider role. Logout is the same for both roles.
///
/// ```
/// use samlgate_federation::Response;
/// use samlgate_federation::embedded::{Error, Saml, SsoProgress};
///
/// async fn assertion_consumer_service(mut saml: Saml<'_>) -> Result<Response, Error> {
///     Ok(match saml.service_provider().receive_sso().await? {
///         SsoProgress::Respond(response) => response,
///         SsoProgress::SignedIn(user) => {
///             println!("{} has logged in", user.identity.subject);
///             saml.finish(samlgate_federation::response::redirect("/"))
///         }
///     })
/// }
/// ```
pub struct ServiceProvider<'s, 'a>(pub(super) &'s mut Saml<'a>);

impl<'a> Saml<'a> {
    /// The calls of the service provider role.
    pub fn service_provider(&mut self) -> ServiceProvider<'_, 'a> {
        ServiceProvider(self)
    }
}

/// What one login asks for. It can tighten the partner's settings, and never loosens them.
#[derive(Clone, Debug, Default)]
pub struct SsoOptions {
    /// A name or an entity ID; needed when there are several identity providers.
    pub partner: Option<String>,
    /// Comes back in [`SsoResult::relay_state`]. It stays on the server.
    pub relay_state: Option<String>,
    /// What the `AuthnRequest` asks for, such as a fresh or a passive login.
    pub request: RequestOptions,
}

/// How far a response has got.
#[derive(Debug)]
pub enum SsoProgress {
    /// Sign the user in, and answer through [`Saml::finish`].
    SignedIn(Box<SsoResult>),
    /// Send this. The browser comes back to the same endpoint, by GET and with its cookies.
    Respond(Response),
}

impl ServiceProvider<'_, '_> {
    /// Sends the browser to the identity provider with an `AuthnRequest`.
    pub async fn initiate_sso(&mut self, options: SsoOptions) -> Result<Response, Error> {
        self.initiate_sso_with_names(options, IdentityProviderNames::new()).await
    }

    /// The same, with names for the `trusted_identity_providers` of the request.
    pub async fn initiate_sso_with_names(
        &mut self,
        options: SsoOptions,
        names: IdentityProviderNames,
    ) -> Result<Response, Error> {
        self.start(options, |login| login.identity_provider_names = names).await
    }

    /// For options that any user can have written.
    #[doc(hidden)]
    pub async fn initiate_sso_from_link(&mut self, options: SsoOptions) -> Result<Response, Error> {
        self.start(options, |login| login.is_from_link = true).await
    }

    async fn start(
        &mut self,
        options: SsoOptions,
        adjust: impl FnOnce(&mut Login),
    ) -> Result<Response, Error> {
        self.0.count_login_start()?;
        let mut context = self.0.context();
        let outcome = start(&mut context, options, adjust).await;
        let progress = hand_over(context, outcome)?;
        self.0.response_of(progress)
    }

    /// Takes a response at the assertion consumer service. Route both POST and GET to it.
    pub async fn receive_sso(&mut self) -> Result<SsoProgress, Error> {
        match self.0.receive(Endpoint::AssertionConsumerService).await? {
            Progress::Turn(Turn::SignedIn(result)) => Ok(SsoProgress::SignedIn(result)),
            progress => self.0.response_of(progress).map(SsoProgress::Respond),
        }
    }
}

async fn start(
    context: &mut Context<'_>,
    options: SsoOptions,
    adjust: impl FnOnce(&mut Login),
) -> Result<Next, Failure> {
    let relay_state = context.checked_relay_state(options.relay_state.as_deref())?;
    let mut login = Login::new(context, Destination::Page { url: None, relay_state });
    login.partner = options.partner;
    login.options = options.request;
    adjust(&mut login);
    start_login(context, login).await
}
