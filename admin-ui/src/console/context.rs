//! One request to the console: who makes it, what it carries, and what stands around its page.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::Method;
use axum::response::Response;
use futures_util::future::BoxFuture;
use samlgate_admin::{Caller, Input, Operations, Paging, Problem};
use samlgate_config::Role;
use samlgate_protocol::binding::{Parameters, with_query};
use serde_json::Value;

use super::sign_in;
use crate::Ui;
use crate::form_data::{FormData, checked_form};
use crate::view::{Button, Cell, Field, Form, Frame, Link, Page, Tone, notice, redirect};

/// The messages that `?done=` can show. They are fixed, so that a link cannot put text on a page.
const DONE: [(&str, &str); 5] = [
    ("saved", "Saved."),
    ("created", "Created."),
    ("deleted", "Deleted."),
    ("refreshed", "The metadata was fetched again."),
    ("erased", "The records were erased."),
];

/// Follows the making of a tenant or an identity provider under the name of a deleted one.
pub(super) const CREATED_AGAIN: &str = "created-again";
const INHERITED_SUBS: &str = "Created. This name was used before, so it inherits the sub values of the earlier users, and apps will take its users for the same people.";

const SECTIONS: [(&str, &str); 9] = [
    ("Overview", ""),
    ("Tenants", "/tenants"),
    ("Logins", "/logins"),
    ("Apps", "/apps"),
    ("API keys", "/keys"),
    ("Token keys", "/token-keys"),
    ("Webhooks", "/webhooks"),
    ("Audit log", "/audit"),
    ("API reference", "/reference"),
];

pub(super) type Show =
    Arc<dyn Fn(Context) -> BoxFuture<'static, Result<Shown, Problem>> + Send + Sync>;

pub(super) enum Shown {
    Page(Page),
    /// To a path below `/admin`, saying what has been done.
    Next(String, &'static str),
}

impl From<Page> for Shown {
    fn from(page: Page) -> Self {
        Self::Page(page)
    }
}

pub(super) struct Context {
    pub(super) ui: Arc<Ui>,
    pub(super) operations: Operations,
    pub(super) csrf: String,
    /// Below `/admin`.
    pub(super) path: String,
    /// The path's `{tenant}` and `{id}`. Empty where the route has none.
    pub(super) tenant: String,
    pub(super) id: String,
    pub(super) query: Parameters,
    /// Empty unless the request is a POST with the right CSRF token.
    pub(super) form: FormData,
    /// The button that was pressed.
    pub(super) action: String,
}

pub(super) async fn serve(ui: Arc<Ui>, request: Request, show: Show) -> Response {
    let base = ui.console_url.path().to_owned();
    let path = request
        .uri()
        .path()
        .strip_prefix("/admin")
        .unwrap_or_default()
        .trim_end_matches('/')
        .to_owned();
    let (caller, csrf) = match sign_in::signed_in(&ui, request.headers()).await {
        Ok(Some(signed_in)) => signed_in,
        Ok(None) => {
            let next = Some(path.as_str()).filter(|path| !path.is_empty());
            return redirect(&with_query(&format!("{base}/admin/sign-in"), [("next", next)]));
        }
        Err(problem) => return Page::of_problem(&problem).respond(&base, "", None),
    };
    let frame = frame(&base, &path, &caller);
    let shown = async {
        let context = Context::read(ui, caller, csrf.clone(), path, request).await?;
        let done =
            context.query.get("done").filter(|_| context.action.is_empty()).and_then(done_notice);
        Ok((show(context).await?, done))
    };
    let page = match shown.await {
        Ok((Shown::Next(path, done), _)) => {
            return redirect(&with_query(
                &format!("{base}/admin{path}"),
                [("done", Some(done).filter(|done| !done.is_empty()))],
            ));
        }
        Ok((Shown::Page(mut page), done)) => {
            page.blocks.splice(..0, done.map(|(tone, text)| notice(tone, text).into()));
            page
        }
        Err(problem) => Page::of_problem(&problem),
    };
    page.respond(&base, &csrf, Some(frame))
}

fn done_notice(word: &str) -> Option<(Tone, &'static str)> {
    if word == CREATED_AGAIN {
        return Some((Tone::Warn, INHERITED_SUBS));
    }
    DONE.into_iter().find(|(known, _)| *known == word).map(|(_, text)| (Tone::Good, text))
}

fn frame(base: &str, path: &str, caller: &Caller) -> Frame {
    let is_theirs = |(_, section): &(&str, &str)| {
        caller.tenant.is_none() || matches!(*section, "/tenants" | "/reference")
    };
    let link = |(label, section): (&str, &str)| Link {
        label: label.to_owned(),
        url: format!("{base}/admin{section}"),
        is_current: if section.is_empty() {
            path.is_empty()
        } else {
            path.starts_with(section)
                || path.strip_prefix("/new-") == section.get(1..section.len() - 1)
        },
    };
    let role = match caller.role {
        Role::Operator => "Operator",
        Role::ReadOnly => "Read-only",
        Role::Tenant | Role::Logins => "Tenant administrator",
    };
    Frame {
        navigation: SECTIONS.into_iter().filter(is_theirs).map(link).collect(),
        role,
        who: caller.name.clone(),
    }
}

impl Context {
    async fn read(
        ui: Arc<Ui>,
        caller: Caller,
        csrf: String,
        path: String,
        request: Request,
    ) -> Result<Self, Problem> {
        let (mut parts, body) = request.into_parts();
        let parameters = RawPathParams::from_request_parts(&mut parts, &())
            .await
            .map_err(|_| Problem::not_found("page", &path))?;
        let [tenant, id] = ["tenant", "id"].map(|wanted| {
            parameters
                .iter()
                .find(|(name, _)| *name == wanted)
                .map(|(_, value)| value.to_owned())
                .unwrap_or_default()
        });
        let query = Parameters::parse(parts.uri.query().unwrap_or_default())?;
        let form = match parts.method {
            Method::POST => {
                checked_form(Request::from_parts(parts, body), &csrf, ui.admin.max_body_bytes())
                    .await?
            }
            _ => FormData::default(),
        };
        Ok(Self {
            operations: Operations::new(ui.admin.clone(), caller),
            ui,
            csrf,
            path,
            tenant,
            id,
            query,
            action: form.raw("action"),
            form,
        })
    }

    pub(super) fn may_write(&self) -> bool {
        self.operations.caller.role != Role::ReadOnly
    }

    /// The path's tenant, on the pages that exist both for one tenant and for all.
    pub(super) fn scope(&self) -> Option<&str> {
        Some(self.tenant.as_str()).filter(|tenant| !tenant.is_empty())
    }

    /// `path` is below `/admin`.
    pub(super) fn link(&self, label: impl ToString, path: &str) -> Link {
        Link {
            label: label.to_string(),
            url: format!("{}/admin{path}", self.ui.console_url.path()),
            is_current: path == self.path,
        }
    }

    /// A link to something that only those who may write can use.
    pub(super) fn action_link(&self, label: &str, path: &str) -> Option<Link> {
        self.may_write().then(|| self.link(label, path))
    }

    /// `path` below the tenant's own.
    pub(super) fn in_tenant(&self, path: &str) -> String {
        format!("/tenants/{}{path}", self.tenant)
    }

    pub(super) fn paging(&self) -> Paging {
        Paging { cursor: self.query.owned("cursor"), limit: None }
    }

    pub(super) fn next_page(&self, cursor: Option<&str>) -> Option<Link> {
        let kept = self
            .query
            .iter()
            .filter(|(name, _)| !matches!(*name, "cursor" | "done"))
            .map(|(name, value)| (name, Some(value)));
        Some(
            self.link(
                "Next page",
                &with_query(&self.path, kept.chain([("cursor", Some(cursor?))])),
            ),
        )
    }

    /// Those who cannot write see the fields and no buttons.
    pub(super) fn form(
        &self,
        fields: impl IntoIterator<Item = Field>,
        buttons: impl IntoIterator<Item = Button>,
    ) -> Form {
        Form::new(&self.csrf, fields, buttons.into_iter().filter(|_| self.may_write()))
    }

    /// A form for an existing resource. Saving it fails if someone else has saved meanwhile.
    pub(super) fn editor(
        &self,
        fields: Vec<Field>,
        view: &impl serde::Serialize,
        etag: &str,
        more: impl IntoIterator<Item = Button>,
    ) -> Form {
        let mut form = self
            .form(fields, [Button::primary("save", "Save")].into_iter().chain(more))
            .showing(view);
        form.hidden.push(("version", self.form.text("version").unwrap_or_else(|| etag.to_owned())));
        form
    }

    pub(super) fn input(&self, body: Value) -> Input {
        Input { if_match: self.form.text("version"), ..body.into() }
    }

    pub(super) fn row_button(&self, button: Button) -> Cell {
        let class = if button.confirm.is_some() { "small danger" } else { "small" };
        if self.may_write() {
            Cell::Button(Button { class, ..button }, self.csrf.clone())
        } else {
            Cell::text("")
        }
    }

    pub(super) fn again(&self, done: &'static str) -> Shown {
        Shown::Next(self.path.clone(), done)
    }
}
