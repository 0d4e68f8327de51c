//! `/oauth/authorize`: reads an app's request, and finds its tenant.

use std::sync::Arc;

use axum::response::Response;
use samlgate_config::{App, RequestOptions, Tenant, TenantName, email_domain};
use samlgate_federation::openid::{AppRequest, Authorization, IdTokenHint};
use samlgate_federation::{Browser, Chooser, PostForm, codes};
use samlgate_protocol::binding::Parameters;
use samlgate_protocol::{Comparison, Fault, RequestedContext};

use super::MAX_STATE_BYTES;
use crate::admission::Stage;
use crate::request::HttpRequest;
use crate::{Gateway, pages};

/// An OAuth error code with its description.
type Refusal = (&'static str, &'static str);

impl Gateway {
    /// Until the client and its `redirect_uri` are known to be right, a fault is shown to the user.
    pub(super) async fn authorize(
        &self,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        self.count_login_start(request)?;
        let parameters = request.parameters().await?;
        let client_id = parameters.get("client_id").unwrap_or_default();
        let app = self.federation.resolver.app(client_id).await?;
        let app = app.ok_or_else(|| {
            Fault::new(codes::APP_UNKNOWN, format_args!("there is no app {client_id:?}"))
        })?;
        if !app.settings.enabled {
            return Err(codes::APP_DISABLED.into());
        }
        let mut answer = AppRequest::new(&app, parameters.get("redirect_uri").unwrap_or_default())?;
        answer.state = parameters.owned("state").filter(|state| state.len() <= MAX_STATE_BYTES);

        let refuse = |(error, description): Refusal| {
            let reference =
                self.log(&Fault::new(samlgate_protocol::codes::PARAMETER_INVALID, description));
            Ok(pages::redirect(&answer.error_url(
                &self.federation,
                error,
                &format!("{description} (reference {reference})"),
            )))
        };
        let hint = match self.id_token_hint(&parameters).await {
            Err(fault) if fault.is(samlgate_protocol::codes::PARAMETER_INVALID) => {
                return refuse((
                    "invalid_request",
                    "id_token_hint is not an ID token of this issuer",
                ));
            }
            hint => hint?,
        };
        let authorization = match read(&app, answer.clone(), &parameters, hint.as_ref()) {
            Ok(authorization) => authorization,
            Err(refusal) => return refuse(refusal),
        };
        let tenant = match self
            .tenant_for(&authorization, hint.as_ref(), &parameters, request, browser)
            .await
        {
            Ok(Some(tenant)) => tenant,
            Ok(None) if authorization.options.is_passive => {
                return refuse(("login_required", "the user's tenant is not known"));
            }
            Ok(None) => return Ok(self.ask_for_email(&parameters)),
            Err(fault) if pages::status_of(fault.code()).is_server_error() => return Err(fault),
            Err(fault) => {
                return Ok(pages::redirect(&answer.fault_url(
                    &self.federation,
                    fault.public_code(),
                    &self.log(&fault),
                )));
            }
        };
        if let Some(hop) = self.hop_to_own_host(&tenant, request) {
            return Ok(hop);
        }
        let _slot = self.admission.enter(&tenant, Stage::Start).await?;
        let mut visit = self.federation.visit(&tenant, browser).with_request(&request.parts);
        let result = visit.authorize(authorization).await;
        Ok(pages::respond(&tenant, visit.conclude(result).await))
    }

    async fn tenant_for(
        &self,
        authorization: &Authorization,
        hint: Option<&IdTokenHint>,
        parameters: &Parameters,
        request: &HttpRequest,
        browser: &mut Browser,
    ) -> Result<Option<Arc<Tenant>>, Fault> {
        let resolver = &self.federation.resolver;
        let client_id = parameters.get("client_id").unwrap_or_default();
        if let Some(tenant) = self.tenant_named_by_app(request, parameters, hint).await? {
            return Ok(Some(tenant));
        }
        // An app that an identity provider sent the user to need not pass the tenant on.
        let of_session = resolver.tenant(browser.session_tenant().unwrap_or_default()).await?;
        if let Some(tenant) = &of_session
            && self.federation.visit(tenant, browser).has_launched(client_id).await?
        {
            return Ok(of_session);
        }
        match parameters.get("login_hint").map(str::trim).and_then(email_domain) {
            Some(domain) => {
                resolver
                    .tenant(
                        &resolver.tenant_id(TenantName::Domain(domain)).await?.unwrap_or_default(),
                    )
                    .await
            }
            None => Ok(of_session.filter(|_| authorization.options.is_passive)),
        }
    }

    fn ask_for_email(&self, parameters: &Parameters) -> Response {
        let kept = parameters.iter().filter(|(name, _)| !name.eq_ignore_ascii_case("login_hint"));
        let fields = kept.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let form = PostForm {
            action: format!("{}{}", self.federation.options.public_url, super::AUTHORIZE),
            fields,
            may_be_framed: false,
        };
        pages::chooser(
            "Sign in",
            &Chooser { choices: Vec::new(), email_form: Some(form) },
            parameters.get("login_hint"),
        )
    }
}

/// OpenID Connect Core 3.1.2.2.
fn read(
    app: &App,
    mut request: AppRequest,
    parameters: &Parameters,
    hint: Option<&IdTokenHint>,
) -> Result<Authorization, Refusal> {
    let words =
        |name| parameters.get(name).unwrap_or_default().split_whitespace().collect::<Vec<_>>();
    let prompt = words("prompt");
    let challenge = parameters.get("code_challenge");
    let is_hash = |text: &str| {
        text.len() == 43
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    let max_age = parameters.get("max_age").map(str::parse).transpose();
    let refusals = [
        (
            parameters.get("request").is_some(),
            ("request_not_supported", "request objects are not supported"),
        ),
        (
            parameters.get("request_uri").is_some(),
            ("request_uri_not_supported", "request_uri is not supported"),
        ),
        (
            parameters.get("response_type").is_none(),
            ("invalid_request", "response_type is required"),
        ),
        (
            parameters.get("response_type") != Some("code"),
            ("unsupported_response_type", "response_type must be code"),
        ),
        (
            parameters.get("response_mode").is_some_and(|mode| mode != "query"),
            ("invalid_request", "response_mode must be query"),
        ),
        (!words("scope").contains(&"openid"), ("invalid_scope", "scope must include openid")),
        (
            ["state", "nonce"]
                .iter()
                .any(|name| parameters.get(name).is_some_and(|text| text.len() > MAX_STATE_BYTES)),
            ("invalid_request", "state or nonce is over 4096 bytes"),
        ),
        (
            parameters.get("partner").is_some_and(|name| name.len() > 1024),
            ("invalid_request", "partner is over 1024 bytes"),
        ),
        (
            challenge.is_none() && (app.settings.public || app.settings.require_pkce),
            ("invalid_request", "code_challenge is required"),
        ),
        (
            challenge.is_some() && parameters.get("code_challenge_method") != Some("S256"),
            ("invalid_request", "code_challenge_method must be S256"),
        ),
        (
            !challenge.is_none_or(is_hash),
            ("invalid_request", "code_challenge must be a SHA-256 hash as base64url"),
        ),
        (
            prompt.contains(&"none") && prompt.len() > 1,
            ("invalid_request", "prompt=none cannot be combined with another value"),
        ),
        (max_age.is_err(), ("invalid_request", "max_age must be a number of seconds")),
    ];
    if let Some((_, refusal)) = refusals.into_iter().find(|(applies, _)| *applies) {
        return Err(refusal);
    }
    request.expected_subject = hint.map(|hint| hint.sub.clone());
    request.selects_account = prompt.contains(&"select_account");
    request.nonce = parameters.owned("nonce");
    request.code_challenge = challenge.map(str::to_owned);
    let options = RequestOptions {
        requested_user_name: parameters.get("login_hint").map(|hint| hint.trim().to_owned()),
        force_authn: prompt.contains(&"login"),
        is_passive: prompt.contains(&"none"),
        authn_context: Some(RequestedContext {
            classes: words("acr_values").into_iter().map(str::to_owned).collect(),
            comparison: Comparison::Exact,
        }),
        ..RequestOptions::default()
    };
    Ok(Authorization {
        request,
        options,
        max_age: max_age.unwrap_or_default(),
        partner: parameters.owned("partner"),
    })
}
