//! OpenID Connect for apps, under one issuer: the public URL.

mod authorize;
mod logout;
mod token;

use std::sync::Arc;

use axum::Json;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    CACHE_CONTROL,
};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use samlgate_config::Tenant;
use samlgate_federation::Browser;
use samlgate_federation::openid::{IdTokenHint, jwks};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::Parameters;
use serde_json::{Value, json};

use crate::Gateway;
use crate::request::HttpRequest;

const DISCOVERY: &str = "/.well-known/openid-configuration";
const AUTHORIZE: &str = "/oauth/authorize";
const TOKEN: &str = "/oauth/token";
const USERINFO: &str = "/oauth/userinfo";
const JWKS: &str = "/oauth/jwks";
const LOGOUT: &str = "/oauth/logout";
pub(crate) const PATHS: [&str; 6] = [DISCOVERY, AUTHORIZE, TOKEN, USERINFO, JWKS, LOGOUT];
const MAX_STATE_BYTES: usize = 4096;

impl Gateway {
    pub(crate) async fn oauth(
        &self,
        path: &str,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        if request.parts.method != Method::OPTIONS || matches!(path, AUTHORIZE | LOGOUT) {
            request.require_get_or_post()?;
        }
        let response = match path {
            AUTHORIZE => return self.authorize(request, browser).await,
            LOGOUT => return self.end_session(request, browser).await,
            _ if request.parts.method == Method::OPTIONS => {
                let allowed = [
                    (ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type"),
                    (ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
                ];
                (StatusCode::NO_CONTENT, allowed).into_response()
            }
            TOKEN => self.token(request, browser).await,
            USERINFO => self.userinfo(request, browser).await,
            JWKS => {
                let keys =
                    jwks(&self.federation.resolver.token_keys().await?, self.federation.now())?;
                ([(CACHE_CONTROL, "public, max-age=300")], Json(keys)).into_response()
            }
            _ => Json(self.discovery()).into_response(),
        };
        // None of these reads a cookie, so a page on any origin may call them.
        Ok(([(ACCESS_CONTROL_ALLOW_ORIGIN, "*")], response).into_response())
    }

    async fn id_token_hint(&self, parameters: &Parameters) -> Result<Option<IdTokenHint>, Fault> {
        let Some(token) = parameters.get("id_token_hint") else { return Ok(None) };
        self.federation.read_id_token_hint(token).await.map(Some)
    }

    async fn tenant_named_by_app(
        &self,
        request: &HttpRequest,
        parameters: &Parameters,
        hint: Option<&IdTokenHint>,
    ) -> Result<Option<Arc<Tenant>>, Fault> {
        let named = [
            hint.map(|hint| hint.tenant.as_str()),
            parameters.get("tenant"),
            parameters.get("ConfigurationID"),
        ];
        self.explicit_tenant(request, named).await
    }

    fn discovery(&self) -> Value {
        let issuer = &self.federation.options.public_url;
        let url = |path| format!("{issuer}{path}");
        json!({
            "issuer": issuer.as_str(),
            "authorization_endpoint": url(AUTHORIZE),
            "token_endpoint": url(TOKEN),
            "userinfo_endpoint": url(USERINFO),
            "jwks_uri": url(JWKS),
            "end_session_endpoint": url(LOGOUT),
            "response_types_supported": ["code"],
            "response_modes_supported": ["query"],
            "grant_types_supported": ["authorization_code"],
            "subject_types_supported": ["public"],
            "id_token_signing_alg_values_supported": ["RS256", "ES256"],
            "token_endpoint_auth_methods_supported": ["client_secret_basic", "client_secret_post", "none"],
            "code_challenge_methods_supported": ["S256"],
            "scopes_supported": ["openid", "email", "profile", "groups"],
            "prompt_values_supported": ["none", "login", "select_account"],
            "claims_supported": [
                "sub", "tenant", "partner", "name_id", "subject_is_transient", "email", "email_verified",
                "given_name", "family_name", "name", "groups", "acr", "auth_time", "sid",
                "session_expiry", "attributes",
            ],
            "request_uri_parameter_supported": false,
            "authorization_response_iss_parameter_supported": true,
            "backchannel_logout_supported": true,
            "backchannel_logout_session_supported": true,
        })
    }
}
