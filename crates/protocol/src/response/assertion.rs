//! Checks an assertion whose origin is settled, and copies out what it says.

use samlgate_xmlsec::Element;

use super::{BEARER, Expectations, Statements, ValidAssertion, conditions};
use crate::checks::Listed;
use crate::reading::{Reading, invalid};
use crate::{ASSERTION, Checks, Fault, Header, NameId, Timestamp, attribute, codes};

/// `assertion` is signed bytes. `received` is the same assertion as it arrived, for the
/// namespaces that its encrypted parts inherit.
pub(super) fn check(
    assertion: Element<'_>,
    received: Element<'_>,
    request_is_signed: bool,
    expected: &Expectations<'_>,
    checks: &mut Checks,
) -> Result<ValidAssertion, Fault> {
    let exchange = &expected.exchange;
    let header = checks.attempt(
        "assertion_header",
        "an ID, a version and a time",
        Header::read(assertion),
    )?;
    exchange.check_issuer("assertion_issuer", header.issuer.as_deref(), checks)?;
    exchange.check_begun("assertion_issue_instant", Some(header.issue_instant), checks)?;

    let subject =
        checks.attempt("subject", "one Subject", assertion.required(ASSERTION, "Subject"))?;
    let usable_until = check_bearers(subject, request_is_signed, expected, checks)?;
    let proxy_restriction = conditions::check(assertion, expected, checks)?;

    let statements = || assertion.children_named(ASSERTION, "AuthnStatement");
    let statement = statements().next().ok_or_else(|| invalid("Assertion has no AuthnStatement"));
    let statement = checks.attempt("authn_statement", "an AuthnStatement", statement)?;
    let session_ends = statements().map(|statement| statement.time("SessionNotOnOrAfter"));
    let session_not_on_or_after =
        session_ends.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().min();
    exchange.check_unexpired("session_not_on_or_after", session_not_on_or_after, checks)?;
    let context = statement.single(ASSERTION, "AuthnContext")?;
    let authn_context = check_context(context, expected, checks)?;

    if expected.policy.want_name_id_encrypted {
        let is_plain = subject.child(ASSERTION, "NameID").is_some();
        let found = if is_plain { "a plain NameID" } else { "encrypted" };
        checks.require(
            "name_id_encrypted",
            codes::ENCRYPTION_MISSING,
            !is_plain,
            "encrypted",
            found,
        )?;
    }
    let name_id = NameId::read_from(
        subject,
        received.child(ASSERTION, "Subject").unwrap_or(received),
        exchange,
        Some(expected.audience),
    );
    let name_id = checks.attempt("name_id", "at most one readable NameID", name_id)?;
    let attributes = attribute::read_all(assertion, received, exchange, expected.audience);
    let (attributes, attribute_labels) =
        checks.attempt("attributes", "readable attributes", attributes)?;
    let authorities = context.map(|context| context.texts_of(ASSERTION, "AuthenticatingAuthority"));
    Ok(ValidAssertion {
        id: header.id,
        issue_instant: header.issue_instant,
        usable_until,
        statements: Statements {
            name_id,
            attributes,
            attribute_labels,
            authn_instant: statement.required_time("AuthnInstant")?,
            authn_context,
            authenticating_authorities: authorities.unwrap_or_default(),
            session_index: statement.attribute("SessionIndex").map(str::to_owned),
            session_not_on_or_after,
            proxy_restriction,
        },
    })
}

/// One bearer confirmation that holds is enough (Profiles 4.1.4.2). Returns the latest expiry of
/// them all, since a replay could be admitted by another one.
fn check_bearers(
    subject: Element<'_>,
    request_is_signed: bool,
    expected: &Expectations<'_>,
    checks: &mut Checks,
) -> Result<Timestamp, Fault> {
    let mut bearers = Vec::new();
    let mut methods = Vec::new();
    for confirmation in subject.children_named(ASSERTION, "SubjectConfirmation") {
        methods.extend(confirmation.token("Method"));
        if confirmation.token("Method") == Some(BEARER)
            && let Some(data) = confirmation.single(ASSERTION, "SubjectConfirmationData")?
            && let Some(end) = data.time("NotOnOrAfter")?
        {
            bearers.push((data, end));
        }
    }
    let wanted = format_args!("{BEARER} with a NotOnOrAfter");
    checks.require(
        "bearer",
        codes::BEARER_MISSING,
        !bearers.is_empty(),
        wanted,
        Listed(&methods),
    )?;

    let check = |&(data, end): &(Element<'_>, Timestamp), checks: &mut Checks| {
        let exchange = &expected.exchange;
        let recipient = data.token("Recipient");
        let here = Listed(exchange.locations.get(..1).unwrap_or_default());
        let is_here = recipient.is_some_and(|recipient| exchange.is_here(recipient));
        checks.require(
            "recipient",
            codes::RECIPIENT_MISMATCH,
            is_here,
            here,
            recipient.unwrap_or("none"),
        )?;
        exchange.check_begun("bearer_not_before", data.time("NotBefore")?, checks)?;
        exchange.check_unexpired("bearer_not_on_or_after", Some(end), checks)?;
        expected.check_request(
            "bearer_in_response_to",
            data.token("InResponseTo"),
            request_is_signed,
            checks,
        )
    };
    let holds = |bearer: &&_| check(bearer, &mut Checks::default()).is_ok();
    let chosen = bearers.iter().find(holds).or(bearers.first()).ok_or(codes::BEARER_MISSING)?;
    check(chosen, checks)?;
    Ok(bearers.iter().fold(chosen.1, |latest, (_, end)| latest.max(*end)))
}

fn check_context(
    context: Option<Element<'_>>,
    expected: &Expectations<'_>,
    checks: &mut Checks,
) -> Result<Option<String>, Fault> {
    let reference = |name| {
        Some(context?.child(ASSERTION, name)?.trimmed_text()).filter(|text| !text.is_empty())
    };
    let class = reference("AuthnContextClassRef").or_else(|| reference("AuthnContextDeclRef"));
    let wanted = &expected.policy.expected_contexts;
    if !wanted.is_empty() {
        let passed = class.as_ref().is_some_and(|class| wanted.contains(class));
        let found = class.as_deref().unwrap_or("none");
        checks.require(
            "authn_context",
            codes::AUTHN_CONTEXT_MISMATCH,
            passed,
            Listed(wanted),
            found,
        )?;
    }
    Ok(class)
}
