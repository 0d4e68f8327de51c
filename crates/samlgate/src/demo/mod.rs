//! `samlgate demo`: the gateway on loopback with throwaway data, a sample identity provider and a
//! sample app. The identity provider is a second tenant with its own login page, so every message
//! is real SAML, and the app speaks OpenID Connect over HTTP.

mod app;
mod identity_provider;

use std::net::SocketAddr;
use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_SECURITY_POLICY;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use samlgate_admin::{Admin, Caller, Operations, Problem};
use samlgate_config::{IdentityProviderRole, ServiceProviderRole};
use samlgate_protocol::random_hex;
use serde_json::json;
use tokio::runtime::Runtime;

use crate::settings::Settings;
use crate::{Failure, serve};

const TENANT: &str = "acme";
const SAMPLE_IDP: &str = "sample-idp";
const CLIENT_ID: &str = "sample-app";

struct Demo {
    admin: Arc<Admin>,
    operations: Operations,
    url: String,
}

#[derive(Default, Template)]
#[template(path = "demo.html")]
struct Page<'a> {
    title: &'a str,
    text: &'a str,
    claims: Vec<(String, String)>,
    users: Vec<&'a str>,
    links: Vec<(&'a str, String)>,
}

impl IntoResponse for Page<'_> {
    fn into_response(self) -> Response {
        let policy = "default-src 'none'; style-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'";
        ([(CONTENT_SECURITY_POLICY, policy)], Html(self.render().unwrap_or_default()))
            .into_response()
    }
}

fn failed(cause: impl std::fmt::Display) -> Response {
    let page = Page {
        title: "That did not work",
        text: &cause.to_string(),
        links: vec![("Start again", "/demo".into())],
        ..Page::default()
    };
    (StatusCode::BAD_REQUEST, page).into_response()
}

/// No other setting is read, so the demo cannot touch a real installation's database.
pub(crate) fn run(runtime: &Runtime, listen: SocketAddr) -> Result<(), Failure> {
    check_loopback(listen)?;
    let folder = tempfile::Builder::new().prefix("samlgate-demo-").tempdir()?;
    let key = format!("demo_{}", random_hex::<12>());
    let settings = Settings::defaults_with(&[
        ("listen", &listen.to_string()),
        ("data_dir", &folder.path().to_string_lossy()),
        ("admin_key", &key),
        ("outbound_allow", &listen.ip().to_string()),
        ("log_level", "warn"),
    ])?;
    serve::run(runtime, &settings, async |admin| {
        let url = admin.federation.options.public_url.to_string();
        let demo = Demo {
            operations: Operations::new(admin.clone(), Caller::system("system:demo")),
            admin,
            url,
        };
        demo.onboard().await?;
        println!(
            "The demo is running. Its data goes when you stop it.\n\n    Open {0}/demo\n\nThe console is at {0}/admin, with the key {key}",
            demo.url
        );
        Ok(Router::new()
            .route("/", get(app::home))
            .route("/demo", get(app::home))
            .route("/demo/sign-in", get(app::sign_in))
            .route("/demo/callback", get(app::callback))
            .route("/demo/idp/login", get(identity_provider::ask).post(identity_provider::accept))
            .with_state(Arc::new(demo)))
    })
}

fn check_loopback(listen: SocketAddr) -> Result<(), &'static str> {
    let refusal = "the demo lets anyone log in, so it listens only on a loopback address";
    listen.ip().is_loopback().then_some(()).ok_or(refusal)
}

impl Demo {
    async fn onboard(&self) -> Result<(), Problem> {
        let Self { admin, operations, url } = self;
        let federation = &admin.federation;
        let app = json!({
            "client_id": CLIENT_ID, "name": "Sample app", "public": true,
            "redirect_uris": [format!("{url}/demo/callback")], "post_logout_redirect_uris": [format!("{url}/demo")],
        });
        operations.create_app(&app.into()).await?;
        operations.create_tenant(&json!({ "id": TENANT, "name": "Acme", "domains": ["acme.example"], "keep_messages": true }).into()).await?;
        operations.create_tenant(&json!({ "id": SAMPLE_IDP, "name": "Sample identity provider", "login_url": format!("{url}/demo/idp/login") }).into()).await?;

        let idp = json!({ "name": "sample-idp", "metadata_xml": federation.tenant(SAMPLE_IDP).await?.idp_metadata(federation.now())? });
        operations.create_partner::<IdentityProviderRole>(TENANT, None, &idp.into()).await?;
        let sp = json!({ "name": "acme", "encrypt_assertion": true, "metadata_xml": federation.tenant(TENANT).await?.sp_metadata(federation.now())? });
        operations
            .create_partner::<ServiceProviderRole>(SAMPLE_IDP, None, &sp.into())
            .await
            .map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::check_loopback;

    #[test]
    fn listens_only_on_loopback() {
        let is_allowed = |address: &str| check_loopback(address.parse().unwrap()).is_ok();
        assert_eq!(["127.0.0.1:80", "[::1]:80"].map(is_allowed), [true; 2]);
        assert_eq!(["0.0.0.0:80", "[::]:80", "192.0.2.1:80"].map(is_allowed), [false; 3]);
    }
}
