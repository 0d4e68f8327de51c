//! An axum application with the middleware.

use std::sync::Arc;

use axum::{Router, routing};
use samlgate_federation::Response;
use samlgate_gateway::middleware::{Callbacks, Middleware, PendingSso, SamlUser, TowerSessions};
use tower::ServiceExt;
use tower_sessions::{MemoryStore, Session};

use crate::pair::*;

/// A router, and the session of one browser.
pub(crate) struct Application(pub(crate) Router, pub(crate) Session);

impl Application {
    pub(crate) fn new(
        site: &Site,
        callbacks: Callbacks,
        role: fn(&Middleware) -> Router<Middleware>,
    ) -> Self {
        let sessions = TowerSessions { holds_sso_state: true };
        let saml = Middleware::new(site.federation.clone(), sessions, callbacks);
        let router = role(&saml)
            .route("/private", routing::get(|user: SamlUser| async { user.0.identity.subject }))
            .route("/login", routing::get(|pending: PendingSso| async { pending.return_url }));
        Self(router.with_state(saml), Session::new(None, Arc::new(MemoryStore::default()), None))
    }

    pub(crate) async fn open(&self, mut hop: Hop) -> Response {
        hop.extensions_mut().insert(self.1.clone());
        let (parts, body) = self.0.clone().oneshot(hop).await.unwrap().into_parts();
        let body = axum::body::to_bytes(body, usize::MAX).await.unwrap();
        assert_eq!(parts.headers.get("set-cookie"), None);
        Response::from_parts(parts, String::from_utf8(body.into()).unwrap())
    }
}

pub(crate) fn location(response: &Response) -> &str {
    response.headers()["location"].to_str().unwrap()
}
