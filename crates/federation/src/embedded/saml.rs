//! One request to an application that embeds the flows, and the calls that both roles share.

use std::sync::Arc;

use http::header::{COOKIE, SET_COOKIE};
use http::request::Parts;
use samlgate_config::{Endpoint, Tenant};
use samlgate_protocol::binding::soap;
use samlgate_protocol::{Fault, Message, MessageType, Timestamp};

use crate::browser::{Browser, CHOSEN_TENANT};
use crate::codes;
use crate::context::Context;
use crate::dispatch::receive_request;
use crate::embedded::error::Error;
use crate::federation::Federation;
use crate::gate::admit_tenant;
use crate::hooks::{RequestContext, unusable};
use crate::host::Host;
use crate::login::failure::Failure;
use crate::next::{Next, Turn};
use crate::rate::ClientAddress;
use crate::render::{answer_of_hook, render_reply};
use crate::reply::Reply;
use crate::request::SamlRequest;
use crate::response::{self, Response};
use crate::selection::Selection;
use crate::status::{SsoStatus, sso_status};

/// What came of a flow: an answer to send, or the application's turn.
pub(super) enum Progress {
    Respond(Response),
    Turn(Turn),
}

/// One request, with the configuration that it is for.
pub struct Saml<'a> {
    pub(super) federation: &'a Federation,
    pub(super) tenant: Arc<Tenant>,
    pub(super) browser: Browser,
    pub(super) request: SamlRequest,
    parts: Parts,
}

impl<'a> Saml<'a> {
    /// Selects the configuration: `configuration_id` if it is given, else the request's
    /// `ConfigurationID` or the tenant whose `hostname` it came to, else the one that is remembered
    /// for the browser or that of its pending flow or session, else the only one. Those that name one must agree.
    pub async fn new(
        federation: &'a Federation,
        request: &http::Request<impl AsRef<[u8]>>,
        configuration_id: Option<&str>,
    ) -> Result<Self, Error> {
        let cookies: Vec<_> = request
            .headers()
            .get_all(COOKIE)
            .iter()
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
            .collect();
        let browser = federation.browser(cookies.iter().map(AsRef::as_ref));
        Self::with_browser(federation, request, configuration_id, browser).await
    }

    /// As [`Saml::new`], with cookies that the application has kept; see [`Saml::state`].
    pub async fn with_browser(
        federation: &'a Federation,
        request: &http::Request<impl AsRef<[u8]>>,
        configuration_id: Option<&str>,
        browser: Browser,
    ) -> Result<Self, Error> {
        let (mut parts, ()) = http::Request::new(()).into_parts();
        parts.method = request.method().clone();
        parts.uri = request.uri().clone();
        parts.version = request.version();
        parts.headers = request.headers().clone();
        parts.extensions = request.extensions().clone();
        let mut request = SamlRequest::new(&parts, request.body().as_ref())
            .map_err(|fault| federation.refusal(fault))?;
        let below = request
            .path
            .strip_prefix(federation.options.public_url.path())
            .filter(|rest| rest.starts_with('/'));
        request.path = below.unwrap_or(&request.path).to_owned();
        let host = Selection::host_of(&parts);
        let selection = Selection { id: configuration_id, host: host.as_deref(), default: None };
        let tenant = federation.select(selection, &request, &browser).await;
        let tenant = tenant.and_then(|tenant| with_resolved_urls(federation, tenant, &parts));
        let tenant = tenant.map_err(|fault| federation.refusal(fault))?;
        federation.sweep_if_due().await;
        Ok(Self { federation, tenant, browser, request, parts })
    }

    /// Gives the hooks a value for the calls of this request. They find it by its type, in
    /// [`HookContext::values`](crate::HookContext::values).
    pub fn attach<T: Clone + Send + Sync + 'static>(&mut self, value: T) -> &mut Self {
        self.parts.extensions.insert(value);
        self
    }

    /// Makes this configuration the one for the browser's later requests that name none, until the
    /// browser closes or a flow is started with another. Answer through [`Saml::finish`].
    pub fn remember_configuration(&mut self) {
        self.browser.set(CHOSEN_TENANT, self.tenant.id(), None);
    }

    /// Undoes [`Saml::remember_configuration`]. Answer through [`Saml::finish`].
    pub fn forget_configuration(&mut self) {
        self.browser.remove(CHOSEN_TENANT);
    }

    /// The configuration that was selected.
    pub fn tenant(&self) -> &Arc<Tenant> {
        &self.tenant
    }

    /// The path below the public URL, the parameters and the SOAP body, all unverified.
    pub fn request(&self) -> &SamlRequest {
        &self.request
    }

    /// The browser's state, overall or with one partner.
    pub async fn status(&mut self, partner: Option<&str>) -> Result<SsoStatus, Error> {
        let status = sso_status(&self.context(), partner).await;
        status.map_err(|fault| self.federation.refusal(fault))
    }

    /// The metadata of the service provider role, as an answer.
    pub fn sp_metadata(&mut self) -> Result<Response, Error> {
        self.metadata(Tenant::sp_metadata)
    }

    /// The metadata of the identity provider role, as an answer.
    pub fn idp_metadata(&mut self) -> Result<Response, Error> {
        self.metadata(Tenant::idp_metadata)
    }

    fn metadata(
        &mut self,
        write: fn(&Tenant, Timestamp) -> Result<String, Fault>,
    ) -> Result<Response, Error> {
        let context = self.context();
        let xml = admit_tenant(&context).and_then(|()| write(context.tenant, context.now));
        xml.map(response::metadata).map_err(|fault| self.federation.refusal(fault))
    }

    /// The type of the message in the request, unverified. `None` when there is none, or only an
    /// artifact: the `receive_` calls resolve those by themselves.
    pub fn peek_message_type(&self) -> Result<Option<MessageType>, Error> {
        let request = &self.request;
        let limits = &self.federation.options.limits;
        let bindings = self.federation.bindings_in_use();
        let about = self.request_context();
        let received = match (&request.soap, &request.form) {
            (Some(body), _) => soap::decode(body, limits).map_err(|unopened| unopened.fault),
            _ if request.get("SAMLRequest").or(request.get("SAMLResponse")).is_none() => {
                return Ok(None);
            }
            (None, Some(form)) => bindings.receive_post(about, form, limits),
            (None, None) => bindings.receive_redirect(about, &request.query, limits),
        };
        received
            .and_then(|received| Ok(Some(Message::parse(&received, limits)?.message_type())))
            .map_err(|fault| self.federation.refusal(fault))
    }

    /// Answers a partner's SOAP request for the message behind one of our artifacts.
    pub async fn resolve_artifact(&mut self) -> Result<Response, Error> {
        let progress = self.receive(Endpoint::ArtifactResolutionService).await?;
        self.response_of(progress)
    }

    /// Adds the flow's cookies to one of the application's own responses.
    pub fn finish<B>(&self, response: http::Response<B>) -> http::Response<B> {
        with_cookies(&self.browser, response)
    }

    /// The flow's cookies as they are now, for an application that keeps them in its own session
    /// and gives them back to [`Federation::browser`].
    pub fn state(&self) -> String {
        self.browser.cookie_header()
    }

    pub(super) fn request_context(&self) -> RequestContext<'_> {
        context_of(&self.tenant, &self.parts)
    }

    pub(super) fn context(&mut self) -> Context<'_> {
        self.context_and_request().0
    }

    fn context_and_request(&mut self) -> (Context<'_>, &SamlRequest) {
        let mut context =
            Context::new(self.federation, &self.tenant, Host::application(), &mut self.browser);
        context.request = Some(&self.parts);
        (context, &self.request)
    }

    /// Counts a request that makes us keep a login, or sign for one.
    pub(super) fn count_login_start(&self) -> Result<(), Error> {
        if self.federation.login_starts.admit(self.parts.extensions.get::<ClientAddress>().copied())
        {
            return Ok(());
        }
        let reference = self.federation.new_reference();
        Err(Error { fault: codes::TOO_MANY_LOGINS.into(), status: None, reference, response: None })
    }

    /// Takes the request's message as one for `endpoint`.
    pub(super) async fn receive(&mut self, endpoint: Endpoint) -> Result<Progress, Error> {
        if matches!(endpoint, Endpoint::SingleSignOnService | Endpoint::Any)
            || self.request.get("SAMLart").is_some()
        {
            self.count_login_start()?;
        }
        let (mut context, request) = self.context_and_request();
        let outcome = receive_request(&mut context, endpoint, request).await;
        hand_over(context, outcome)
    }

    pub(super) fn response_of(&self, progress: Progress) -> Result<Response, Error> {
        match progress {
            Progress::Respond(response) => Ok(response),
            Progress::Turn(_) => Err(self.unexpected()),
        }
    }

    fn unexpected(&self) -> Error {
        self.federation.refusal(samlgate_protocol::codes::MESSAGE_UNEXPECTED.into())
    }
}

fn context_of<'b>(tenant: &'b Tenant, request: &'b Parts) -> RequestContext<'b> {
    RequestContext {
        tenant,
        request: Some(request),
        values: &request.extensions,
        relay_state: None,
    }
}

fn with_resolved_urls(
    federation: &Federation,
    tenant: Arc<Tenant>,
    request: &Parts,
) -> Result<Arc<Tenant>, Fault> {
    let Some(resolver) = &federation.url_resolver else { return Ok(tenant) };
    let mut urls = tenant.urls.clone();
    urls.resolve_with(&tenant.settings, |path| {
        resolver.resolve(context_of(&tenant, request), path)
    })
    .map_err(|invalid| unusable("UrlResolver::resolve", invalid))?;
    Ok(Arc::new(Tenant { urls, ..Tenant::clone(&tenant) }))
}

/// As [`crate::Visit::conclude`], but a failure is the application's to show.
pub(super) fn hand_over(
    mut context: Context<'_>,
    outcome: Result<Next, impl Into<Failure>>,
) -> Result<Progress, Error> {
    let progress = outcome.map_err(Into::into).and_then(|next| match next {
        Next::Turn(turn) => Ok(Progress::Turn(turn)),
        Next::Reply(reply) => match render_reply(&context, reply) {
            Reply::Http(response) => {
                Ok(Progress::Respond(with_cookies(context.browser, *response)))
            }
            Reply::Redirect(url) => {
                Ok(Progress::Respond(with_cookies(context.browser, response::redirect(&url))))
            }
            _ => Err(codes::PARTNER_REQUIRED.into()),
        },
    });
    let progress = progress.map_err(|Failure { fault, recovery }| {
        let response = answer_of_hook(&context, &fault).map(Box::new);
        context.record_failure(fault.clone());
        let status = recovery.status.map(Box::new);
        Error { fault, status, reference: context.reference.clone(), response }
    });
    context.finish();
    progress
}

fn with_cookies<B>(browser: &Browser, mut response: http::Response<B>) -> http::Response<B> {
    let headers = browser.set_cookie_headers().iter();
    for cookie in headers.filter_map(|header| http::HeaderValue::from_str(header).ok()) {
        if !response.headers().get_all(SET_COOKIE).iter().any(|set| *set == cookie) {
            response.headers_mut().append(SET_COOKIE, cookie);
        }
    }
    response
}
