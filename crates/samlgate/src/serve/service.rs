//! What a listener answers: its routes, and the guards that stand before all of them.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{MatchedPath, Request, State};
use axum::http::StatusCode;
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use samlgate_admin::Admin;
use samlgate_admin_ui::{RequestKind, Ui};
use samlgate_gateway::{Admission, Gateway, RateLimiter, TrustedProxies};
use serde_json::json;
use tokio::sync::watch;
use tower::ServiceExt;

use crate::settings::Settings;
use crate::telemetry::{HttpTelemetry, Telemetry};

/// Ends a request whose body never arrives. No flow takes nearly this long.
const REQUEST_LIMIT: Duration = Duration::from_secs(120);

pub(super) struct Services {
    pub(super) public: Service,
    /// For the admin listener.
    pub(super) private: Service,
}

#[derive(Clone)]
pub(super) struct Service {
    router: Router,
    shared: Arc<Shared>,
}

struct Shared {
    admin: Arc<Admin>,
    stopping: watch::Receiver<bool>,
    proxies: TrustedProxies,
    failed_keys: RateLimiter,
    console_logins: RateLimiter,
    telemetry: Arc<Telemetry>,
    http: HttpTelemetry,
    has_admin_listener: bool,
    console_path: String,
}

pub(super) fn build(
    settings: &Settings,
    ui: Arc<Ui>,
    extra: Router,
    telemetry: &Arc<Telemetry>,
    stopping: watch::Receiver<bool>,
) -> Services {
    let admin = &ui.admin;
    let has_admin_listener = settings.network.admin_listen.is_some();
    let proxies = TrustedProxies(settings.network.trusted_proxies.clone());
    let rate = settings.rate_limit;
    let login_starts = || RateLimiter::new(rate, rate.saturating_mul(5));
    let mut gateway = Gateway::new(admin.federation.clone());
    gateway.default_tenant = settings.default_tenant.clone();
    gateway.proxies = proxies.clone();
    gateway.login_starts = login_starts();
    gateway.admission = Admission::new(settings.max_requests_per_tenant);
    let failed_keys = RateLimiter::new(rate.min(2), 100);
    let shared = Arc::new(Shared {
        admin: admin.clone(),
        stopping,
        proxies,
        failed_keys,
        console_logins: login_starts(),
        telemetry: telemetry.clone(),
        http: HttpTelemetry::new(telemetry, admin.federation.options.public_url.is_https()),
        has_admin_listener,
        console_path: ui.console_url.path().to_owned(),
    });
    let health = Router::new()
        .route("/healthz", get(|| async { "ok\n" }))
        .route("/readyz", get(ready))
        .route("/version", get(|| async { Json(crate::version::json()) }))
        .with_state(shared.clone());
    let scraped = Router::new().route("/metrics", get(metrics)).with_state(shared.clone());
    let named = |routes: Router| routes.route_layer(from_fn(name_route));
    let everywhere = named(health.merge(Ui::assets()));
    let private = named(scraped.merge(samlgate_admin::router(admin.clone())).merge(ui.console()));
    let private = private.merge(everywhere.clone());
    let public = if has_admin_listener { everywhere } else { private.clone() };
    let public = public.merge(named(ui.public())).merge(extra).merge(gateway.router());
    Services {
        public: Service { router: public, shared: shared.clone() },
        private: Service { router: private, shared },
    }
}

/// A node is ready when its stores answer and it is not stopping.
async fn ready(State(shared): State<Arc<Shared>>) -> Response {
    let [database, flow_store] = shared.admin.stores_up().await;
    let stopping = *shared.stopping.borrow();
    let status = if database && flow_store && !stopping {
        StatusCode::OK
    } else {
        StatusCode::SERVICE_UNAVAILABLE
    };
    (
        status,
        [(CACHE_CONTROL, "no-store")],
        Json(json!({ "database": database, "flow_store": flow_store, "stopping": stopping })),
    )
        .into_response()
}

/// The admin listener is taken to be private, so it asks for no key.
async fn metrics(
    State(shared): State<Arc<Shared>>,
    request: Request,
) -> Result<Response, Response> {
    if !shared.has_admin_listener {
        samlgate_admin::authorize_metrics(&shared.admin, request).await?;
    }
    let text = shared.telemetry.scrape(&shared.admin).await;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response())
}

/// Passes the pattern of the route on to the telemetry.
async fn name_route(route: MatchedPath, request: Request, next: Next) -> Response {
    (axum::Extension(route), next.run(request).await).into_response()
}

impl Service {
    pub(super) async fn answer(self, mut request: Request) -> Response {
        let shared = self.shared.clone();
        strip_base_path(
            &mut request,
            [shared.admin.federation.options.public_url.path(), &shared.console_path],
        );
        shared.http.observe(request, |request| self.guarded(request)).await
    }

    async fn guarded(self, request: Request) -> Response {
        let Self { router, shared } = self;
        let path = request.uri().path();
        let page = RequestKind::of(request.method(), path);
        let takes_bearer_key = path.starts_with("/api/") || path == "/metrics";
        let tries_key = page == RequestKind::SignInWithKey
            || takes_bearer_key && request.headers().contains_key(AUTHORIZATION);
        let client = shared.proxies.client(request.extensions(), request.headers());
        if page == RequestKind::LoginStart
            && client.is_some_and(|client| !shared.console_logins.admit(client))
        {
            return too_many("too many logins");
        }
        let guesser = client.filter(|_| tries_key);
        let answer = async {
            match tokio::time::timeout(REQUEST_LIMIT, router.oneshot(request)).await {
                Ok(Ok(response)) => response,
                _ => StatusCode::REQUEST_TIMEOUT.into_response(),
            }
        };
        let is_wrong_key = |response: &Response| response.status() == StatusCode::UNAUTHORIZED;
        let response = shared.failed_keys.limit_failures(guesser, answer, is_wrong_key).await;
        response.unwrap_or_else(|| too_many("too many wrong keys"))
    }
}

/// A proxy in front may pass the public URL's path on, or strip it. Both work.
fn strip_base_path(request: &mut Request, bases: [&str; 2]) {
    let whole = request.uri().path_and_query().map_or("", |whole| whole.as_str());
    let mut rests = bases
        .into_iter()
        .filter(|base| !base.is_empty())
        .filter_map(|base| whole.strip_prefix(base));
    if let Some(uri) = rests.find(|rest| rest.starts_with('/')).and_then(|rest| rest.parse().ok()) {
        *request.uri_mut() = uri;
    }
}

fn too_many(detail: &str) -> Response {
    let code = samlgate_gateway::codes::RATE_LIMITED;
    let problem = json!({ "type": format!("urn:samlgate:problem:{}", code.name), "title": code.cause, "status": 429, "code": code.name, "detail": detail });
    (
        StatusCode::TOO_MANY_REQUESTS,
        [(CONTENT_TYPE, "application/problem+json"), (RETRY_AFTER, "2")],
        Json(problem),
    )
        .into_response()
}
