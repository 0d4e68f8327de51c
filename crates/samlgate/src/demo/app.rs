//! The demo's app: a public OpenID Connect client that shows what it was told.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, Uri};
use axum::response::{IntoResponse, Redirect, Response};
use samlgate_federation::TlsOptions;
use samlgate_protocol::binding::{Parameters, with_query};
use samlgate_protocol::random_hex;
use samlgate_protocol::xmlsec::{encode_base64, sha256};
use serde_json::{Map, Value};

use super::{CLIENT_ID, Demo, Page, TENANT, failed};
use crate::Failure;

const VERIFIER: &str = "sample-app-verifier";

pub(super) async fn home() -> Response {
    let text = "This stands for your product. It knows only OpenID Connect; samlgate speaks SAML to the customer's identity provider.";
    let links = vec![
        ("Sign in as a user of Acme", "/demo/sign-in".into()),
        ("Open the console", "/admin".into()),
    ];
    Page { title: "Sample app", text, links, ..Page::default() }.into_response()
}

/// PKCE ties the answer to this browser, so there is no need for a `state`.
pub(super) async fn sign_in(State(demo): State<Arc<Demo>>) -> Response {
    let verifier = random_hex::<32>();
    let callback = format!("{}/demo/callback", demo.url);
    let challenge = encode_base64(&sha256(verifier.as_bytes()))
        .replace('+', "-")
        .replace('/', "_")
        .replace('=', "");
    let request = [
        ("client_id", CLIENT_ID),
        ("redirect_uri", &callback),
        ("response_type", "code"),
        ("scope", "openid"),
        ("tenant", TENANT),
        ("code_challenge", &challenge),
        ("code_challenge_method", "S256"),
    ];
    let url = with_query("/oauth/authorize", request.map(|(name, value)| (name, Some(value))));
    (
        [(SET_COOKIE, format!("{VERIFIER}={verifier}; Path=/demo; HttpOnly; SameSite=Lax"))],
        Redirect::to(&url),
    )
        .into_response()
}

pub(super) async fn callback(
    State(demo): State<Arc<Demo>>,
    uri: Uri,
    headers: HeaderMap,
) -> Response {
    show_claims(&demo, &uri, &headers).await.unwrap_or_else(failed)
}

async fn show_claims(demo: &Demo, uri: &Uri, headers: &HeaderMap) -> Result<Response, Failure> {
    let query = Parameters::parse(uri.query().unwrap_or_default())?;
    let code =
        query.get("code").ok_or(query.get("error_description").unwrap_or("There is no code."))?;
    let mut cookies = headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|list| list.to_str().ok())
        .flat_map(|list| list.split("; "));
    let verifier =
        cookies.find_map(|pair| pair.strip_prefix(VERIFIER)?.strip_prefix('=')).unwrap_or_default();
    let callback = format!("{}/demo/callback", demo.url);
    let grant = [
        ("grant_type", "authorization_code"),
        ("client_id", CLIENT_ID),
        ("code", code),
        ("redirect_uri", &callback),
        ("code_verifier", verifier),
    ];
    let tokens = post(demo, "/oauth/token", &grant).await?;
    let token = |name| tokens.get(name).and_then(Value::as_str).unwrap_or_default();
    let claims = post(demo, "/oauth/userinfo", &[("access_token", token("access_token"))]).await?;

    let home = format!("{}/demo", demo.url);
    let sign_out = with_query(
        "/oauth/logout",
        [
            ("id_token_hint", Some(token("id_token"))),
            ("post_logout_redirect_uri", Some(home.as_str())),
        ],
    );
    let page = Page {
        title: "You are signed in",
        text: "These claims came from a signed and encrypted SAML assertion. The key for the console is in your terminal.",
        claims: claims
            .into_iter()
            .map(|(name, value)| {
                (name, value.as_str().map_or_else(|| value.to_string(), str::to_owned))
            })
            .collect(),
        links: vec![
            ("Sign out everywhere", sign_out),
            ("See this login in the console", format!("/admin/tenants/{TENANT}/logins")),
        ],
        ..Page::default()
    };
    Ok(page.into_response())
}

async fn post(
    demo: &Demo,
    path: &str,
    form: &[(&str, &str)],
) -> Result<Map<String, Value>, Failure> {
    let body = with_query("", form.iter().map(|(name, value)| (*name, Some(*value))))
        .trim_start_matches('?')
        .to_owned();
    let federation = &demo.admin.federation;
    let headers = [("content-type", "application/x-www-form-urlencoded")];
    let url = format!("{}{path}", demo.url);
    let time_limit = Duration::from_secs(10);
    let answer = federation
        .outbound
        .post(&url, &headers, body, TlsOptions::default(), time_limit, &federation.options.limits)
        .await?;
    let json: Map<String, Value> = serde_json::from_slice(&answer.body)?;
    json.get("error_description").and_then(Value::as_str).map_or(Ok(()), Err)?;
    Ok(json)
}
