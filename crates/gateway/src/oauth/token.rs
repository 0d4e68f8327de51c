//! `/oauth/token` and `/oauth/userinfo`, which apps call themselves.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, PRAGMA, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::response::{IntoResponse, Response};
use percent_encoding::percent_decode_str;
use samlgate_config::{App, Tenant};
use samlgate_federation::Browser;
use samlgate_federation::codes::GRANT_INVALID;
use samlgate_federation::openid::{Redemption, error_description, tenant_of_token};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::Parameters;
use samlgate_protocol::codes::PARAMETER_INVALID;
use samlgate_protocol::xmlsec::decode_base64;
use serde_json::json;

use crate::admission::Stage;
use crate::request::HttpRequest;
use crate::{Gateway, codes, pages};

impl Gateway {
    pub(super) async fn token(&self, request: &mut HttpRequest, browser: &mut Browser) -> Response {
        let response = match self.redeem(request, browser).await {
            Ok(response) => response,
            Err(fault) if fault.is(codes::CLIENT_INVALID) => (
                [(WWW_AUTHENTICATE, "Basic realm=\"samlgate\"")],
                self.refusal(StatusCode::UNAUTHORIZED, "invalid_client", &fault),
            )
                .into_response(),
            Err(fault)
                if fault.is(PARAMETER_INVALID)
                    || fault.is(samlgate_protocol::codes::LIMIT_EXCEEDED) =>
            {
                self.refusal(StatusCode::BAD_REQUEST, "invalid_request", &fault)
            }
            Err(fault) => self.refusal(StatusCode::BAD_REQUEST, "invalid_grant", &fault),
        };
        ([(CACHE_CONTROL, "no-store"), (PRAGMA, "no-cache")], response).into_response()
    }

    pub(super) async fn userinfo(
        &self,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Response {
        let in_form = if request.is_post() {
            request.form().await.ok().and_then(|form| form.owned("access_token"))
        } else {
            None
        };
        let token = match (credentials(request, "bearer"), in_form.as_deref()) {
            (Some(token), None) | (None, Some(token)) => token,
            (None, None) => {
                return (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")]).into_response();
            }
            // RFC 6750 3.1.
            (Some(_), Some(_)) => {
                let fault = Fault::new(PARAMETER_INVALID, "the access token was sent in two ways");
                return (
                    [(WWW_AUTHENTICATE, "Bearer error=\"invalid_request\"")],
                    self.refusal(StatusCode::BAD_REQUEST, "invalid_request", &fault),
                )
                    .into_response();
            }
        };
        let claims = async {
            let tenant = self.tenant_of(token).await?;
            self.federation.visit(&tenant, browser).userinfo(token).await
        };
        match claims.await {
            Ok(claims) => ([(CACHE_CONTROL, "no-store")], Json(claims)).into_response(),
            Err(fault) => (
                [(WWW_AUTHENTICATE, "Bearer error=\"invalid_token\"")],
                self.refusal(StatusCode::UNAUTHORIZED, "invalid_token", &fault),
            )
                .into_response(),
        }
    }

    async fn redeem(
        &self,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        if !request.is_post() {
            return Err(Fault::new(PARAMETER_INVALID, "the token endpoint takes POST"));
        }
        let form = request.form().await?;
        let is_wrong = |app: &Result<_, Fault>| {
            app.as_ref().is_err_and(|fault| fault.is(codes::CLIENT_INVALID))
        };
        let attempt = self.authenticate_client(request, &form);
        let app =
            self.failures().secrets.limit_failures(self.client(request), attempt, is_wrong).await;
        let app = app.ok_or(codes::RATE_LIMITED)??;
        let required = |name| {
            form.get(name)
                .ok_or_else(|| Fault::new(PARAMETER_INVALID, format_args!("{name} is required")))
        };
        if required("grant_type")? != "authorization_code" {
            let fault = Fault::new(PARAMETER_INVALID, "grant_type must be authorization_code");
            return Ok(self.refusal(StatusCode::BAD_REQUEST, "unsupported_grant_type", &fault));
        }
        let code = required("code")?;
        // RFC 7636 4.1. A shorter one could be guessed from its challenge, which the browser saw.
        if form.get("code_verifier").is_some_and(|verifier| !(43..=128).contains(&verifier.len())) {
            return Err(Fault::new(
                PARAMETER_INVALID,
                "code_verifier must have 43 to 128 characters",
            ));
        }
        let redemption = Redemption {
            app: &app,
            code,
            redirect_uri: form.get("redirect_uri"),
            code_verifier: form.get("code_verifier"),
        };
        let tenant = self.tenant_of(code).await?;
        let _slot = self.admission.enter(&tenant, Stage::UnderWay).await?;
        Ok(Json(self.federation.visit(&tenant, browser).redeem_code(redemption).await?)
            .into_response())
    }

    /// RFC 6749 2.3.1. A public client only names itself.
    async fn authenticate_client(
        &self,
        request: &HttpRequest,
        form: &Parameters,
    ) -> Result<Arc<App>, Fault> {
        let basic = credentials(request, "basic").map(|encoded| {
            let pair = String::from_utf8(decode_base64(encoded)?).ok()?;
            let (id, secret) = pair.split_once(':')?;
            Some([id, secret].map(|part| percent_decode_str(part).decode_utf8_lossy().into_owned()))
        });
        let [id, secret] = match (basic, form.owned("client_id"), form.owned("client_secret")) {
            (Some(_), _, Some(_)) => {
                return Err(Fault::new(
                    PARAMETER_INVALID,
                    "the client secret was sent in two ways",
                ));
            }
            (Some(Some([id, secret])), named, None)
                if named.as_ref().is_none_or(|named| *named == id) =>
            {
                [id, secret]
            }
            (None, Some(id), secret) => [id, secret.unwrap_or_default()],
            _ => return Err(codes::CLIENT_INVALID.into()),
        };
        let is_right = |app: &Arc<App>| {
            if app.settings.public {
                secret.is_empty()
            } else {
                app.has_secret(&secret, self.federation.now())
            }
        };
        let app = self
            .federation
            .resolver
            .app(&id)
            .await?
            .filter(|app| app.settings.enabled && is_right(app));
        app.ok_or_else(|| codes::CLIENT_INVALID.into())
    }

    async fn tenant_of(&self, token: &str) -> Result<Arc<Tenant>, Fault> {
        self.federation
            .resolver
            .tenant(tenant_of_token(token).unwrap_or_default())
            .await?
            .ok_or_else(|| GRANT_INVALID.into())
    }

    /// An OAuth error, unless the same request may pass later.
    fn refusal(&self, status: StatusCode, error: &str, fault: &Fault) -> Response {
        let code = fault.public_code();
        let own_status = pages::status_of(fault.code());
        let cause = if fault.is(PARAMETER_INVALID) || fault.is(GRANT_INVALID) {
            fault.detail()
        } else {
            code.cause
        };
        let description =
            error_description(&format!("{}: {cause} (reference {})", code.name, self.log(fault)));
        if own_status.is_server_error() || fault.is(codes::RATE_LIMITED) {
            let body =
                json!({ "error": "temporarily_unavailable", "error_description": description });
            return (own_status, [(RETRY_AFTER, "2")], Json(body)).into_response();
        }
        (status, Json(json!({ "error": error, "error_description": description }))).into_response()
    }
}

fn credentials<'a>(request: &'a HttpRequest, scheme: &str) -> Option<&'a str> {
    let (given, credentials) = request.header(AUTHORIZATION)?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then_some(credentials.trim())
}
