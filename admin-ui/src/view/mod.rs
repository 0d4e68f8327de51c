//! The parts that pages are made of. Each renders through a template, which escapes every value;
//! [`Html`] is made nowhere else.

mod form;
mod schema;

use askama::Template;
use axum::http::StatusCode;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, LOCATION, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
pub(crate) use form::{Button, Control, Field, Form, Lines};
use samlgate_admin::Problem;
use samlgate_protocol::Timestamp;
pub(crate) use schema::{describe, fields_of};

/// There is no `form-action`, since a test login's post is redirected to the identity provider.
const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'";

/// Markup that a template has rendered.
#[derive(Clone, Debug)]
pub(crate) struct Html(String);

impl<T: Template> From<T> for Html {
    fn from(template: T) -> Self {
        Self(template.render().unwrap_or_default())
    }
}

impl std::fmt::Display for Html {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    Good,
    Bad,
    Warn,
    Plain,
}

impl Tone {
    fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Bad => "bad",
            Self::Warn => "warn",
            Self::Plain => "plain",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub(crate) label: String,
    pub(crate) url: String,
    pub(crate) is_current: bool,
}

/// A value in a table or a list of facts.
#[derive(Clone, Debug)]
pub(crate) enum Cell {
    Text(String),
    Code(String),
    /// With a copy button.
    Copy(String),
    Link(Link),
    Badge(Tone, String),
    Time(Timestamp),
    /// A summary that opens to show long text.
    Folded(String, String),
    /// With the CSRF token of its form.
    Button(Button, String),
}

impl Cell {
    pub(crate) fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub(crate) fn optional(text: Option<impl ToString>) -> Self {
        text.map_or(Self::text("—"), Self::text)
    }

    pub(crate) fn badge(tone: Tone, text: &str) -> Self {
        Self::Badge(tone, text.to_owned())
    }

    pub(crate) fn enabled(is_enabled: bool) -> Self {
        if is_enabled {
            Self::badge(Tone::Good, "Enabled")
        } else {
            Self::badge(Tone::Plain, "Disabled")
        }
    }
}

#[derive(Template)]
#[template(path = "notice.html")]
pub(crate) struct Notice {
    pub(crate) tone: Tone,
    pub(crate) text: String,
}

pub(crate) fn notice(tone: Tone, text: impl ToString) -> Notice {
    Notice { tone, text: text.to_string() }
}

/// A titled box. It shows whichever of its parts are set, in the order of the fields.
#[derive(Default, Template)]
#[template(path = "card.html")]
pub(crate) struct Card {
    title: String,
    paragraphs: Vec<String>,
    pub(crate) steps: Vec<String>,
    facts: Vec<(String, Cell)>,
    columns: Vec<&'static str>,
    rows: Vec<Vec<Cell>>,
    empty: Option<&'static str>,
    blocks: Vec<Html>,
    pub(crate) choices: Vec<Link>,
    next: Option<Link>,
    links: Vec<Link>,
}

impl Card {
    pub(crate) fn new(title: impl ToString) -> Self {
        Self { title: title.to_string(), ..Self::default() }
    }

    pub(crate) fn say(mut self, paragraph: impl ToString) -> Self {
        self.paragraphs.push(paragraph.to_string());
        self
    }

    pub(crate) fn facts<L: ToString>(mut self, facts: impl IntoIterator<Item = (L, Cell)>) -> Self {
        self.facts.extend(facts.into_iter().map(|(label, cell)| (label.to_string(), cell)));
        self
    }

    /// The text `empty` is shown instead of a table without rows.
    pub(crate) fn table<const N: usize>(
        self,
        columns: [&'static str; N],
        rows: impl IntoIterator<Item = [Cell; N]>,
        empty: &'static str,
    ) -> Self {
        Self {
            columns: columns.into(),
            rows: rows.into_iter().map(Vec::from).collect(),
            empty: Some(empty).filter(|text| !text.is_empty()),
            ..self
        }
    }

    pub(crate) fn with(mut self, block: impl Into<Html>) -> Self {
        self.blocks.push(block.into());
        self
    }

    /// The link that most people want, shown before the others.
    pub(crate) fn leading_to(self, next: Option<Link>) -> Self {
        Self { next, ..self }
    }

    pub(crate) fn links(mut self, links: impl IntoIterator<Item = Link>) -> Self {
        self.links.extend(links);
        self
    }
}

/// The navigation and user name around the pages of someone who is signed in.
pub(crate) struct Frame {
    pub(crate) navigation: Vec<Link>,
    pub(crate) role: &'static str,
    pub(crate) who: String,
}

#[derive(Default)]
pub(crate) struct Page {
    pub(crate) title: String,
    pub(crate) status: StatusCode,
    pub(crate) crumbs: Vec<Link>,
    pub(crate) actions: Vec<Link>,
    pub(crate) tabs: Vec<Link>,
    pub(crate) blocks: Vec<Html>,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Whole<'a> {
    page: &'a Page,
    base: &'a str,
    csrf: &'a str,
    frame: Option<Frame>,
}

impl Page {
    pub(crate) fn new(title: impl ToString) -> Self {
        Self { title: title.to_string(), ..Self::default() }
    }

    pub(crate) fn of_problem(problem: &Problem) -> Self {
        let title = match problem.status {
            403 => "Not allowed",
            404 => "Not found",
            410 => "Expired",
            _ => "That did not work",
        };
        Self::new(title).failed(Some(problem)).with(notice(Tone::Bad, public_message(problem)))
    }

    pub(crate) fn with(self, block: impl Into<Html>) -> Self {
        self.with_all([block])
    }

    pub(crate) fn with_all(mut self, blocks: impl IntoIterator<Item = impl Into<Html>>) -> Self {
        self.blocks.extend(blocks.into_iter().map(Into::into));
        self
    }

    /// Shows in `form` why what was posted was refused.
    pub(crate) fn refusing(self, form: &mut Form, problem: &Problem) -> Self {
        form.show_problem(problem);
        self.failed(Some(problem))
    }

    /// Gives the page the status of a problem that it shows.
    pub(crate) fn failed(self, problem: Option<&Problem>) -> Self {
        Self {
            status: problem
                .and_then(|problem| StatusCode::from_u16(problem.status).ok())
                .unwrap_or(self.status),
            ..self
        }
    }

    /// `base` is the path of the URL that the pages are reached at.
    pub(crate) fn respond(&self, base: &str, csrf: &str, frame: Option<Frame>) -> Response {
        let headers = [
            (CONTENT_TYPE, "text/html; charset=utf-8"),
            (CONTENT_SECURITY_POLICY, POLICY),
            (CACHE_CONTROL, "no-store"),
            // The URL of a setup page is its secret.
            (REFERRER_POLICY, "same-origin"),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ];
        (self.status, headers, Html::from(Whole { page: self, base, csrf, frame }).0)
            .into_response()
    }
}

/// What a person is told of a problem. The cause of an internal error goes only to the log.
pub(crate) fn public_message(problem: &Problem) -> String {
    if problem.status >= 500 {
        tracing::error!(code = problem.code.name, cause = problem.detail, "A page failed");
        return problem.code.cause.to_owned();
    }
    capitalized(&problem.detail)
}

pub(crate) fn capitalized(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

pub(crate) fn redirect(url: &str) -> Response {
    (StatusCode::SEE_OTHER, [(LOCATION, url), (CACHE_CONTROL, "no-store")]).into_response()
}
