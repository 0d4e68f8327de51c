//! The parts of an HTTP request that the endpoints read.

use std::borrow::Cow;
use std::sync::{Mutex, PoisonError};

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::Method;
use axum::http::header::COOKIE;
use axum::http::request::Parts;
use samlgate_protocol::binding::Parameters;
use samlgate_protocol::xmlsec::Limits;
use samlgate_protocol::{Fault, codes};

/// Room for the parameters beside a message.
const SMALL_FORM_BYTES: usize = 64 << 10;

pub(crate) struct HttpRequest {
    pub(crate) parts: Parts,
    /// The lock only makes the request shareable between threads.
    body: Mutex<Body>,
    /// Set once the route is known.
    pub(crate) route: &'static str,
}

impl HttpRequest {
    pub(crate) fn new(request: Request) -> Self {
        let (parts, body) = request.into_parts();
        Self { parts, body: Mutex::new(body), route: "unknown" }
    }

    /// With whatever of the body has not been read.
    pub(crate) fn into_request(self) -> Request {
        Request::from_parts(
            self.parts,
            self.body.into_inner().unwrap_or_else(PoisonError::into_inner),
        )
    }

    pub(crate) fn header(&self, name: impl axum::http::header::AsHeaderName) -> Option<&str> {
        self.parts.headers.get(name)?.to_str().ok()
    }

    /// Other applications on the host may set cookies that are not ASCII.
    pub(crate) fn cookies(&self) -> Vec<Cow<'_, str>> {
        self.parts
            .headers
            .get_all(COOKIE)
            .iter()
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
            .collect()
    }

    pub(crate) fn is_post(&self) -> bool {
        self.parts.method == Method::POST
    }

    pub(crate) fn is_soap(&self) -> bool {
        samlgate_federation::SamlRequest::is_soap(&self.parts)
    }

    pub(crate) fn require_get_or_post(&self) -> Result<(), Fault> {
        if matches!(self.parts.method, Method::GET | Method::HEAD | Method::POST) {
            Ok(())
        } else {
            Err(crate::codes::METHOD_WRONG.into())
        }
    }

    pub(crate) fn query(&self) -> Result<Parameters, Fault> {
        Parameters::parse(self.parts.uri.query().unwrap_or_default())
    }

    /// The form of a POST, or the query of anything else.
    pub(crate) async fn parameters(&mut self) -> Result<Parameters, Fault> {
        if self.is_post() { self.form().await } else { self.query() }
    }

    /// Base64 and escaping make a message up to four times larger.
    pub(crate) async fn message_body(&mut self, limits: &Limits) -> Result<Bytes, Fault> {
        self.body(limits.max_bytes.saturating_mul(4).saturating_add(SMALL_FORM_BYTES), Some(limits))
            .await
    }

    pub(crate) async fn form(&mut self) -> Result<Parameters, Fault> {
        let body = self.body(SMALL_FORM_BYTES, None).await?;
        Parameters::parse(
            str::from_utf8(&body)
                .map_err(|_| Fault::new(codes::PARAMETER_INVALID, "the form is not UTF-8"))?,
        )
    }

    async fn body(&mut self, max_bytes: usize, limits: Option<&Limits>) -> Result<Bytes, Fault> {
        let body = std::mem::take(self.body.get_mut().unwrap_or_else(PoisonError::into_inner));
        axum::body::to_bytes(body, max_bytes).await.map_err(|_| {
            let (name, limit) = limits.map_or(("for forms", max_bytes), |limits| {
                (limits.max_bytes_name, limits.max_bytes)
            });
            Fault::new(
                codes::LIMIT_EXCEEDED,
                format_args!("the body is over the limit {name} ({limit}), or was cut off"),
            )
        })
    }
}
