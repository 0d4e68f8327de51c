//! What the middleware does at each endpoint.

use axum::extract::Request;
use axum::http::Method;
use axum::http::header::{CACHE_CONTROL, COOKIE, ORIGIN, SET_COOKIE};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use samlgate_config::{Endpoint, PartnerKind};
use samlgate_federation::embedded::{
    Error, Saml, SloProgress, SloRequest, SsoOptions, SsoProgress,
};
use samlgate_federation::{ApplicationUser, PostForm};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{Fault, Status};

use super::callbacks::local_path;
use super::{Middleware, PendingSso};
use crate::request::HttpRequest;
use crate::{codes, pages};

/// Marks a form that has been posted a second time.
const REPOSTED: &str = "Reposted";

/// One request to one endpoint.
struct Call<'a> {
    middleware: &'a Middleware,
    parts: &'a Parts,
    saml: Saml<'a>,
    /// Whether the application's session has been cleared, with any SSO state in it.
    was_cleared: bool,
}

impl Middleware {
    pub(super) async fn serve(
        &self,
        role: PartnerKind,
        endpoint: Endpoint,
        request: Request,
    ) -> Response {
        let mut request = HttpRequest::new(request);
        let federation = &self.0.federation;
        let served = async {
            request.require_get_or_post().map_err(|fault| federation.refusal(fault))?;
            let body = request
                .message_body(&federation.options.limits)
                .await
                .map_err(|fault| federation.refusal(fault))?;
            let (saml, held) = self.open(&request.parts, &body).await?;
            let mut call =
                Call { middleware: self, parts: &request.parts, saml, was_cleared: false };
            let mut response = call.answer(role, endpoint).await?;
            if let Some(before) = held {
                response.headers_mut().remove(SET_COOKIE);
                // Saving an unchanged state could start a session, whose cookie would replace one
                // that a cross-site POST merely left behind.
                if call.was_cleared || call.saml.state() != before {
                    self.0
                        .host
                        .save_state(call.parts, call.saml.state())
                        .await
                        .map_err(|fault| federation.refusal(fault))?;
                }
            }
            Ok(response)
        };
        served.await.unwrap_or_else(|error| self.failure(error))
    }

    pub(super) async fn pending(&self, parts: &Parts) -> Result<PendingSso, Error> {
        let (mut saml, _) = self.open(parts, &[]).await?;
        let tenant = saml.tenant().clone();
        let query = &saml.request().query;
        let configuration_id = tenant.id().to_owned();
        let Some(id) = query.owned("challenge") else {
            let return_url = local_path(query.get("ReturnUrl"));
            return Ok(PendingSso { configuration_id, request: None, return_url });
        };
        let return_url = with_query(
            &tenant.urls.of(Endpoint::SingleSignOnServiceCompletion),
            [("challenge", Some(id.as_str()))],
        );
        let request = Some(saml.identity_provider().pending_sso(&id).await?);
        Ok(PendingSso { configuration_id, request, return_url })
    }

    /// The request's path and query as the browser has them, also in a nested router.
    pub(super) fn own_path(&self, parts: &Parts) -> String {
        let base = self.0.federation.options.public_url.path();
        let path = parts.uri.path_and_query().map_or("/", |path| path.as_str());
        let is_whole = path.strip_prefix(base).is_some_and(|rest| rest.starts_with('/'));
        if is_whole { path.to_owned() } else { format!("{base}{path}") }
    }

    pub(super) fn failure(&self, error: Error) -> Response {
        match ((self.0.callbacks.error_url)(&error), error.response) {
            (_, Some(response)) => (*response).into_response(),
            (Some(url), None) => pages::redirect(&url),
            (None, None) => pages::fault(&error.fault, error.reference),
        }
    }

    /// The request with its configuration, and the SSO state if the application's session holds it.
    async fn open<'a>(
        &'a self,
        parts: &Parts,
        body: &[u8],
    ) -> Result<(Saml<'a>, Option<String>), Error> {
        let federation = &self.0.federation;
        let request = axum::http::Request::from_parts(parts.clone(), body);
        let in_path = parts
            .uri
            .path()
            .rsplit_once("/SAML/")
            .and_then(|(base, _)| base.rsplit_once('/'))
            .filter(|(above, _)| above.ends_with("/t"))
            .map(|(_, id)| id);
        let chosen = (self.0.callbacks.configuration_id)(parts);
        if let Some((one, other)) =
            in_path.zip(chosen.as_deref()).filter(|(one, other)| one != other)
        {
            return Err(federation.refusal(Fault::mismatch(
                samlgate_federation::codes::TENANT_CONFLICT,
                one,
                other,
            )));
        }
        let id = in_path.or(chosen.as_deref());
        let held =
            self.0.host.load_state(parts).await.map_err(|fault| federation.refusal(fault))?;
        let saml = match &held {
            Some(state) => {
                Saml::with_browser(federation, &request, id, federation.browser([state.as_str()]))
                    .await
            }
            None => Saml::new(federation, &request, id).await,
        };
        Ok((saml?, held))
    }
}

impl Call<'_> {
    async fn answer(&mut self, role: PartnerKind, endpoint: Endpoint) -> Result<Response, Error> {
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
            Endpoint::InitiateSingleSignOn if role == PartnerKind::ServiceProvider => {
                let options = SsoOptions {
                    partner: self.partner(),
                    relay_state: self.relay_state(),
                    ..SsoOptions::default()
                };
                Ok(self.saml.service_provider().initiate_sso(options).await?.into_response())
            }
            Endpoint::AssertionConsumerService => self.consume_assertion().await,
            Endpoint::InitiateSingleSignOn => self.start_unsolicited().await,
            Endpoint::SingleSignOnService | Endpoint::SingleSignOnServiceCompletion => {
                self.answer_request(endpoint).await
            }
            Endpoint::InitiateSingleLogout => self.start_logout().await,
            _ => {
                let progress = self.saml.service_provider().receive_slo().await?;
                self.follow_logout(progress).await
            }
        }
    }

    /// A cross-site POST may come without the application's cookie. Posted again from here, it has it.
    fn repost(&self, endpoint: Endpoint) -> Option<Response> {
        let is_cross_site =
            self.parts.headers.get("sec-fetch-site").is_some_and(|site| site == "cross-site");
        let needs_session =
            matches!(endpoint, Endpoint::SingleSignOnService | Endpoint::SingleLogoutService);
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
            may_be_framed: endpoint == Endpoint::SingleLogoutService,
        };
        Some(
            self.middleware.0.federation.post_form.render(self.saml.tenant(), form).into_response(),
        )
    }

    async fn consume_assertion(&mut self) -> Result<Response, Error> {
        match self.saml.service_provider().receive_sso().await? {
            SsoProgress::Respond(response) => Ok(response.into_response()),
            SsoProgress::SignedIn(user) => {
                let url =
                    (self.middleware.0.callbacks.login_completion_url)(user.relay_state.as_deref());
                self.checked(self.middleware.0.host.sign_in(self.parts, *user).await)?;
                Ok(self.saml.finish(pages::redirect(&url)))
            }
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

    async fn answer_request(&mut self, endpoint: Endpoint) -> Result<Response, Error> {
        let is_back = endpoint == Endpoint::SingleSignOnServiceCompletion;
        let id = self.saml.request().query.owned("challenge").unwrap_or_default();
        let request = match is_back {
            true => self.saml.identity_provider().pending_sso(&id).await?,
            false => match self.saml.identity_provider().receive_sso().await? {
                Ok(request) => request,
                Err(refusal) => return Ok(refusal.into_response()),
            },
        };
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
        let site = &self.saml.tenant().urls.site;
        if self.parts.method != Method::POST
            || origin.is_none_or(|origin| Some(origin) != site.as_str().strip_suffix(site.path()))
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
        (self.middleware.0.callbacks.partner)(self.parts)
            .or_else(|| self.saml.request().get("PartnerName").map(str::to_owned))
    }

    fn relay_state(&self) -> Option<String> {
        (self.middleware.0.callbacks.relay_state)(self.parts)
            .or_else(|| self.saml.request().either("RelayState", "ReturnUrl").map(str::to_owned))
    }

    fn checked<T>(&self, result: Result<T, Fault>) -> Result<T, Error> {
        result.map_err(|fault| self.middleware.0.federation.refusal(fault))
    }
}
