//! The SAML endpoints of a tenant.

use std::pin::pin;
use std::sync::Arc;

use axum::Extension;
use axum::body::Bytes;

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE,
    ORIGIN, VARY,
};
use axum::response::{IntoResponse, Response};
use samlgate_config::{Endpoint, Tenant};
use samlgate_federation::{
    Browser, BrowserLogout, Initiate, Reply, SamlRequest, Selection, Visit, codes as flow_codes,
};
use samlgate_protocol::Fault;
use samlgate_protocol::binding::Parameters;
use samlgate_protocol::binding::soap::{self, FaultCode};

use crate::admission::Stage;
use crate::link::request_options;
use crate::request::HttpRequest;
use crate::{Gateway, codes, pages};

const MESSAGE_PARAMETERS: [&str; 3] = ["SAMLRequest", "SAMLResponse", "SAMLart"];

/// Marks an answer that counts against its client's rate of failed messages.
#[derive(Clone, Copy)]
struct MessageRefused;

/// Not an outage, and not another limit of ours. A flood of large messages ends at their queue.
fn is_senders_fault(fault: &Fault) -> bool {
    let is_ours = pages::status_of(fault.code()).is_server_error()
        || fault.is(codes::RATE_LIMITED)
        || fault.is(flow_codes::LOGIN_HOOK_FAILED);
    !is_ours || fault.is(flow_codes::LARGE_MESSAGES_BUSY)
}

/// Whether a request brings a message, or goes on with a flow. Tenants choose their own paths, so
/// this is decided before the endpoint is known.
fn counts_as_message(path: &str, request: &HttpRequest) -> bool {
    use Endpoint::{IdpMetadata, InitiateSingleSignOn, SpMetadata, Status};
    let is_flow =
        |endpoint| !matches!(endpoint, IdpMetadata | SpMetadata | Status | InitiateSingleSignOn);
    let has_message =
        |query: Parameters| MESSAGE_PARAMETERS.iter().any(|name| query.get(name).is_some());
    request.is_post()
        || Endpoint::at_usual_path(path).is_some_and(is_flow)
        || request.query().map_or(true, has_message)
}

impl Gateway {
    pub(crate) async fn saml(
        &self,
        in_path: Option<&str>,
        path: &str,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        let body = request.message_body(&self.federation.options.limits).await;
        let client = self.client(request).filter(|_| counts_as_message(path, request));
        let has_failed = |answer: &Result<Response, Fault>| match answer {
            Ok(response) => response.extensions().get::<MessageRefused>().is_some(),
            Err(fault) => is_senders_fault(fault),
        };
        let answer = pin!(self.answer(in_path, path, body, request, browser));
        let answer = self.failures().messages.limit_failures(client, answer, has_failed).await;
        answer.ok_or(codes::RATE_LIMITED)?
    }

    async fn answer(
        &self,
        in_path: Option<&str>,
        path: &str,
        body: Result<Bytes, Fault>,
        request: &mut HttpRequest,
        browser: &mut Browser,
    ) -> Result<Response, Fault> {
        let usual = Endpoint::at_usual_path(path);
        let (given, tenant) = match self.read(in_path, body, request, browser).await {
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
        let mut visit = self.federation.visit(&tenant, browser).with_request(&request.parts);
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
        let is_refused =
            result.as_ref().is_err_and(is_senders_fault) || visit.has_refused_message();
        let response = pages::respond(&tenant, visit.conclude(result).await);
        Ok((is_refused.then_some(Extension(MessageRefused)), response).into_response())
    }

    async fn read(
        &self,
        in_path: Option<&str>,
        body: Result<Bytes, Fault>,
        request: &HttpRequest,
        browser: &Browser,
    ) -> Result<(SamlRequest, Arc<Tenant>), Fault> {
        let given = SamlRequest::new(&request.parts, &body?)?;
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
        let response = samlgate_federation::response::soap(
            soap::encode_fault(FaultCode::Client, &text)?,
            true,
        );
        Ok((Extension(MessageRefused), response).into_response())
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
