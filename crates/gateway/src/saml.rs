//! The SAML endpoints of a tenant.

use std::sync::Arc;

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE,
    ORIGIN, VARY,
};
use axum::response::{IntoResponse, Response};
use samlgate_config::{Endpoint, RequestOptions, Tenant};
use samlgate_federation::{Browser, BrowserLogout, Initiate, Reply, SamlRequest, Selection, Visit};
use samlgate_protocol::binding::soap::{self, FaultCode};
use samlgate_protocol::{Fault, RequestedContext};

use crate::admission::Stage;
use crate::request::HttpRequest;
use crate::{Gateway, codes, pages};

impl Gateway {
    pub(crate) async fn saml(
        &self,
        in_path: Option<&str>,
        path: &str,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        let usual = Endpoint::at_usual_path(path);
        let (given, tenant) = match self.read(in_path, request, browser).await {
            // Without a tenant, only the usual paths are known to be endpoints.
            Err(fault)
                if usual.is_none() && !fault.is(samlgate_config::codes::STORE_UNAVAILABLE) =>
            {
                return Err(codes::PAGE_UNKNOWN.into());
            }
            Err(fault)
                if request.is_soap() && fault.is(samlgate_protocol::codes::LIMIT_EXCEEDED) =>
            {
                return self.soap_fault(&fault);
            }
            read => read?,
        };
        let endpoint = tenant.urls.endpoint_at(path).ok_or(codes::PAGE_UNKNOWN)?;
        request.route = endpoint.usual_path();
        request.require_get_or_post()?;
        if matches!(
            endpoint,
            Endpoint::InitiateSingleSignOn | Endpoint::SingleSignOnService | Endpoint::Any
        ) || given.get("SAMLart").is_some()
        {
            self.count_login_start(request)?;
        }
        let mut visit = self.federation.visit(&tenant, browser);
        if matches!(endpoint, Endpoint::SpMetadata | Endpoint::IdpMetadata) {
            visit.admit_tenant()?;
            let now = self.federation.now();
            let xml = if endpoint == Endpoint::SpMetadata {
                tenant.sp_metadata(now)
            } else {
                tenant.idp_metadata(now)
            }?;
            return Ok((
                [(CONTENT_TYPE, "application/samlmetadata+xml"), (CACHE_CONTROL, "no-cache")],
                xml,
            )
                .into_response());
        }
        if let Some(hop) = self.hop_to_own_host(&tenant, request).filter(|_| !request.is_soap()) {
            return Ok(hop);
        }
        if endpoint == Endpoint::Status {
            let name = given.either(&tenant.settings.parameter_names.partner_name, "PartnerName");
            let answer = match visit.status(name).await {
                Ok(status) => ([(CACHE_CONTROL, "no-store")], axum::Json(status)).into_response(),
                Err(fault) => pages::fault(&fault, self.log(&fault)),
            };
            return Ok(shared_with_application(&tenant, request, answer));
        }
        let stage = match endpoint {
            Endpoint::InitiateSingleSignOn | Endpoint::SingleSignOnService => Stage::Start,
            _ => Stage::UnderWay,
        };
        let _slot = self.admission.enter(&tenant, stage).await?;
        let result = self.run(&mut visit, &tenant, endpoint, &given, request).await;
        Ok(pages::respond(&tenant, visit.conclude(result).await))
    }

    async fn read(
        &self,
        in_path: Option<&str>,
        request: &mut HttpRequest,
        browser: &Browser,
    ) -> Result<(SamlRequest, Arc<Tenant>), Fault> {
        let body = request.message_body(&self.federation.options.limits).await?;
        let given = SamlRequest::new(&request.parts, &body)?;
        let host = self.host(request);
        let selection = Selection {
            id: in_path,
            host: host.as_deref(),
            default: self.default_tenant.as_deref(),
        };
        let tenant = self.federation.select(selection, &given, browser).await?;
        Ok((given, tenant))
    }

    async fn run(
        &self,
        visit: &mut Visit<'_>,
        tenant: &Tenant,
        endpoint: Endpoint,
        given: &SamlRequest,
        request: &HttpRequest,
    ) -> Result<Reply, Fault> {
        let names = &tenant.settings.parameter_names;
        let return_url = given.either(&names.return_url, "ReturnUrl");
        let relay_state = given.either(&names.relay_state, "RelayState");
        let parameters = given.form.as_ref().unwrap_or(&given.query);
        match endpoint {
            Endpoint::InitiateSingleSignOn => {
                let initiate = Initiate {
                    partner: given.either(&names.partner_name, "PartnerName").map(str::to_owned),
                    relay_state: relay_state.map(str::to_owned),
                    return_url: return_url.map(str::to_owned),
                    options: request_options(given)?,
                    resume: given.get("Resume").map(str::to_owned),
                };
                visit.initiate_login(initiate).await
            }
            Endpoint::SingleSignOnServiceCompletion => {
                visit
                    .complete_login_challenge(
                        given.get("challenge").unwrap_or_default(),
                        given.get("verifier").unwrap_or_default(),
                    )
                    .await
            }
            Endpoint::InitiateSingleLogout => {
                // What the confirmation posts back must keep the query of a POST.
                let query = if request.is_post() {
                    request.parts.uri.query().map(|query| format!("?{query}"))
                } else {
                    None
                };
                let action = format!("{}{}", tenant.urls.of(endpoint), query.unwrap_or_default());
                let logout = BrowserLogout {
                    action,
                    parameters,
                    is_post: request.is_post(),
                    posted_from: request.header(ORIGIN).filter(|_| request.is_post()),
                };
                visit.initiate_logout(logout, return_url, relay_state).await
            }
            Endpoint::SingleLogoutServiceCompletion => visit.continue_logout(parameters).await,
            _ => visit.receive_request(endpoint, given).await,
        }
    }

    fn soap_fault(&self, fault: &Fault) -> Result<Response, Fault> {
        let text = format!("{} (reference {})", fault.public_code().name, self.log(fault));
        Ok(samlgate_federation::response::soap(soap::encode_fault(FaultCode::Client, &text)?, true)
            .into_response())
    }
}

/// A page on an allowed origin may read it, with the browser's cookies.
fn shared_with_application(tenant: &Tenant, request: &HttpRequest, answer: Response) -> Response {
    let origin = request.header(ORIGIN).filter(|origin| tenant.is_application_origin(origin));
    let sharing = origin.map(|origin| {
        [(ACCESS_CONTROL_ALLOW_ORIGIN, origin), (ACCESS_CONTROL_ALLOW_CREDENTIALS, "true")]
    });
    (sharing, [(VARY, "Origin")], answer).into_response()
}

fn request_options(given: &SamlRequest) -> Result<RequestOptions, Fault> {
    let text = |name| given.get(name).map(str::to_owned);
    let list = |name| {
        given
            .get(name)
            .unwrap_or_default()
            .split_whitespace()
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    let flag = |name, default| match given.get(name).map(str::to_ascii_lowercase).as_deref() {
        None => Ok(default),
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(_) => Err(Fault::new(
            samlgate_protocol::codes::PARAMETER_INVALID,
            format_args!("{name} must be true or false"),
        )),
    };
    let comparison = given.get("AuthnContextComparison").map(str::parse).transpose();
    let comparison = comparison
        .map_err(|fault: Fault| Fault::new(samlgate_protocol::codes::PARAMETER_INVALID, fault))?;
    Ok(RequestOptions {
        requested_user_name: text("RequestedUserName").or(text("login_hint")),
        force_authn: flag("ForceAuthn", false)?,
        is_passive: flag("IsPassive", false)?,
        allow_create: flag("AllowCreate", true)?,
        provider_name: text("ProviderName"),
        sp_name_qualifier: text("SPNameQualifier"),
        name_id_format: text("NameIDFormat"),
        authn_context: Some(RequestedContext {
            classes: list("AuthnContext"),
            comparison: comparison.unwrap_or_default(),
        }),
        trusted_identity_providers: list("TrustedIdentityProviders"),
    })
}
