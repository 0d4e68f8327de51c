//! Validates a response: its envelope, then the origin of its one assertion.

use samlgate_xmlsec::{Document, Element};

use super::{Statements, assertion};
use crate::{
    ASSERTION, Authenticated, Checks, Exchange, Fault, Message, MessageType, Status, Timestamp,
    codes,
};

/// What a partner must sign, encrypt and assert. One of the two signatures is always required.
#[derive(Clone, Debug, Default)]
pub struct ResponsePolicy {
    /// Refuses a successful `Response` that is not itself signed.
    pub want_response_signed: bool,
    /// Refuses an assertion without its own signature, even in a signed response.
    pub want_assertion_signed: bool,
    /// Refuses an assertion that is not an `EncryptedAssertion`.
    pub want_assertion_encrypted: bool,
    /// Refuses a plain `NameID`, even in an encrypted assertion. A subject with no name passes.
    pub want_name_id_encrypted: bool,
    /// Empty accepts any context.
    pub expected_contexts: Vec<String>,
}

/// The request that a response must answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request<'a> {
    /// The ID of the `AuthnRequest`, which `InResponseTo` must equal.
    Id(&'a str),
    /// The identity provider began the login, so an `InResponseTo` is refused.
    Unsolicited,
}

/// Everything that a response is checked against.
#[derive(Clone, Copy, Debug)]
pub struct Expectations<'a> {
    /// The identity provider, the keys, the receiving endpoint and the time.
    pub exchange: Exchange<'a>,
    /// What must be signed and encrypted, and which contexts are accepted.
    pub policy: &'a ResponsePolicy,
    /// The entity ID of this service provider.
    pub audience: &'a str,
    /// What `InResponseTo` must be, in the response and in its bearer confirmation.
    pub request: Request<'a>,
}

/// What a response that passed its checks says.
#[derive(Clone, Debug)]
pub enum Outcome {
    /// The status is `Success` and the assertion is valid. The caller must still check for replay.
    Success(Box<ValidAssertion>),
    /// Identity providers often leave these unsigned, so it proves only that nobody logged in.
    Failure(Status),
}

/// An assertion that passed every check but the one for replay, which takes a store. Only
/// [`validate`] makes one, from signed bytes.
#[derive(Clone, Debug)]
pub struct ValidAssertion {
    pub(super) id: String,
    pub(super) issue_instant: Timestamp,
    pub(super) usable_until: Timestamp,
    pub(super) statements: Statements,
}

impl ValidAssertion {
    /// The assertion's `ID`. To refuse a replay, keep it until `usable_until` plus the skew.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The `IssueInstant` of the assertion, not that of the response.
    pub fn issue_instant(&self) -> Timestamp {
        self.issue_instant
    }

    /// When the last bearer confirmation runs out, before skew.
    pub fn usable_until(&self) -> Timestamp {
        self.usable_until
    }

    /// What the assertion says of its subject, with encrypted parts decrypted.
    pub fn statements(&self) -> &Statements {
        &self.statements
    }

    /// The statements without a copy. Take the ID for the replay check first.
    pub fn into_statements(self) -> Statements {
        self.statements
    }
}

/// What stands around the assertion of a response that passed its checks.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Envelope {
    /// The header of the `Response`. Unless `is_signed`, anyone may have written it.
    pub header: crate::Header,
    /// Whether the response's own signature covers the header.
    pub is_signed: bool,
}

impl Message<'_> {
    /// The envelope of a response. It runs the first checks of [`validate`] again, so it is for
    /// those who read extensions.
    pub fn envelope(&self, exchange: &Exchange<'_>) -> Result<Envelope, Fault> {
        let response =
            self.authenticate(MessageType::Response, false, exchange, &mut Checks::default())?;
        Ok(Envelope { header: response.header().clone(), is_signed: response.is_signed() })
    }
}

/// Runs the checks of SAML Profiles 4.1.4.3, and stops at the first that fails.
pub fn validate(
    message: &Message<'_>,
    expected: &Expectations<'_>,
    checks: &mut Checks,
) -> Result<Outcome, Fault> {
    check_response(message, expected, checks).inspect_err(|fault| {
        // A value that cannot be read stops validation before the check that wanted it.
        if checks.recorded().last().is_none_or(|last| last.passed) {
            checks.note("readable", false, "readable values", fault);
        }
    })
}

fn check_response(
    message: &Message<'_>,
    expected: &Expectations<'_>,
    checks: &mut Checks,
) -> Result<Outcome, Fault> {
    let Expectations { exchange, policy, .. } = expected;
    let response = message.authenticate(MessageType::Response, false, exchange, checks)?;
    let answers = response.header().in_response_to.as_deref();
    // An envelope may leave the request to the assertion, where it must then be named.
    expected.check_request("in_response_to", answers, true, checks)?;

    let status = checks.attempt("status", "Success", Status::read(response.element()))?;
    checks.note("status", status.is_success(), "Success", &status);
    if !status.is_success() {
        return Ok(Outcome::Failure(status));
    }
    let response_is_signed = response.is_signed();
    if policy.want_response_signed {
        let found = if response_is_signed { "signed" } else { "an unsigned Response" };
        checks.require(
            "response_signed",
            codes::SIGNATURE_MISSING,
            response_is_signed,
            "signed",
            found,
        )?;
    }
    let (covered, received) = only_assertion(&response, checks)?;
    let is_encrypted = covered.name() == "EncryptedAssertion";
    if policy.want_assertion_encrypted {
        let found = if is_encrypted { "encrypted" } else { "a plain Assertion" };
        checks.require(
            "assertion_encrypted",
            codes::ENCRYPTION_MISSING,
            is_encrypted,
            "encrypted",
            found,
        )?;
    }

    let must_be_signed = policy.want_assertion_signed || !response_is_signed;
    let request_is_signed = response_is_signed && answers.is_some();
    let check = |signed: Option<Document>, covered, received, checks: &mut Checks| {
        // `covered` is only reached when the response's signature covers it.
        let trusted = signed.as_ref().map_or(covered, Document::root);
        let assertion = assertion::check(trusted, received, request_is_signed, expected, checks)?;
        Ok(Outcome::Success(Box::new(assertion)))
    };
    if !is_encrypted {
        let signed = exchange.verify("assertion_signature", received, must_be_signed, checks)?;
        return check(signed, covered, received, checks);
    }
    let decrypted = checks.attempt(
        "decryption",
        "an Assertion",
        exchange.decrypt(covered, received, "Assertion", Some(expected.audience)),
    )?;
    let plain = decrypted.element();
    let signed = check_plaintext(plain, received.document(), checks)
        .and_then(|()| exchange.verify("assertion_signature", plain, must_be_signed, checks))
        .map_err(Fault::concealed)?;
    check(signed, plain, plain, checks)
}

/// The assertion as the response's signature covered it, if there is one, and as it arrived.
fn only_assertion<'a>(
    response: &'a Authenticated<'_>,
    checks: &mut Checks,
) -> Result<(Element<'a>, Element<'a>), Fault> {
    let count = count_assertions(response.received());
    let covered = response.element().children().find(is_assertion);
    let received = response.received().children().find(is_assertion);
    let count = if received.is_some() { count } else { 0 };
    checks.require("assertions", codes::ASSERTION_COUNT, count == 1, 1, count)?;
    covered.zip(received).ok_or_else(|| codes::ASSERTION_COUNT.into())
}

fn check_plaintext(
    assertion: Element<'_>,
    outer: &Document,
    checks: &mut Checks,
) -> Result<(), Fault> {
    checks.attempt(
        "decryption",
        "unique IDs",
        Document::require_unique_ids(&[outer, assertion.document()]),
    )?;
    let count = 1 + count_assertions(assertion);
    checks.require(
        "decryption",
        codes::ASSERTION_COUNT,
        count == 1,
        "1 assertion",
        format_args!("{count} assertion{}", if count == 1 { "" } else { "s" }),
    )
}

/// Counts at any depth, except for the evidence that an assertion may cite as `Advice`.
fn count_assertions(parent: Element<'_>) -> usize {
    let may_cite = is_assertion(&parent);
    let counted = parent.children().filter(|child| !(may_cite && child.is(ASSERTION, "Advice")));
    counted.map(|child| usize::from(is_assertion(&child)) + count_assertions(child)).sum()
}

fn is_assertion(element: &Element<'_>) -> bool {
    matches!(element.name(), "Assertion" | "EncryptedAssertion") && element.namespace() == ASSERTION
}

impl Expectations<'_> {
    pub(super) fn check_request(
        &self,
        name: &'static str,
        found: Option<&str>,
        may_be_absent: bool,
        checks: &mut Checks,
    ) -> Result<(), Fault> {
        let (passed, expected) = match self.request {
            Request::Id(id) => (found.map_or(may_be_absent, |found| found == id), id),
            Request::Unsolicited => (found.is_none(), "none"),
        };
        checks.require(name, codes::REQUEST_MISMATCH, passed, expected, found.unwrap_or("none"))
    }
}
