//! `/t/{tenant}/auth`, which nginx, Caddy and Traefik ask about each request.

use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, LOCATION, SET_COOKIE};
use axum::response::{IntoResponse, Response};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode, utf8_percent_encode};
use samlgate_federation::{AuthCheck, AuthVerdict, Browser};
use samlgate_protocol::binding::Parameters;
use samlgate_protocol::{Fault, codes};
use serde_json::Value;

use crate::admission::Stage;
use crate::request::HttpRequest;
use crate::{Gateway, pages};

/// Also the comma, which separates groups, and the space, which a proxy would trim.
const NOT_IN_HEADERS: &AsciiSet = &CONTROLS.add(b'%').add(b',').add(b' ');

impl Gateway {
    pub(crate) async fn check_forward_auth(
        &self,
        tenant: &str,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        request.route = "/auth";
        match self.verdict(tenant, request, browser).await {
            Err(fault) if pages::status_of(fault.code()).is_client_error() => {
                // nginx turns any refusal but 401 and 403 into a 500.
                Ok((StatusCode::FORBIDDEN, pages::fault(&fault, self.log(&fault))).into_response())
            }
            answer => answer,
        }
    }

    pub(crate) async fn start_forward_auth(
        &self,
        tenant: &str,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        request.route = "/auth/start";
        self.count_login_start(request)?;
        let query = request.query()?;
        let tenant = self.explicit_tenant(request, [Some(tenant)]).await?;
        let tenant = tenant.ok_or(samlgate_federation::codes::TENANT_REQUIRED)?;
        if let Some(hop) = self.hop_to_own_host(&tenant, request) {
            return Ok(hop);
        }
        let _slot = self.admission.enter(&tenant, Stage::Start).await?;
        let mut visit = self.federation.visit(&tenant, browser).with_request(&request.parts);
        let [url, state] = ["ReturnUrl", "state"].map(|name| query.get(name).unwrap_or_default());
        let result = visit.start_forward_auth(url, state, query.get("PartnerName")).await;
        Ok(pages::respond(&tenant, visit.conclude(result).await))
    }

    async fn verdict(
        &self,
        tenant: &str,
        request: &HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        let tenant = self.federation.tenant(tenant).await?;
        let from_nginx = url_part(request, "x-original-url");
        let from_others = match ["x-forwarded-proto", "x-forwarded-host", "x-forwarded-uri"]
            .map(|name| url_part(request, name))
        {
            [Some(scheme), Some(host), Some(path)] => Some(format!("{scheme}://{host}{path}")),
            _ => None,
        };
        // A proxy sets one kind and passes the client's other kind on, which must not decide the origin.
        if from_nginx.as_ref().zip(from_others.as_ref()).is_some_and(|(one, other)| one != other) {
            return Err(Fault::new(
                codes::PARAMETER_INVALID,
                "X-Original-URL and X-Forwarded-Uri disagree",
            ));
        }
        let query = own_parameters(request)?;
        let check = AuthCheck {
            url: from_nginx.as_deref().or(from_others.as_deref()),
            partner: query.get("PartnerName"),
        };
        let response = match self
            .federation
            .visit(&tenant, browser)
            .check_forward_auth(check)
            .await?
        {
            AuthVerdict::Pass { user, claims, jwt } => {
                let claim = |name| header_value(claims.get(name).unwrap_or(&Value::Null));
                // Each is always sent, so that the proxy overwrites what a client may have made up.
                let identity = [
                    ("x-samlgate-sub", claim("sub")),
                    ("x-samlgate-user", header_value(&Value::String(user))),
                    ("x-samlgate-tenant", claim("tenant")),
                    ("x-samlgate-partner", claim("partner")),
                    ("x-samlgate-email", claim("email")),
                    (
                        "x-samlgate-email-verified",
                        (claims.get("email_verified") == Some(&Value::Bool(true))).to_string(),
                    ),
                    ("x-samlgate-name", claim("name")),
                    ("x-samlgate-groups", claim("groups")),
                    ("x-samlgate-jwt", jwt),
                ];
                (identity, ()).into_response()
            }
            AuthVerdict::Redirect { location, set_cookie } => {
                // nginx cannot pass a redirect on, and makes its own from a 401.
                let status =
                    if from_nginx.is_some() { StatusCode::UNAUTHORIZED } else { StatusCode::FOUND };
                (status, set_cookie.map(|cookie| [(SET_COOKIE, cookie)]), [(LOCATION, location)])
                    .into_response()
            }
            AuthVerdict::Unauthenticated => StatusCode::UNAUTHORIZED.into_response(),
        };
        Ok(([(CACHE_CONTROL, "no-store")], response).into_response())
    }
}

/// A proxy passes on the raw bytes of a URL. Were those to hide its header, the client's would count.
fn url_part(request: &HttpRequest, name: &str) -> Option<String> {
    Some(percent_encode(request.parts.headers.get(name)?.as_bytes(), CONTROLS).to_string())
}

/// A proxy may add the user's query to this URL. A broken one must neither fail the request nor
/// hide the `PartnerName` that restricts it.
fn own_parameters(request: &HttpRequest) -> Result<Parameters, Fault> {
    let is_own = |pair: &&str| {
        pair.split_once('=').is_some_and(|(name, _)| name.eq_ignore_ascii_case("PartnerName"))
    };
    let pairs = request.parts.uri.query().unwrap_or_default().split('&');
    Parameters::parse(&pairs.filter(is_own).collect::<Vec<_>>().join("&"))
}

fn header_value(claim: &Value) -> String {
    match claim {
        Value::String(text) => utf8_percent_encode(text, NOT_IN_HEADERS).to_string(),
        Value::Array(items) => items.iter().map(header_value).collect::<Vec<_>>().join(","),
        _ => String::new(),
    }
}
