//! Takes an identity provider's response, and ties it to its request and browser.

use std::time::Duration;

use samlgate_config::{Endpoint, IdentityProvider};
use samlgate_protocol::binding::{Binding, Received};
use samlgate_protocol::response::Request;
use samlgate_protocol::{Fault, codes as saml_codes, random_hex};
use samlgate_store::flow::{Record, Stored};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::gate::{admit_identity_provider, identity_provider_under_test};
use crate::generations::Generations;
use crate::login::destination::Destination;
use crate::login::failure::Failure;
use crate::login::progress::{LOGIN_LIFETIME, RESUME, report_under};
use crate::login::source::answer::{Returned, SourceAnswer};
use crate::login::source::saml::authentication::verdict_on;
use crate::login::source::saml::request::{SentRequest, Waiting};
use crate::login::source::saml::unsolicited::receive_unsolicited;
use crate::login::source::saml::validate::{Answer, validate_response};
use crate::pending::forget_pending;
use crate::report::Step;
use crate::transport::handle::{handle_of_relay_state, handle_of_request};
use crate::transport::read::peek_unverified;

const RESUME_LIFETIME: Duration = Duration::from_secs(60);

/// A valid response whose browser has yet to show its cookie.
#[derive(Serialize, Deserialize)]
struct ParkedAnswer {
    handle: String,
    answer: Answer,
    #[serde(default)]
    generations: Generations,
}

impl Record for ParkedAnswer {
    const KIND: &'static str = "parked_answer";
}

/// A request that has not been answered yet.
struct OpenRequest<'a> {
    handle: &'a str,
    stored: &'a Stored<SentRequest>,
    waiting: &'a Waiting,
    provider: &'a IdentityProvider,
}

impl OpenRequest<'_> {
    fn restart_url(&self, context: &Context<'_>) -> Option<String> {
        self.waiting.login.destination.restart_url(context.tenant, self.provider.partner.name())
    }

    /// A failure after which the same login can be tried again.
    fn failure(&self, context: &Context<'_>, fault: Fault) -> Failure {
        Failure::from(fault).with_retry(&self.waiting.login).with_restart(self.restart_url(context))
    }
}

pub(crate) async fn receive_response(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<Returned, Failure> {
    context.step(Step::ResponseReceived);
    if !matches!(received.binding(), Binding::Post | Binding::Artifact) {
        let expected = "HTTP-POST or HTTP-Artifact";
        return Err(Fault::mismatch(
            saml_codes::BINDING_UNSUPPORTED,
            expected,
            received.binding().uri(),
        )
        .into());
    }
    // The RelayState spares a parse, but some identity providers drop it.
    let relay_state = received.relay_state.as_deref();
    let mut handle = relay_state
        .and_then(|state| handle_of_relay_state(state, context.tenant.id()))
        .map(str::to_owned);
    let mut sent = sent_request(context, handle.as_deref()).await?;
    if sent.is_none() {
        let (issuer, request_id) = peek_unverified(context, received, |message| {
            (message.claimed_issuer(), message.claimed_request())
        })?;
        let Some(request_id) = request_id else {
            return receive_unsolicited(context, received, issuer, locations).await;
        };
        handle = Some(handle_of_request(&request_id).to_owned());
        sent = sent_request(context, handle.as_deref()).await?;
    }
    let (handle, sent) = handle.zip(sent).ok_or(codes::REQUEST_UNKNOWN)?;
    let open = still_open(context, &handle, &sent)?;
    // The partner was sent a handle in place of the application's own RelayState.
    context.relay_state = match &open.waiting.login.destination {
        Destination::Page { relay_state, .. } => relay_state.clone(),
        _ => None,
    };
    let request = Request::Id(&open.waiting.request_id);
    let answer = validate_response(context, received, open.provider, request, locations)
        .map_err(|fault| open.failure(context, fault))?;
    if context.browser.is_bound(&open.waiting.login.browser) {
        return accept_answer(context, &open, answer).await;
    }
    // A cross-site POST may come without cookies, and a redirect brings them. Only the browser
    // that posted learns the new handle, so whoever started the login cannot collect it.
    let resume = random_hex::<16>();
    let generations = Generations::current(context, Some(&open.provider.partner)).await?;
    let parked = ParkedAnswer { handle: handle.clone(), answer, generations };
    let inserted = context.flows.insert(&resume, &parked, context.now + RESUME_LIFETIME).await;
    inserted.map_err(|fault| open.failure(context, fault))?;
    Ok(Returned::Redirect(context.own_url(Endpoint::AssertionConsumerService, RESUME, &resume)))
}

pub(crate) async fn resume_response(
    context: &mut Context<'_>,
    resume: &str,
) -> Result<Returned, Failure> {
    let ParkedAnswer { handle, answer, generations } =
        context.flows.take(resume).await?.ok_or(codes::REQUEST_UNKNOWN)?;
    let sent = sent_request(context, Some(&handle)).await?.ok_or(codes::REQUEST_UNKNOWN)?;
    let open = still_open(context, &handle, &sent)?;
    if !context.browser.is_bound(&open.waiting.login.browser) {
        return Err(open.failure(context, codes::BROWSER_MISMATCH.into()));
    }
    // The key that it was verified with may have been replaced since.
    if generations.are_revoked(context, |partner| partner.uid == open.waiting.partner_uid).await? {
        return Err(open.failure(context, codes::REQUEST_UNKNOWN.into()));
    }
    accept_answer(context, &open, answer).await
}

async fn sent_request(
    context: &Context<'_>,
    handle: Option<&str>,
) -> Result<Option<Stored<SentRequest>>, Fault> {
    let Some(handle) = handle else { return Ok(None) };
    context.flows.get(handle).await
}

fn still_open<'a, 'c: 'a>(
    context: &mut Context<'c>,
    handle: &'a str,
    stored: &'a Stored<SentRequest>,
) -> Result<OpenRequest<'a>, Failure> {
    let waiting = match &stored.record {
        SentRequest::Waiting(waiting) => waiting,
        SentRequest::Answered { restart_url } => {
            return Err(Failure::from(codes::REPLAYED).with_restart(restart_url.clone()));
        }
    };
    report_under(context, &waiting.login);
    context.report.solicited = Some(true);
    let provider = match waiting.login.destination {
        Destination::Test { .. } => identity_provider_under_test(context, &waiting.partner_uid)?,
        _ => admit_identity_provider(context, &waiting.partner_uid)?,
    };
    context.report.partner = Some(provider.partner.name().to_owned());
    Ok(OpenRequest { handle, stored, waiting, provider })
}

async fn accept_answer(
    context: &mut Context<'_>,
    open: &OpenRequest<'_>,
    answer: Answer,
) -> Result<Returned, Failure> {
    let restart_url = open.restart_url(context);
    let answered = SentRequest::Answered { restart_url: restart_url.clone() };
    // Only to tell a user who goes back what happened. A request that is gone is refused too.
    let session = Duration::from_secs(context.tenant.settings.session_lifetime_seconds.into());
    let forget_at = context.now + LOGIN_LIFETIME.min(session);
    let replaced = context.flows.replace(open.handle, open.stored, &answered, forget_at).await;
    if !replaced.map_err(|fault| open.failure(context, fault))? {
        // The winner of the race reports under the login's reference; this one must not.
        context.reference = context.federation.new_reference();
        return Err(Failure::from(codes::REPLAYED).with_restart(restart_url));
    }
    forget_pending(context, open.handle);
    let verdict = verdict_on(context, open.provider, answer, open.waiting.forced_at).await;
    let verdict = verdict.map_err(|fault| open.failure(context, fault))?;
    Ok(SourceAnswer { login: open.waiting.login.clone(), verdict, restart_url }.into())
}
