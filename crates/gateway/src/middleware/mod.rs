//! SAML inside an axum application: the endpoints, and an extractor for each role, over the explicit
//! calls of [`samlgate_federation::embedded`]. Users are signed in and out through the
//! application's own session.
//!
//! The endpoints are at `/SAML/…` and at `/t/{ConfigurationID}/SAML/…`, and a [`Middleware`] is
//! the state that the extractors need. `examples/embedded` has a whole application for each role.
//!
//! ```
//! # #[cfg(feature = "tower-sessions")] {
//! use std::sync::Arc;
//!
//! use axum::Router;
//! use axum::routing::get;
//! use samlgate_config::StaticSource;
//! use samlgate_federation::{Federation, Options};
//! use samlgate_gateway::middleware::{Callbacks, Middleware, SamlUser, TowerSessions};
//!
//! # let (url, tenants) = ("https://app.example".parse().unwrap(), []);
//! let federation = Federation::new(Options::new(url), Arc::new(StaticSource::new(tenants)));
//! let saml = Middleware::new(Arc::new(federation), TowerSessions::default(), Callbacks::default());
//! // A `SessionManagerLayer` goes around this.
//! let app: Router = Router::new()
//!     .route("/private", get(|SamlUser(user): SamlUser| async { user.identity.subject }))
//!     .with_state(saml.clone());
//! let app = saml.mount(app);
//! # }
//! ```

mod call;
mod callbacks;
mod extract;
mod host;
mod mount;
mod serving;
#[cfg(feature = "tower-sessions")]
mod tower;

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::routing::{any, get};
pub use callbacks::Callbacks;
pub use extract::{PendingSso, SamlUser};
pub use host::HostSession;
use samlgate_config::{Endpoint, PartnerKind};
use samlgate_federation::{Federation, StandardPostForm};
use serving::{Target, tenant_before_saml};
#[cfg(feature = "tower-sessions")]
pub use tower::TowerSessions;

const SHARED_ENDPOINTS: [Endpoint; 5] = [
    Endpoint::InitiateSingleSignOn,
    Endpoint::InitiateSingleLogout,
    Endpoint::SingleLogoutService,
    Endpoint::ArtifactResolutionService,
    Endpoint::Status,
];

/// The flows, the application's session, and its choices. Clones share them.
#[derive(Clone)]
pub struct Middleware(Arc<Shared>);

struct Shared {
    federation: Arc<Federation>,
    host: Box<dyn HostSession>,
    callbacks: Callbacks,
}

impl Middleware {
    /// It serves nothing until it is mounted, or the router of a role is added to the application.
    pub fn new(
        federation: Arc<Federation>,
        host: impl HostSession + 'static,
        callbacks: Callbacks,
    ) -> Self {
        Self(Arc::new(Shared { federation, host: Box::new(host), callbacks }))
    }

    /// The endpoints of the service provider role alone, at exactly the usual paths.
    pub fn service_provider<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        self.router(
            PartnerKind::ServiceProvider,
            &[Endpoint::AssertionConsumerService, Endpoint::SpMetadata],
        )
    }

    /// The endpoints of the identity provider role alone, at exactly the usual paths.
    pub fn identity_provider<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        self.router(
            PartnerKind::IdentityProvider,
            &[
                Endpoint::SingleSignOnService,
                Endpoint::SingleSignOnServiceCompletion,
                Endpoint::IdpMetadata,
            ],
        )
    }

    fn router<S: Clone + Send + Sync + 'static>(
        &self,
        role: PartnerKind,
        own: &[Endpoint],
    ) -> Router<S> {
        let script = Router::new()
            .route(StandardPostForm::SCRIPT_PATH, get(|| async { StandardPostForm::script() }));
        own.iter().chain(&SHARED_ENDPOINTS).fold(script, |router, &endpoint| {
            let middleware = self.clone();
            let serve = any(move |request: Request| async move {
                let (parts, body) = request.into_parts();
                let tenant = tenant_before_saml(&parts).map(str::to_owned);
                let target = Target { role: Some(role), endpoint, tenant };
                middleware.serve(target, Request::from_parts(parts, body)).await
            });
            router
                .route(endpoint.usual_path(), serve.clone())
                .route(&format!("/t/{{configuration_id}}{}", endpoint.usual_path()), serve)
        })
    }
}
