//! The admin console and the self-service setup pages, rendered on the server over the same
//! operations as the REST API.

mod console;
mod form_data;
mod request_kind;
mod setup;
mod view;

use std::sync::Arc;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::Response;
use axum::routing::get;
use cookie::{Cookie, SameSite};
#[doc(hidden)]
pub use request_kind::RequestKind;
use samlgate_admin::Admin;
use samlgate_config::{PublicUrl, Tenant};
use samlgate_federation::Reply;

/// Signing in to the console through one of the gateway's own tenants.
#[derive(Clone, Debug)]
pub struct ConsoleSso {
    pub tenant: String,
    pub operator_group: Option<String>,
    pub read_only_group: Option<String>,
}

/// The pages.
pub struct Ui {
    pub admin: Arc<Admin>,
    /// Where the console is reached, which with an admin listener is not the public URL.
    pub console_url: PublicUrl,
    pub sso: Option<ConsoleSso>,
    /// Turns a flow's reply into HTTP, as the SAML endpoints do.
    pub respond: fn(&Tenant, Reply) -> Response,
}

impl Ui {
    /// `/admin`, for the listener that serves the admin API.
    pub fn console(self: &Arc<Self>) -> Router {
        console::router().with_state(self.clone())
    }

    /// What customers reach: `/setup`, and the start of a sign-in to the console.
    pub fn public(self: &Arc<Self>) -> Router {
        setup::router().merge(console::public_router()).with_state(self.clone())
    }

    /// The style sheet and the script, which both need.
    pub fn assets() -> Router {
        let file = |kind, content: &'static str| {
            get(move || async move {
                ([(CONTENT_TYPE, kind), (CACHE_CONTROL, "public, max-age=300")], content)
            })
        };
        Router::new()
            .route(
                "/assets/console.css",
                file("text/css; charset=utf-8", include_str!("../assets/console.css")),
            )
            .route(
                "/assets/console.js",
                file("text/javascript", include_str!("../assets/console.js")),
            )
    }

    /// The value of a `Set-Cookie` header for the pages below `path` at `site`.
    fn cookie(site: &PublicUrl, path: &str, name: &str, value: &str, seconds: u64) -> String {
        Cookie::build((name, value))
            .path(format!("{}{path}", site.path()))
            .max_age(cookie::time::Duration::seconds(seconds.try_into().unwrap_or(i64::MAX)))
            .http_only(true)
            .same_site(SameSite::Lax)
            .secure(site.is_https())
            .to_string()
    }
}

fn cookie_in(headers: &axum::http::HeaderMap, name: &str) -> Option<String> {
    headers
        .get_all(axum::http::header::COOKIE)
        .iter()
        .flat_map(|list| Cookie::split_parse(String::from_utf8_lossy(list.as_bytes())).flatten())
        .find(|cookie| {
            cookie.name() == name && cookie.value().bytes().all(|byte| byte.is_ascii_graphic())
        })
        .map(|cookie| cookie.value().to_owned())
}
