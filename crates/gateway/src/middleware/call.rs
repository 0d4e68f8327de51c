//! What the middleware does at each endpoint.

use axum::http::Method;
use axum::http::header::{CACHE_CONTROL, COOKIE, ORIGIN};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use samlgate_config::{Endpoint, PartnerKind};
use samlgate_federation::embedded::{
    Arrival, Error, Saml, SloProgress, SloRequest, SsoOptions, SsoProgress, SsoRequest, SsoResult,
};
use samlgate_federation::{ApplicationUser, PostForm};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{Fault, Status};

use super::Middleware;
use crate::link::request_options;
use crate::{codes, pages};

/// Marks a form that has been posted a second time.
const REPOSTED: &str = "Reposted";

/// One request to one endpoint.
pub(super) struct Call<'a> {
    pub(super) middleware: &'a Middleware,
    pub(super) parts: &'a Parts,
    pub(super) saml: Saml<'a>,
    /// Whether the application's session has been cleared, with any SSO state in it.
    pub(super) was_cleared: bool,
}

impl Call<'_> {
    /// `role` is the application's own, if its router has only one.
    pub(super) async fn answer(
        &mut self,
        role: Option<PartnerKind>,
        endpoint: Endpoint,
    ) -> Result<Response, Error> {
        if let Some(again) = self.repost(endpoint) {
            return Ok(again);
        }
        match endpoint {
            Endpoint::SpMetadata => Ok(self.saml.sp_metadata()?.into_response()),
            Endpoint::IdpMetadata => Ok(self.saml.idp_metadata()?.into_response()),
            Endpoint::Status => {
                let partner = self.partner();
                Ok((
                    [(CACHE_CONTROL, "no-store")],
                    axum::Json(self.saml.status(partner.as_deref()).await?),
                )
                    .into_response())
            }
            Endpoint::ArtifactResolutionService => {
                Ok(self.saml.resolve_artifact().await?.into_response())
            }
            Endpoint::InitiateSingleSignOn => match role.unwrap_or_else(|| self.role_meant()) {
                PartnerKind::ServiceProvider => self.start_login(role.is_none()).await,
                PartnerKind::IdentityProvider => self.start_unsolicited().await,
            },
            Endpoint::AssertionConsumerService => {
                match self.saml.service_provider().receive_sso().await? {
                    SsoProgress::Respond(response) => Ok(response.into_response()),
                    SsoProgress::SignedIn(user) => self.sign_in(*user).await,
                }
            }
            Endpoint::SingleSignOnService => {
                match self.saml.identity_provider().receive_sso().await? {
                    Ok(request) => self.answer_request(request, false).await,
                    Err(refusal) => Ok(refusal.into_response()),
                }
            }
            Endpoint::SingleSignOnServiceCompletion => {
                let id = self.saml.request().query.owned("challenge").unwrap_or_default();
                let request = self.saml.identity_provider().pending_sso(&id).await?;
                self.answer_request(request, true).await
            }
            Endpoint::Any => self.take_any_message().await,
            Endpoint::InitiateSingleLogout => self.start_logout().await,
            Endpoint::SingleLogoutService | Endpoint::SingleLogoutServiceCompletion => {
                let progress = self.saml.service_provider().receive_slo().await?;
                self.follow_logout(progress).await
            }
        }
    }

    /// A cross-site POST may come without the application's cookie. Posted again from here, it has it.
    fn repost(&self, endpoint: Endpoint) -> Option<Response> {
        let is_cross_site =
            self.parts.headers.get("sec-fetch-site").is_some_and(|site| site == "cross-site");
        let needs_session = matches!(
            endpoint,
            Endpoint::SingleSignOnService | Endpoint::SingleLogoutService | Endpoint::Any
        );
        let form = self
            .saml
            .request()
            .form
            .as_ref()
            .filter(|form| needs_session && form.get(REPOSTED).is_none());
        let form = form.filter(|_| is_cross_site || !self.parts.headers.contains_key(COOKIE))?;
        let fields = form
            .iter()
            .chain([(REPOSTED, "1")])
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect();
        let form = PostForm {
            action: format!("?{}", self.parts.uri.query().unwrap_or_default()),
            fields,
            may_be_framed: endpoint != Endpoint::SingleSignOnService,
        };
        Some(
            self.middleware.0.federation.post_form.render(self.saml.tenant(), form).into_response(),
        )
    }

    /// As at the gateway, a link logs in to a service provider unless it names an identity provider
    /// or has a `ReturnUrl`.
    fn role_meant(&self) -> PartnerKind {
        let tenant = self.saml.tenant();
        let (can_send, can_ask) = match self.partner() {
            Some(name) => (
                tenant.service_provider(&name).is_some(),
                tenant.identity_provider(&name).is_some(),
            ),
            None => (!tenant.service_providers.is_empty(), !tenant.identity_providers.is_empty()),
        };
        let asks = !can_send || (can_ask && self.return_url().is_some());
        if asks { PartnerKind::ServiceProvider } else { PartnerKind::IdentityProvider }
    }

    /// The router for one role has never read a link's options, so it goes on ignoring them.
    async fn start_login(&mut self, reads_options: bool) -> Result<Response, Error> {
        let request = reads_options.then(|| request_options(self.saml.request())).transpose();
        let options = SsoOptions {
            partner: self.partner(),
            relay_state: self.relay_state(),
            request: self.checked(request)?.unwrap_or_default(),
        };
        Ok(self.saml.service_provider().initiate_sso_from_link(options).await?.into_response())
    }

    async fn sign_in(&mut self, user: SsoResult) -> Result<Response, Error> {
        let url = (self.middleware.0.callbacks.login_completion_url)(user.relay_state.as_deref());
        self.checked(self.middleware.0.host.sign_in(self.parts, user).await)?;
        Ok(self.saml.finish(pages::redirect(&url)))
    }

    async fn take_any_message(&mut self) -> Result<Response, Error> {
        match self.saml.receive_any().await? {
            Arrival::Respond(response) => Ok(response.into_response()),
            Arrival::SignedIn(user) => self.sign_in(*user).await,
            Arrival::SsoRequested(request) => self.answer_request(*request, false).await,
            Arrival::Logout(progress) => self.follow_logout(progress).await,
            _ => self.checked(Err(samlgate_protocol::codes::MESSAGE_UNEXPECTED.into())),
        }
    }

    async fn start_unsolicited(&mut self) -> Result<Response, Error> {
        let Some(user) = self.own_user().await? else {
            return Ok(self.to_login_page("ReturnUrl", &self.middleware.own_path(self.parts)));
        };
        let partner = self.partner();
        let relay_state = self.relay_state();
        Ok(self
            .saml
            .identity_provider()
            .initiate_sso(user, partner.as_deref(), relay_state.as_deref())
            .await?
            .into_response())
    }

    /// `is_back` when the browser has been sent to the login page for it.
    async fn answer_request(
        &mut self,
        request: SsoRequest,
        is_back: bool,
    ) -> Result<Response, Error> {
        let options = &request.details.options;
        // Without an instant, nothing shows that the login page was passed and not skipped.
        let user = self
            .own_user()
            .await?
            .filter(|user| !options.force_authn || (is_back && user.authn_instant.is_some()));
        let answer = match user {
            Some(user) => self.saml.identity_provider().send_sso(&request.id, user).await,
            None if is_back || options.is_passive => {
                let status = Status::responder(
                    if options.is_passive { "NoPassive" } else { "AuthnFailed" },
                    "The user is not logged in.",
                );
                self.saml.identity_provider().send_error(&request.id, status).await
            }
            None => return Ok(self.to_login_page("challenge", &request.id)),
        };
        Ok(answer?.into_response())
    }

    /// Only a form on the application's own pages can start it, so that no other site can.
    async fn start_logout(&mut self) -> Result<Response, Error> {
        let origin = self.parts.headers.get(ORIGIN).and_then(|origin| origin.to_str().ok());
        let urls = &self.saml.tenant().urls;
        let own_urls = [format!("{}/", urls.site), urls.of(Endpoint::InitiateSingleLogout)];
        let is_own =
            |origin: &str| own_urls.iter().any(|url| url.starts_with(&format!("{origin}/")));
        if self.parts.method != Method::POST
            || !origin.is_some_and(|origin| origin.contains("://") && is_own(origin))
        {
            return self.checked(Err(Fault::new(
                codes::METHOD_WRONG,
                "a logout is started by a POST from the application's own origin",
            )));
        }
        self.sign_out().await?;
        let relay_state = self.relay_state();
        let progress =
            self.saml.service_provider().initiate_slo(None, relay_state.as_deref()).await?;
        self.follow_logout(progress).await
    }

    async fn follow_logout(&mut self, mut progress: SloProgress) -> Result<Response, Error> {
        loop {
            match progress {
                SloProgress::Respond(response) => return Ok(response.into_response()),
                SloProgress::SignedOut { relay_state, .. } => {
                    let callbacks = &self.middleware.0.callbacks;
                    let url = (callbacks.logout_completion_url)(relay_state.as_deref());
                    return Ok(self.saml.finish(pages::redirect(&url)));
                }
                SloProgress::Requested(request) => {
                    let is_meant = self.is_meant(&request).await?;
                    if is_meant {
                        self.sign_out().await?;
                    }
                    // `SamlUser` ends a service provider's session in any browser; nothing ends this one.
                    let error = (request.details.own_login && !is_meant)
                        .then_some("The user's session is not in this browser.");
                    progress = self.saml.service_provider().send_slo(&request.id, error).await?;
                }
            }
        }
    }

    /// The application's session can outlast the cookie of the SSO session, so it is asked too.
    async fn is_meant(&self, request: &SloRequest) -> Result<bool, Error> {
        let user = self.checked(self.middleware.0.host.user(self.parts).await)?;
        let details = &request.details;
        Ok(request.is_for_this_browser
            || user.is_some_and(|user| user.session_id == details.session_id)
            || (details.own_login
                && self.own_user().await?.is_some_and(|own| own.user_id == details.user_id)))
    }

    async fn own_user(&self) -> Result<Option<ApplicationUser>, Error> {
        self.checked(self.middleware.0.host.own_user(self.parts, self.saml.tenant().id()).await)
    }

    fn to_login_page(&self, name: &str, value: &str) -> Response {
        let parameters = [(name, Some(value)), ("ConfigurationID", Some(self.saml.tenant().id()))];
        let url = with_query(&self.middleware.0.callbacks.login_url, parameters);
        self.saml.finish(pages::redirect(&url))
    }

    async fn sign_out(&mut self) -> Result<(), Error> {
        self.was_cleared = true;
        self.checked(self.middleware.0.host.sign_out(self.parts).await)
    }

    fn partner(&self) -> Option<String> {
        let name = &self.saml.tenant().settings.parameter_names.partner_name;
        (self.middleware.0.callbacks.partner)(self.parts)
            .or_else(|| self.parameter(name, "PartnerName"))
    }

    fn relay_state(&self) -> Option<String> {
        let name = &self.saml.tenant().settings.parameter_names.relay_state;
        (self.middleware.0.callbacks.relay_state)(self.parts)
            .or_else(|| self.parameter(name, "RelayState"))
            .or_else(|| self.return_url())
    }

    fn return_url(&self) -> Option<String> {
        self.parameter(&self.saml.tenant().settings.parameter_names.return_url, "ReturnUrl")
    }

    fn parameter(&self, own_name: &str, usual_name: &str) -> Option<String> {
        self.saml.request().either(own_name, usual_name).map(str::to_owned)
    }

    fn checked<T>(&self, result: Result<T, Fault>) -> Result<T, Error> {
        result.map_err(|fault| self.middleware.0.federation.refusal(fault))
    }
}
