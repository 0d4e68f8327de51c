//! Validates an identity provider's response.

use std::time::Duration;

use samlgate_config::{IdentityProvider, PartnerSettings};
use samlgate_protocol::binding::Received;
use samlgate_protocol::response::{Expectations, Outcome, Request, Statements};
use samlgate_protocol::{Fault, Message, Status, Timestamp, codes as saml_codes, response};
use serde::{Deserialize, Serialize};

use crate::context::Context;

/// The partner chooses how long an assertion is valid, and so how long its ID must be kept. This
/// is the most that is granted.
const MAX_ASSERTION_AGE: Duration = Duration::from_secs(24 * 3600);

/// What a response that passed validation says.
#[derive(Serialize, Deserialize)]
pub(crate) enum Answer {
    Assertion { id: String, remember_until: Timestamp, statements: Box<Statements> },
    Refusal(Status),
}

pub(crate) fn validate_response(
    context: &mut Context<'_>,
    received: &Received,
    provider: &IdentityProvider,
    request: Request<'_>,
    locations: &[String],
) -> Result<Answer, Fault> {
    let keys = context.tenant.keys.decrypting(context.now);
    let exchange = context.exchange(&provider.partner, locations, &keys);
    let policy = provider.role.response_policy();
    let expected = Expectations {
        exchange,
        policy: &policy,
        audience: &context.tenant.urls.sp_entity_id,
        request,
    };
    let message = Message::parse(received, exchange.limits)?;
    let outcome = response::validate(&message, &expected, &mut context.report.checks)?;
    context.approve(&provider.partner, |hooks, about| {
        hooks.response_received(about, &message.envelope(&exchange)?)
    })?;
    let assertion = match outcome {
        Outcome::Failure(status) => return Ok(Answer::Refusal(status)),
        Outcome::Success(assertion) => assertion,
    };
    context.approve(&provider.partner, |hooks, about| {
        hooks.assertion_received(about, assertion.statements())
    })?;
    let too_old_at = assertion.issue_instant() + MAX_ASSERTION_AGE;
    if context.now >= too_old_at {
        return Err(Fault::mismatch(
            saml_codes::EXPIRED,
            "an assertion issued within a day",
            assertion.issue_instant(),
        ));
    }
    let most_skew = Duration::from_secs(PartnerSettings::MAX_CLOCK_SKEW_SECONDS.into());
    // A solicited assertion dies with its request, so a later rise of the skew cannot revive it.
    let skew = if request == Request::Unsolicited { most_skew } else { exchange.skew };
    let remember_until = (assertion.usable_until() + skew).min(too_old_at);
    let id = assertion.id().to_owned();
    // A clock that is ahead at the identity provider must not make an old login look younger.
    let ahead = assertion.issue_instant().since(context.now);
    let mut statements = Box::new(assertion.into_statements());
    statements.authn_instant = statements.authn_instant - ahead;
    Ok(Answer::Assertion { id, remember_until, statements })
}
