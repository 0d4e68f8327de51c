//! Turns a flow's reply into HTTP. Every value in a page is escaped by its template.

use std::sync::LazyLock;

use askama::Template;
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use samlgate_config::Tenant;
use samlgate_federation::response::{self, hash_source};
use samlgate_federation::{
    Chooser, ErrorPage, PostForm, PostFormRenderer, Reply, StandardPostForm,
};
use samlgate_protocol::{ErrorCode, Fault};

pub(crate) const STYLE: &str = include_str!("../assets/page.css");
pub(crate) const LOGOUT_SCRIPT: &str = include_str!("../assets/logout.js");
pub(crate) const NO_FRAMING: &str = "frame-ancestors 'none'";
pub(crate) static STYLE_SOURCE: LazyLock<String> =
    LazyLock::new(|| format!("style-src {}", hash_source(STYLE)));

#[derive(Template)]
#[template(path = "error.html")]
struct Error<'a> {
    title: &'a str,
    page: &'a ErrorPage,
}

#[derive(Template)]
#[template(path = "chooser.html")]
struct Choose<'a> {
    title: &'a str,
    chooser: &'a Chooser,
    /// An address that led nowhere.
    hint: Option<&'a str>,
}

#[derive(Default, Template)]
#[template(path = "notice.html")]
struct Notice<'a> {
    title: &'a str,
    id: &'a str,
    text: &'a str,
    items: &'a [String],
    note: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "confirm_logout.html")]
struct ConfirmLogout<'a> {
    title: &'a str,
    form: &'a PostForm,
}

#[derive(Template)]
#[template(path = "logout_progress.html")]
struct LogoutProgress<'a> {
    title: &'a str,
    frames: &'a [(String, String)],
    next: &'a str,
}

/// The HTTP answer for what a flow of `tenant` has replied.
pub fn respond(tenant: &Tenant, reply: Reply) -> Response {
    match reply {
        Reply::Redirect(url) => redirect(&url),
        Reply::Post(form) => StandardPostForm.render(tenant, form).into_response(),
        Reply::Http(response) => (*response).into_response(),
        Reply::Choose(choices) => {
            let title = tenant
                .settings
                .name
                .as_ref()
                .map_or_else(|| "Sign in".to_owned(), |name| format!("Sign in to {name}"));
            chooser(&title, &choices, None)
        }
        Reply::SignedIn { user } => page(
            &Notice {
                title: "Signed in",
                id: "signed-in",
                text: &format!("You are signed in as {user}."),
                ..Notice::default()
            },
            NO_FRAMING,
        ),
        Reply::ConfirmLogout(form) => {
            page(&ConfirmLogout { title: "Sign out?", form: &form }, NO_FRAMING)
        }
        Reply::LogoutProgress { frames, next } => {
            // A partner's logout may redirect anywhere, and may itself have framed this page.
            let policy =
                format!("script-src {}; frame-src http: https:", hash_source(LOGOUT_SCRIPT));
            page(
                &LogoutProgress { title: "Signing you out", frames: &frames, next: &next },
                &policy,
            )
        }
        Reply::LogoutFrameDone { succeeded } => {
            let text = if succeeded { "Signed out." } else { "Not signed out." };
            page(&Notice { title: "Sign-out", id: "logout-done", text, ..Notice::default() }, "")
        }
        Reply::SignedOut { unreached, message } => signed_out(&unreached, message.as_deref()),
        Reply::Soap { xml, is_fault } => response::soap(xml, is_fault).into_response(),
        Reply::Error(error_page) => error(&error_page),
    }
}

pub(crate) fn redirect(url: &str) -> Response {
    response::redirect(url).into_response()
}

/// Has the browser make the same request, body and all, at `url`.
pub(crate) fn repeat_at(url: &str) -> Response {
    (StatusCode::TEMPORARY_REDIRECT, redirect(url)).into_response()
}

pub(crate) fn chooser(title: &str, chooser: &Chooser, hint: Option<&str>) -> Response {
    page(&Choose { title, chooser, hint }, NO_FRAMING)
}

pub(crate) fn signed_out(unreached: &[String], note: Option<&str>) -> Response {
    let (title, id, text) = match unreached {
        [] => ("Signed out", "signed-out", "You are signed out."),
        _ => (
            "Partly signed out",
            "partly-signed-out",
            "You may still be signed in to these. Sign out there, or close the browser.",
        ),
    };
    page(&Notice { title, id, text, items: unreached, note }, "")
}

pub(crate) fn fault(fault: &Fault, reference: String) -> Response {
    error(&ErrorPage { code: fault.public_code(), reference, status: None, retry_url: None })
}

fn error(error_page: &ErrorPage) -> Response {
    let status = status_of(error_page.code);
    let retry = matches!(status.as_u16(), 429 | 503).then_some([(RETRY_AFTER, "2")]);
    let title =
        if status == StatusCode::NOT_FOUND { "Not found" } else { "Single sign-on did not work" };
    (status, retry, page(&Error { title, page: error_page }, NO_FRAMING)).into_response()
}

pub(crate) fn status_of(code: &ErrorCode) -> StatusCode {
    match code.name {
        "tenant_disabled" | "partner_disabled" | "app_disabled" | "access_denied" => {
            StatusCode::FORBIDDEN
        }
        "tenant_unknown" | "page_unknown" => StatusCode::NOT_FOUND,
        "method_wrong" => StatusCode::METHOD_NOT_ALLOWED,
        "rate_limited" | "too_many_logins" => StatusCode::TOO_MANY_REQUESTS,
        "stored_data_unreadable" | "hook_result_unusable" | "feature_missing" => {
            StatusCode::INTERNAL_SERVER_ERROR
        }
        "store_unavailable" | "overloaded" | "large_messages_busy" => {
            StatusCode::SERVICE_UNAVAILABLE
        }
        _ => StatusCode::BAD_REQUEST,
    }
}

fn page(template: &impl Template, policy: &str) -> Response {
    response::html(template.render().unwrap_or_default(), &format!("{}; {policy}", *STYLE_SOURCE))
        .into_response()
}
