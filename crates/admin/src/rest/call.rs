//! One call over HTTP: who makes it, what it carries, and how it is answered.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::header::{
    AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, IF_MATCH, RETRY_AFTER, WWW_AUTHENTICATE,
};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use samlgate_protocol::binding::Parameters;
use serde::Serialize;
use utoipa::ToSchema;

use crate::{Admin, Input, Operations, Paging, Problem, codes};

/// An authenticated call. Its operation does the authorizing.
pub(super) struct Call {
    pub(super) operations: Operations,
    /// The path's `{tenant}`, and its other parameter. Empty where the route has none.
    pub(super) tenant: String,
    pub(super) id: String,
    pub(super) query: Parameters,
    pub(super) input: Input,
}

impl Call {
    /// The body is read only for a known key.
    pub(super) async fn read(admin: Arc<Admin>, request: Request) -> Result<Self, Problem> {
        let (mut parts, body) = request.into_parts();
        let header = |name| {
            parts
                .headers
                .get(name)
                .map(|value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned())
        };
        let authorization = header(AUTHORIZATION).unwrap_or_default();
        let if_match = header(IF_MATCH);
        let key = authorization
            .split_once(' ')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let (_, key) = key.ok_or_else(|| {
            Problem::new(401, codes::UNAUTHORIZED, "send Authorization: Bearer KEY")
        })?;
        let caller = admin.authenticate(key.trim()).await?;

        let path = RawPathParams::from_request_parts(&mut parts, &())
            .await
            .map_err(|_| Problem::not_found("path", parts.uri.path()))?;
        let parameter = |is_tenant: bool| {
            path.iter()
                .find(|(name, _)| (*name == "tenant") == is_tenant)
                .map(|(_, value)| value.to_owned())
        };
        let query = Parameters::parse(parts.uri.query().unwrap_or_default())?;
        let limit = admin.options.max_body_bytes;
        let body = axum::body::to_bytes(body, limit).await.map_err(|_| {
            let detail =
                format!("the body is over the limit max_api_body_bytes ({limit}), or was cut off");
            Problem::new(413, samlgate_protocol::codes::LIMIT_EXCEEDED, detail)
        })?;
        Ok(Self {
            tenant: parameter(true).unwrap_or_default(),
            id: parameter(false).unwrap_or_default(),
            operations: Operations::new(admin, caller),
            query,
            input: Input { body: body.into(), if_match },
        })
    }

    pub(super) fn paging(&self) -> Paging {
        Paging { cursor: self.query.owned("cursor"), limit: self.query.owned("limit") }
    }
}

/// An RFC 9457 problem.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub(super) struct ProblemBody<'a> {
    r#type: String,
    title: &'static str,
    status: u16,
    /// Stable; see docs/errors.md.
    code: &'static str,
    detail: &'a str,
    /// The field or query parameter at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'a str>,
    /// Finds the call in the log.
    reference: String,
}

pub(super) fn problem_response(admin: &Admin, problem: &Problem) -> Response {
    let reference = admin.federation.new_reference();
    let code = problem.code.name;
    let status = StatusCode::from_u16(problem.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    // A driver's error may name hosts and users, which a tenant's administrator is not to see.
    let detail = if status.is_server_error() {
        tracing::error!(reference, code, cause = problem.detail, "An admin call failed");
        problem.code.cause
    } else {
        tracing::info!(reference, code, field = problem.field, "An admin call was refused");
        &problem.detail
    };
    let r#type = format!("urn:samlgate:problem:{code}");
    let body = ProblemBody {
        r#type,
        title: problem.code.cause,
        status: problem.status,
        code,
        detail,
        field: problem.field.as_deref(),
        reference,
    };
    let mut response = (
        status,
        [(CONTENT_TYPE, "application/problem+json"), (CACHE_CONTROL, "no-store")],
        axum::Json(body),
    )
        .into_response();
    match status {
        StatusCode::UNAUTHORIZED => {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
        }
        StatusCode::SERVICE_UNAVAILABLE => {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("2"))
        }
        _ => None,
    };
    response
}
