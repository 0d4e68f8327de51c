//! One request's part in a login or logout, as it is stored and shown.

use samlgate_config::Mappable;
use samlgate_federation::{Report, Step};
use samlgate_protocol::{Fault, Status, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A record is for reading, and thousands of groups would crowd out everyone else's.
const MAX_ATTRIBUTES: usize = 100;
const MAX_VALUES: usize = 50;
const MAX_CHARACTERS: usize = 500;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct StepView {
    pub at: Timestamp,
    /// What happened in this request, in order.
    pub events: Vec<String>,
    /// The message did not pass validation, so every `found` value is only its sender's word.
    #[serde(default)]
    pub unverified: bool,
    #[serde(default)]
    pub checks: Vec<CheckView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<ErrorView>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<Status>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub partner: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub destination: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solicited: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    /// The user as the source sent them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before_mapping: Option<Mappable>,
    /// After the identity provider's rules, if it has any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after_mapping: Option<Mappable>,
    /// What a service provider was sent, after its rules.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sent: Option<Mappable>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// The message, without its signature and cipher values, if the tenant keeps messages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub xml: Option<String>,
}

/// The values are kept when the step failed.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct CheckView {
    pub name: String,
    pub passed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub found: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ErrorView {
    pub code: String,
    pub detail: String,
    pub expected: Option<String>,
    pub found: Option<String>,
    /// `found` and `detail` come from a message that did not pass validation.
    pub unverified: bool,
    pub cure: String,
}

impl StepView {
    pub(super) fn of(report: &Report) -> Self {
        let has_failed = report.fault.is_some();
        // A refusal can quote a query as well as a message, so a failure counts as unverified by default.
        let is_vouched_for = report.received.is_some()
            || report.subject.is_some()
            || report.has_step(Step::ResponseVerified)
            || report.has_step(Step::Finished);
        let unverified = has_failed && !is_vouched_for;
        let check = |check: &samlgate_protocol::Check| CheckView {
            name: check.name.to_owned(),
            passed: check.passed,
            expected: has_failed.then(|| check.expected.clone()),
            found: has_failed.then(|| check.found.clone()),
        };
        Self {
            at: report.at,
            events: report.steps.iter().map(|name| (*name).to_owned()).collect(),
            unverified,
            checks: report.checks.recorded().iter().map(check).collect(),
            error: report.fault.as_ref().map(|fault| ErrorView::of(fault, unverified)),
            status: report.status.clone(),
            partner: report.partner.clone(),
            destination: report.destination.clone(),
            solicited: report.solicited,
            subject: subject_of(report).map(shortened),
            before_mapping: report.received.as_ref().map(abridged),
            after_mapping: report.mapped.as_ref().map(abridged),
            sent: report.sent.as_ref().map(abridged),
            warnings: report.warnings.iter().map(|name| (*name).to_owned()).collect(),
            xml: None,
        }
    }
}

/// A login that failed after its assertion was verified has no subject, but its NameID will do.
pub(super) fn subject_of(report: &Report) -> Option<&str> {
    report.subject.as_deref().or_else(|| report.received.as_ref()?.name_id.as_deref())
}

impl ErrorView {
    fn of(fault: &Fault, unverified: bool) -> Self {
        let code = fault.code();
        // A driver's error may name hosts and users, which a tenant's administrator is not to see.
        let is_internal = crate::Problem::from(fault.clone()).status >= 500;
        Self {
            code: code.name.to_owned(),
            detail: if is_internal { code.cause } else { fault.detail() }.to_owned(),
            expected: fault.expected().map(str::to_owned),
            found: fault.found().map(str::to_owned),
            unverified,
            cure: code.cure.to_owned(),
        }
    }
}

fn abridged(user: &Mappable) -> Mappable {
    let values = |values: &[String]| {
        let more = values
            .len()
            .checked_sub(MAX_VALUES)
            .filter(|more| *more > 0)
            .map(|more| format!("… and {more} more"));
        values.iter().take(MAX_VALUES).map(|value| shortened(value)).chain(more).collect()
    };
    let attributes = user
        .attributes
        .iter()
        .take(MAX_ATTRIBUTES)
        .map(|(name, all)| (shortened(name), values(all)));
    Mappable { name_id: user.name_id.as_deref().map(shortened), attributes: attributes.collect() }
}

fn shortened(text: &str) -> String {
    if text.len() <= MAX_CHARACTERS {
        return text.to_owned();
    }
    let mut characters = text.chars();
    characters.by_ref().take(MAX_CHARACTERS).collect::<String>()
        + if characters.next().is_some() { "…" } else { "" }
}
