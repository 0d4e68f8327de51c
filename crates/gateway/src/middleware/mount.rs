//! Both roles in front of an application's router, at every path that the gateway would take.

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{MatchedPath, Request};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use samlgate_config::Endpoint;
use samlgate_federation::{SamlRequest, Selection, StandardPostForm};

use super::Middleware;
use super::serving::Target;
use crate::link::split_tenant;
use crate::request::HttpRequest;

impl Middleware {
    /// Puts the endpoints of both roles in front of `app`: the usual paths in any letter case, and
    /// a tenant's `endpoint_paths` and `endpoint_urls` where `app` has no route.
    ///
    /// Call it on the outermost router, once that has its routes and before the session layer.
    pub fn mount<S: Clone + Send + Sync + 'static>(&self, app: Router<S>) -> Router<S> {
        let middleware = self.clone();
        app.layer(from_fn(move |request: Request, next: Next| {
            let middleware = middleware.clone();
            async move { middleware.intercept(request, next).await }
        }))
    }

    async fn intercept(&self, request: Request, next: Next) -> Response {
        let whole = request.uri().path().to_owned();
        let below_base = whole.strip_prefix(self.0.federation.options.public_url.path());
        let (tenant, path) =
            split_tenant(below_base.filter(|rest| rest.starts_with('/')).unwrap_or(&whole));
        let target = |endpoint| Target { role: None, endpoint, tenant: tenant.map(str::to_owned) };
        if let Some(endpoint) = Endpoint::at_usual_path(path) {
            return self.serve(target(endpoint), request).await;
        }
        if path == StandardPostForm::SCRIPT_PATH {
            return StandardPostForm::script().into_response();
        }
        // A route that takes every path is the application's fallback.
        let route = request.extensions().get::<MatchedPath>();
        if route.is_some_and(|route| !route.as_str().starts_with("/{*")) {
            return next.run(request).await;
        }
        // The form may be what names the tenant. Any other body is left for the application to read.
        let federation = &self.0.federation;
        let may_be_message =
            is_small_form(&request, federation.options.limits.max_bytes.saturating_mul(4));
        let mut request = HttpRequest::new(request);
        let form = match may_be_message {
            true => request.message_body(&federation.options.limits).await.map(Some),
            false => Ok(None),
        };
        let form = match form {
            Ok(form) => form,
            Err(fault) => return self.failure(federation.refusal(fault)),
        };
        let endpoint = self.own_endpoint(&request, form.as_ref(), tenant, path).await;
        let request = request.into_request().map(|unread| form.map_or(unread, Body::from));
        match endpoint {
            Some(endpoint) => self.serve(target(endpoint), request).await,
            None => next.run(request).await,
        }
    }

    /// The endpoint that the request's tenant has given this `path`.
    async fn own_endpoint(
        &self,
        request: &HttpRequest,
        form: Option<&Bytes>,
        tenant: Option<&str>,
        path: &str,
    ) -> Option<Endpoint> {
        let federation = &self.0.federation;
        let given = SamlRequest::new(&request.parts, form.map_or(&[], |form| form)).ok()?;
        let browser = match self.0.host.load_state(&request.parts).await.ok()? {
            Some(state) => federation.browser([state.as_str()]),
            None => federation.browser(request.cookies().iter().map(AsRef::as_ref)),
        };
        let chosen = (self.0.callbacks.configuration_id)(&request.parts);
        let host = Selection::host_of(&request.parts);
        let selection =
            Selection { id: tenant.or(chosen.as_deref()), host: host.as_deref(), default: None };
        federation.select(selection, &given, &browser).await.ok()?.urls.endpoint_at(path)
    }
}

fn is_small_form(request: &Request, max_bytes: usize) -> bool {
    let header = |name| request.headers().get(name)?.to_str().ok();
    let bytes = header(CONTENT_LENGTH).and_then(|bytes| bytes.parse::<usize>().ok());
    header(CONTENT_TYPE).is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded"))
        && bytes.is_some_and(|bytes| bytes <= max_bytes)
}
