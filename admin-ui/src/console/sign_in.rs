//! Signing in to the console, by API key or by SSO. The key or SSO session is checked again at
//! every request, so a revoked key or an ended SSO session ends it at once.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, Method};
use axum::response::{AppendHeaders, IntoResponse, Response};
use samlgate_admin::{Caller, Problem};
use samlgate_config::{Role, is_identifier, secret_hash};
use samlgate_protocol::binding::{Parameters, with_query};
use samlgate_protocol::random_hex;
use samlgate_store::flow::Lifetime;
use serde::{Deserialize, Serialize};

use crate::form_data::checked_form;
use crate::view::{Button, Card, Control, Field, Form, Link, Page, redirect};
use crate::{ConsoleSso, Ui, cookie_in};

pub(super) const SSO_START: &str = "/setup/console/sign-in";
const SESSION: &str = "samlgate-console";
/// Ties the sign-in form, and a sign-in by SSO, to the browser.
const NONCE: &str = "samlgate-console-nonce";
const LIFETIME: Duration = Duration::from_secs(12 * 3600);
const SMALL_FORM_BYTES: usize = 16 << 10;

/// What the user signed in with. It is sealed in the flow store.
#[derive(Serialize, Deserialize)]
enum Credential {
    Key(String),
    Sso { session_id: String, name: String, groups: Vec<String> },
}

fn store_key(token: &str) -> String {
    secret_hash(&format!("console\0{token}"))
}

fn csrf_of(token: &str) -> String {
    secret_hash(&format!("csrf\0{token}"))
}

/// The caller, with the CSRF token of their session.
pub(super) async fn signed_in(
    ui: &Ui,
    headers: &HeaderMap,
) -> Result<Option<(Caller, String)>, Problem> {
    let Some(token) = cookie_in(headers, SESSION) else { return Ok(None) };
    let federation = &ui.admin.federation;
    let Some(sealed) = federation.flows.get(&store_key(&token), federation.now()).await? else {
        return Ok(None);
    };
    let opened =
        ui.admin.database.keyring().open(&store_key(&token), &String::from_utf8_lossy(&sealed));
    let Some(credential) = opened.ok().and_then(|json| serde_json::from_slice(&json).ok()) else {
        return Ok(None);
    };
    match caller_of(ui, &credential).await {
        Err(problem) if problem.status < 500 => Ok(None),
        caller => caller.map(|caller| Some((caller, csrf_of(&token)))),
    }
}

async fn caller_of(ui: &Ui, credential: &Credential) -> Result<Caller, Problem> {
    let (session_id, name, groups) = match credential {
        Credential::Sso { session_id, name, groups } => (session_id, name, groups),
        Credential::Key(key) => {
            let caller = Some(ui.admin.authenticate(key).await?)
                .filter(|caller| caller.role != Role::Logins);
            return caller
                .ok_or_else(|| Problem::forbidden("a key for logins cannot use the console"));
        }
    };
    let sso = sso(ui)?;
    let federation = &ui.admin.federation;
    federation
        .visit(&*federation.tenant(&sso.tenant).await?, &mut federation.browser([]))
        .check_session(session_id)
        .await?;
    let roles = [(Role::Operator, &sso.operator_group), (Role::ReadOnly, &sso.read_only_group)];
    let role = roles
        .into_iter()
        .find(|(_, group)| group.as_ref().is_some_and(|group| groups.contains(group)));
    let (role, _) =
        role.ok_or_else(|| Problem::forbidden("You are not in a group that may use the console."))?;
    Ok(Caller { name: format!("user:{name}"), role, tenant: None })
}

fn sso(ui: &Ui) -> Result<&ConsoleSso, Problem> {
    ui.sso.as_ref().ok_or_else(|| Problem::not_found("page", "single sign-on"))
}

/// The page below `/admin` that the visitor had asked for. Only plain segments pass, so the
/// redirect cannot leave the console.
fn wanted_page(uri: &axum::http::Uri) -> String {
    let is_plain = |path: &String| {
        path.strip_prefix('/').is_some_and(|path| path.split('/').all(is_identifier))
    };
    let query = Parameters::parse(uri.query().unwrap_or_default()).ok();
    query.and_then(|query| query.owned("next")).filter(is_plain).unwrap_or_default()
}

async fn open_session(ui: &Ui, credential: Credential, page: &str) -> Result<Response, Problem> {
    caller_of(ui, &credential).await?;
    let token = random_hex::<24>();
    let now = ui.admin.federation.now();
    let sealed = ui
        .admin
        .database
        .keyring()
        .seal(&store_key(&token), &serde_json::to_vec(&credential).unwrap_or_default())?;
    ui.admin
        .federation
        .flows
        .insert(&store_key(&token), sealed.as_bytes(), Lifetime { now, expires_at: now + LIFETIME })
        .await?;
    Ok((
        [cookie(ui, SESSION, &token, LIFETIME)],
        redirect(&format!("{}/admin{page}", ui.console_url.path())),
    )
        .into_response())
}

fn cookie(
    ui: &Ui,
    name: &str,
    value: &str,
    lifetime: Duration,
) -> (axum::http::HeaderName, String) {
    (SET_COOKIE, Ui::cookie(&ui.console_url, "/admin", name, value, lifetime.as_secs()))
}

fn or_page(ui: &Ui, result: Result<Response, Problem>) -> Response {
    result.unwrap_or_else(|problem| {
        Page::of_problem(&problem).respond(ui.console_url.path(), "", None)
    })
}

pub(super) async fn with_key(State(ui): State<Arc<Ui>>, request: Request) -> Response {
    let nonce = cookie_in(request.headers(), NONCE).unwrap_or_else(random_hex::<24>);
    let field = Field::new(
        "key",
        "API key",
        Control::Input("password"),
        "The first one is SAMLGATE_ADMIN_KEY, or was printed at the first start.",
    );
    let mut form = Form::new(&csrf_of(&nonce), [field], [Button::primary("sign-in", "Sign in")]);
    let mut failure = None;
    if request.method() == Method::POST {
        let attempt = async {
            let page = wanted_page(request.uri());
            let key = checked_form(request, &csrf_of(&nonce), SMALL_FORM_BYTES)
                .await?
                .text("key")
                .unwrap_or_default();
            open_session(&ui, Credential::Key(key), &page)
                .await
                .map_err(|problem| problem.at("key"))
        };
        match attempt.await {
            Ok(response) => return response,
            Err(problem) => form.show_problem(failure.insert(problem)),
        }
    }
    let by_sso = ui.sso.as_ref().map(|_| Link {
        label: "Sign in with single sign-on".into(),
        url: format!("{}/admin/sso", ui.console_url.path()),
        is_current: false,
    });
    let page = Page::new("samlgate")
        .failed(failure.as_ref())
        .with(Card::new("Sign in to the console").with(form).links(by_sso));
    ([cookie(&ui, NONCE, &nonce, LIFETIME)], page.respond(ui.console_url.path(), "", None))
        .into_response()
}

pub(super) async fn sign_out(State(ui): State<Arc<Ui>>, request: Request) -> Response {
    // Another site's form comes without the cookie, and must not know the CSRF token of having none.
    let token = cookie_in(request.headers(), SESSION).unwrap_or_else(random_hex::<24>);
    let signed_out = async {
        checked_form(request, &csrf_of(&token), SMALL_FORM_BYTES).await?;
        ui.admin.federation.flows.take(&store_key(&token), ui.admin.federation.now()).await?;
        Ok((
            [cookie(&ui, SESSION, "", Duration::ZERO)],
            redirect(&format!("{}/admin/sign-in", ui.console_url.path())),
        )
            .into_response())
    };
    or_page(&ui, signed_out.await)
}

pub(super) async fn begin_sso(State(ui): State<Arc<Ui>>) -> Response {
    let begun = async {
        let tenant = ui.admin.federation.tenant(&sso(&ui)?.tenant).await?;
        let nonce = random_hex::<24>();
        let url = with_query(
            &format!("{}{SSO_START}", tenant.urls.site),
            [("state", Some(secret_hash(&nonce).as_str()))],
        );
        Ok(([cookie(&ui, NONCE, &nonce, LIFETIME)], redirect(&url)).into_response())
    };
    or_page(&ui, begun.await)
}

pub(super) async fn start_sso(
    State(ui): State<Arc<Ui>>,
    uri: axum::http::Uri,
    headers: HeaderMap,
) -> Response {
    let started = async {
        let federation = &ui.admin.federation;
        let query = Parameters::parse(uri.query().unwrap_or_default())?;
        let tenant = federation.tenant(&sso(&ui)?.tenant).await?;
        let mut browser = federation
            .browser(headers.get_all(COOKIE).iter().filter_map(|value| value.to_str().ok()));
        let mut visit = federation.visit(&tenant, &mut browser);
        let result = visit
            .start_console_login(
                format!("{}/admin/sso/callback", ui.console_url),
                query.get("state").unwrap_or_default(),
            )
            .await;
        let response = (ui.respond)(&tenant, visit.conclude(result).await);
        Ok((
            AppendHeaders(browser.set_cookie_headers().iter().map(|header| (SET_COOKIE, header))),
            response,
        )
            .into_response())
    };
    or_page(&ui, started.await)
}

pub(super) async fn finish_sso(
    State(ui): State<Arc<Ui>>,
    uri: axum::http::Uri,
    headers: HeaderMap,
) -> Response {
    let finished = async {
        let federation = &ui.admin.federation;
        let query = Parameters::parse(uri.query().unwrap_or_default())?;
        let tenant = federation.tenant(&sso(&ui)?.tenant).await?;
        let mut browser = federation.browser([]);
        let nonce = cookie_in(&headers, NONCE).unwrap_or_else(random_hex::<24>);
        let (identity, session_id) = federation
            .visit(&tenant, &mut browser)
            .redeem_console_code(query.get("code").unwrap_or_default(), &nonce)
            .await?;
        // A key with the role `logins` can claim any user of the application's own login page, so
        // accepting those users would give that key the operator's rights.
        let partner = identity.partner.as_ref().ok_or_else(|| {
            Problem::forbidden("The console takes logins only from an identity provider.")
        })?;
        open_session(
            &ui,
            Credential::Sso {
                session_id,
                name: format!("{partner}/{}", identity.subject),
                groups: identity.profile().groups,
            },
            "",
        )
        .await
    };
    or_page(&ui, finished.await)
}
