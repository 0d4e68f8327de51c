//! The HTTP that browsers, partners, apps and proxies speak: the SAML endpoints, OpenID Connect
//! and forward auth. The flows behind them are in `samlgate-federation`.

#![deny(missing_docs)]

mod admission;
mod forward_auth;
mod link;
pub mod middleware;
mod oauth;
mod pages;
mod rate_limit;
mod request;
mod saml;
mod tenant;

use std::sync::{Arc, OnceLock};

pub use admission::Admission;
use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::SET_COOKIE;
use axum::http::{HeaderValue, Method};
use axum::response::{IntoResponse, Response};
pub use pages::respond;
pub use rate_limit::{RateLimiter, TrustedProxies};
use request::HttpRequest;
use samlgate_federation::{Browser, Federation, StandardPostForm};
use samlgate_protocol::Fault;

/// The faults of HTTP itself.
pub mod codes {
    samlgate_protocol::error_codes! {
        PAGE_UNKNOWN "page_unknown" "There is nothing at this address." "Copy the URL from the tenant's metadata or from the admin API.";
        METHOD_WRONG "method_wrong" "This address does not take this HTTP method." "Use the method of the binding.";
        RATE_LIMITED "rate_limited"
            "Too many requests have come from this address."
            "Wait a moment. Behind a proxy, set `SAMLGATE_TRUSTED_PROXIES`; or raise `SAMLGATE_RATE_LIMIT`.";
        OVERLOADED "overloaded"
            "Too many requests are in progress."
            "Try again in a moment. Add a node, or raise `SAMLGATE_MAX_REQUESTS_PER_TENANT` if a login hook or partner is slow.";
        CLIENT_INVALID "client_invalid" "The app's client ID or secret is wrong." "Send the current secret in one way: Basic authentication or the form.";
    }
}

/// The address of the connection that a request came on. The server puts it into the extensions.
#[derive(Clone, Copy, Debug)]
pub struct Peer(pub std::net::IpAddr);

/// The route that answered, for telemetry. It is in the extensions of a response, and never
/// holds text from the request.
#[derive(Clone, Copy, Debug)]
pub struct RouteName(pub &'static str);

/// The browser-facing service.
#[non_exhaustive]
pub struct Gateway {
    /// The flows, configuration and stores behind every endpoint.
    pub federation: Arc<Federation>,
    /// The tenant of a request that names none.
    pub default_tenant: Option<String>,
    /// Whose forwarding headers are believed for the client's address; by default nobody's.
    pub proxies: TrustedProxies,
    /// Wrong client secrets and failed messages are limited to the same rate, and each counted apart.
    pub login_starts: RateLimiter,
    /// Made at first use, once `login_starts` is settled.
    failures: OnceLock<FailureLimits>,
    /// Bounds the requests in progress on this node; by default there is no bound.
    pub admission: Admission,
}

struct FailureLimits {
    secrets: RateLimiter,
    messages: RateLimiter,
}

impl Gateway {
    /// With no default tenant, no trusted proxy and no limits.
    pub fn new(federation: Arc<Federation>) -> Self {
        Self {
            federation,
            default_tenant: None,
            proxies: TrustedProxies::default(),
            login_starts: RateLimiter::new(0, 0),
            failures: OnceLock::new(),
            admission: Admission::new(0),
        }
    }

    /// Answers every path, since tenants choose some of theirs and SAML paths ignore case.
    pub fn router(self) -> Router {
        Router::new().fallback(serve).with_state(Arc::new(self))
    }

    async fn route(
        &self,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        let path = request.parts.uri.path().to_owned();
        if let Some(&known) = oauth::PATHS.iter().find(|known| **known == path) {
            request.route = known;
            return self.oauth(known, request, browser).await;
        }
        let (tenant, rest) = link::split_tenant(&path);
        match (tenant, rest) {
            (None, StandardPostForm::SCRIPT_PATH) => Ok(StandardPostForm::script().into_response()),
            (Some(tenant), "/auth") => self.check_forward_auth(tenant, request, browser).await,
            (Some(tenant), "/auth/start") => {
                self.start_forward_auth(tenant, request, browser).await
            }
            _ => self.saml(tenant, rest, request, browser).await,
        }
    }

    fn client(&self, request: &HttpRequest) -> Option<std::net::IpAddr> {
        self.proxies.client(&request.parts.extensions, &request.parts.headers)
    }

    fn failures(&self) -> &FailureLimits {
        self.failures.get_or_init(|| FailureLimits {
            secrets: self.login_starts.with_same_rate(),
            messages: self.login_starts.with_same_rate(),
        })
    }

    fn count_login_start(&self, request: &HttpRequest) -> Result<(), Fault> {
        if self.client(request).is_none_or(|client| self.login_starts.admit(client)) {
            Ok(())
        } else {
            Err(codes::RATE_LIMITED.into())
        }
    }

    /// Logs a fault that no tenant's flow has taken up, and returns its reference.
    fn log(&self, fault: &Fault) -> String {
        if ![codes::PAGE_UNKNOWN, codes::RATE_LIMITED, codes::OVERLOADED]
            .iter()
            .any(|code| fault.is(code))
        {
            return self.federation.refusal(fault.clone()).reference;
        }
        let reference = self.federation.new_reference();
        tracing::debug!(reference, code = fault.code().name, "A request was refused");
        reference
    }
}

async fn serve(State(gateway): State<Arc<Gateway>>, request: Request) -> Response {
    let mut request = HttpRequest::new(request);
    let mut browser = gateway.federation.browser(request.cookies().iter().map(AsRef::as_ref));
    let mut response = match gateway.route(&mut request, &mut browser).await {
        Ok(response) => response,
        Err(fault) => pages::fault(&fault, gateway.log(&fault)),
    };
    if request.parts.method != Method::OPTIONS {
        let cookies = browser
            .set_cookie_headers()
            .iter()
            .filter_map(|header| HeaderValue::from_str(header).ok());
        for cookie in cookies {
            response.headers_mut().append(SET_COOKIE, cookie);
        }
    }
    response.extensions_mut().insert(RouteName(request.route));
    response
}
