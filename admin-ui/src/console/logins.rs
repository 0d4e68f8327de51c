//! The records of logins: the list, and the timeline of one.

use askama::Template;
use samlgate_admin::Problem;
use samlgate_admin::history::{ErrorView, StepView};
use samlgate_admin::operations::LoginView;
use samlgate_config::Mappable;
use samlgate_federation::DestinationName;

use super::{Context, Shown, tenant_frame};
use crate::view::{Button, Card, Cell, Field, Form, Page, Tone, capitalized, notice};

fn outcome(login: &LoginView) -> Cell {
    match login.outcome.as_str() {
        "success" => Cell::badge(Tone::Good, "Success"),
        "failure" => Cell::badge(Tone::Bad, "Failure"),
        _ => Cell::badge(Tone::Plain, "Pending"),
    }
}

/// Whether it is the test login of a setup link.
pub(super) fn is_test(login: &LoginView) -> bool {
    let destination = login.destination.as_deref().and_then(DestinationName::parse);
    matches!(destination, Some(DestinationName::Test(_)))
}

fn title(login: &LoginView) -> String {
    if is_test(login) { "Test login".into() } else { capitalized(&login.kind) }
}

fn words(name: &str) -> String {
    capitalized(&name.replace('_', " "))
}

pub(super) async fn list(context: Context) -> Result<Shown, Problem> {
    let subject = context.query.get("subject");
    if context.action == "erase" {
        return context
            .operations
            .erase_subject(&context.tenant, subject)
            .await
            .map(|_| context.again("erased"));
    }
    let page = if context.scope().is_some() {
        tenant_frame::tab(&context).await?.0
    } else {
        Page::new("Logins")
    };
    let found =
        context.operations.list_logins(context.scope(), &context.query, &context.paging()).await?;
    let filters = [
        Field::text("reference", "Reference ID", ""),
        Field::select("outcome", "Outcome", &["", "success", "failure", "pending"]),
        Field::text("partner", "Partner", ""),
    ];
    let filters =
        filters.into_iter().chain(context.scope().map(|_| Field::text("subject", "Subject", "")));
    let filters = filters
        .map(|field| (context.query.get(&field.name), field))
        .map(|(value, field)| field.holding(value));
    let rows = found.items.iter().map(|login| {
        let path = format!("/tenants/{}/logins/{}", login.tenant, login.id);
        let place = if context.scope().is_some() {
            Cell::optional(login.partner.as_ref())
        } else {
            Cell::text(&login.tenant)
        };
        let link = Cell::Link(context.link(title(login), &path));
        [
            link,
            outcome(login),
            Cell::Time(login.started_at),
            place,
            Cell::optional(login.subject.as_ref()),
            Cell::Code(login.error_code.clone().unwrap_or_default()),
        ]
    });
    let columns = [
        "Record",
        "Outcome",
        "Started",
        if context.scope().is_some() { "Partner" } else { "Tenant" },
        "Subject",
        "Error",
    ];
    let mut card = Card::new("Logins and logouts").table(
        columns,
        rows,
        "Nothing matches. Each login shows here within a second of its start.",
    );
    if subject.is_some() && !found.items.is_empty() {
        card = card.with(context.form(
            [],
            [Button::danger(
                "erase",
                "Erase this subject's records",
                "Erase every record of this subject?",
            )],
        ));
    }
    Ok(page
        .with(Form::search(filters, "Filter"))
        .with(card.links(context.next_page(found.next_cursor.as_deref())))
        .into())
}

pub(super) async fn show(context: Context) -> Result<Shown, Problem> {
    let login = context.operations.get_login(Some(&context.tenant), &context.id).await?;
    let facts = [
        ("Outcome", outcome(&login)),
        ("Reference ID", Cell::Copy(login.id.clone())),
        ("Started", Cell::Time(login.started_at)),
        ("Partner", Cell::optional(login.partner.as_ref())),
        ("Destination", Cell::optional(login.destination.as_ref())),
        ("Subject", Cell::optional(login.subject.as_ref())),
    ];
    let mut page = tenant_frame::below(&context, title(&login), Some(("Logins", "/logins")))
        .with_all(login.error.as_ref().map(|error| failure_card(error, None)))
        .with(Card::new("Summary").facts(facts));
    for (index, step) in login.steps.iter().enumerate() {
        let events: Vec<_> = step.events.iter().map(|event| event.replace('_', " ")).collect();
        let title =
            if events.is_empty() { "Refused".to_owned() } else { capitalized(&events.join(", ")) };
        let users = [
            ("As it arrived", &step.before_mapping),
            ("After mapping", &step.after_mapping),
            ("As it was sent on", &step.sent),
        ];
        let users = users
            .into_iter()
            .filter_map(|(title, user)| Some(attribute_card(title, user.as_ref()?)));
        page = page.with(step_card(format!("{}. {title}", index + 1), step)).with_all(users);
    }
    Ok(page.into())
}

/// `advice` replaces the usual fix, which is written for the operator.
pub(crate) fn failure_card(error: &ErrorView, advice: Option<&str>) -> Card {
    let found = if error.unverified { "Found (unverified)" } else { "Found" };
    let values = [("Expected", &error.expected), (found, &error.found)]
        .into_iter()
        .filter_map(|(label, value)| Some((label, Cell::Code(value.clone()?))));
    Card::new("What went wrong")
        .facts(
            [
                ("Cause", Cell::Text(capitalized(&error.detail))),
                ("Code", Cell::Code(error.code.clone())),
            ]
            .into_iter()
            .chain(values),
        )
        .with(notice(
            Tone::Warn,
            format!("How to mend it: {}", advice.unwrap_or(&error.cure).replace('`', "\"")),
        ))
}

/// One request of a login, with each check that it met.
#[derive(Template)]
#[template(path = "step.html")]
pub(crate) struct StepCard<'a> {
    title: String,
    step: &'a StepView,
}

pub(crate) fn step_card(title: String, step: &StepView) -> StepCard<'_> {
    StepCard { title, step }
}

impl StepCard<'_> {
    fn has_values(&self) -> bool {
        self.step.checks.iter().any(|check| check.expected.is_some())
    }
}

pub(crate) fn attribute_card(title: &str, user: &Mappable) -> Card {
    let rows = user
        .attributes
        .iter()
        .map(|(name, values)| [Cell::Code(name.clone()), Cell::text(values.join(", "))]);
    Card::new(title).facts([("NameID", Cell::optional(user.name_id.as_ref()))]).table(
        ["Attribute", "Values"],
        rows,
        "No attributes.",
    )
}
