//! What surrounds each call: the configuration, the SSO state and the answer to a failure.

use std::net::SocketAddr;

use axum::extract::{ConnectInfo, Request};
use axum::http::header::SET_COOKIE;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use samlgate_config::{Endpoint, PartnerKind};
use samlgate_federation::ClientAddress;
use samlgate_federation::codes::TENANT_CONFLICT;
use samlgate_federation::embedded::{Error, Saml};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::with_query;

use super::call::Call;
use super::callbacks::local_path;
use super::{Middleware, PendingSso};
use crate::request::HttpRequest;
use crate::{Peer, pages};

/// What a router has made of a request's path.
pub(super) struct Target {
    /// The application's own role, if its router has only one.
    pub(super) role: Option<PartnerKind>,
    pub(super) endpoint: Endpoint,
    pub(super) tenant: Option<String>,
}

/// The ID in `/t/{id}/SAML/…`, below any prefix.
pub(super) fn tenant_before_saml(parts: &Parts) -> Option<&str> {
    let (base, _) = parts.uri.path().rsplit_once("/SAML/")?;
    let (above, id) = base.rsplit_once('/')?;
    above.ends_with("/t").then_some(id)
}

impl Middleware {
    /// Makes `configuration_id` the one for this browser's later requests that name none, so that
    /// it can be chosen before any login starts. Returns `response` with what that needs.
    pub async fn remember_configuration(
        &self,
        request: &Parts,
        configuration_id: &str,
        response: impl IntoResponse,
    ) -> Result<Response, Error> {
        let response = response.into_response();
        let (mut saml, held) = self.open(request, &[], Some(configuration_id)).await?;
        saml.remember_configuration();
        if held.is_none() {
            return Ok(saml.finish(response));
        }
        self.save_state(request, &saml).await?;
        Ok(response)
    }

    pub(super) async fn serve(&self, target: Target, request: Request) -> Response {
        let mut request = HttpRequest::new(request);
        self.note_client(&mut request.parts);
        let federation = &self.0.federation;
        let served = async {
            request.require_get_or_post().map_err(|fault| federation.refusal(fault))?;
            let body = request.message_body(&federation.options.limits).await;
            let body = body.map_err(|fault| federation.refusal(fault))?;
            let (saml, held) = self.open(&request.parts, &body, target.tenant.as_deref()).await?;
            let mut call =
                Call { middleware: self, parts: &request.parts, saml, was_cleared: false };
            let mut response = call.answer(target.role, target.endpoint).await?;
            if let Some(before) = held {
                response.headers_mut().remove(SET_COOKIE);
                // Saving an unchanged state could start a session, whose cookie would replace one
                // that a cross-site POST merely left behind.
                if call.was_cleared || call.saml.state() != before {
                    self.save_state(call.parts, &call.saml).await?;
                }
            }
            Ok(response)
        };
        served.await.unwrap_or_else(|error| self.failure(error))
    }

    pub(super) async fn pending(&self, parts: &Parts) -> Result<PendingSso, Error> {
        let (mut saml, _) = self.open(parts, &[], tenant_before_saml(parts)).await?;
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

    /// Says whom login starts are counted for, unless the application has.
    fn note_client(&self, parts: &mut Parts) {
        let extensions = &mut parts.extensions;
        if let Some(&ConnectInfo(socket)) = extensions.get::<ConnectInfo<SocketAddr>>() {
            extensions.get_or_insert(Peer(socket.ip()));
        }
        if let Some(client) = self.0.callbacks.proxies.client(extensions, &parts.headers) {
            extensions.get_or_insert(ClientAddress(client));
        }
    }

    /// The request with its configuration, and the SSO state if the application's session holds it.
    async fn open<'a>(
        &'a self,
        parts: &Parts,
        body: &[u8],
        named: Option<&str>,
    ) -> Result<(Saml<'a>, Option<String>), Error> {
        let federation = &self.0.federation;
        let request = axum::http::Request::from_parts(parts.clone(), body);
        let chosen = (self.0.callbacks.configuration_id)(parts);
        if let Some((one, other)) = named.zip(chosen.as_deref()).filter(|(one, other)| one != other)
        {
            return Err(federation.refusal(Fault::mismatch(TENANT_CONFLICT, one, other)));
        }
        let id = named.or(chosen.as_deref());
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

    async fn save_state(&self, parts: &Parts, saml: &Saml<'_>) -> Result<(), Error> {
        let saved = self.0.host.save_state(parts, saml.state()).await;
        saved.map_err(|fault| self.0.federation.refusal(fault))
    }
}
