//! The application's own logout as one step of a logout.

use samlgate_config::Endpoint;
use samlgate_protocol::{Fault, random_hex};
use samlgate_store::flow::{Record, Stored};
use serde::{Deserialize, Serialize};

use crate::challenge::redirect_to_application;
use crate::codes;
use crate::context::Context;
use crate::gate::admit_tenant;
use crate::host::Handover;
use crate::logout::state::{LOGOUT_LIFETIME, LogoutChallenge};
use crate::next::{Next, Turn};
use crate::report::Step;

#[derive(Clone, Serialize, Deserialize)]
struct Challenge {
    logout_handle: String,
    question: LogoutChallenge,
    /// A rejection has its message.
    verdict: Option<Result<(), String>>,
}

impl Record for Challenge {
    const KIND: &'static str = "logout_challenge";
}

/// The challenge's ID, and the way to the application. `None` if it no longer takes logouts.
pub(crate) async fn send_logout_challenge(
    context: &mut Context<'_>,
    logout_handle: &str,
    question: LogoutChallenge,
) -> Result<Option<(String, Next)>, Fault> {
    let Some(handover) = context.host.own_logout else { return Ok(None) };
    let id = random_hex::<16>();
    let challenge = Challenge { logout_handle: logout_handle.to_owned(), question, verdict: None };
    context.flows.insert(&id, &challenge, context.now + LOGOUT_LIFETIME).await?;
    context.step(Step::ChallengeSent);
    let next = match handover {
        Handover::Redirect(page) => {
            redirect_to_application(context, page, &id, Endpoint::SingleLogoutServiceCompletion)
        }
        Handover::Return => Next::Turn(Turn::Logout(id.clone())),
    };
    Ok(Some((id, next)))
}

pub(crate) async fn read_logout_challenge(
    context: &Context<'_>,
    id: &str,
) -> Result<LogoutChallenge, Fault> {
    Ok(open_logout_challenge(context, id).await?.record.question)
}

/// Accepts a challenge, or rejects it with a message, once. Returns the URL for the browser.
pub(crate) async fn decide_logout_challenge(
    context: &Context<'_>,
    id: &str,
    verdict: Result<(), String>,
) -> Result<String, Fault> {
    let stored = open_logout_challenge(context, id).await?;
    let decided = Challenge { verdict: Some(verdict), ..stored.record.clone() };
    if !context.flows.replace(id, &stored, &decided, context.now + LOGOUT_LIFETIME).await? {
        return Err(codes::REQUEST_UNKNOWN.into());
    }
    Ok(context.own_url(Endpoint::SingleLogoutServiceCompletion, "challenge", id))
}

pub(crate) async fn logout_of_challenge(context: &Context<'_>, id: &str) -> Result<String, Fault> {
    Ok(context
        .flows
        .get::<Challenge>(id)
        .await?
        .ok_or(codes::REQUEST_UNKNOWN)?
        .record
        .logout_handle)
}

/// Why the application did not log the user out, if it was asked and did not.
pub(crate) async fn logout_rejection(
    context: &Context<'_>,
    challenge_id: Option<&str>,
) -> Result<Option<String>, Fault> {
    let Some(id) = challenge_id else { return Ok(None) };
    let verdict =
        context.flows.take::<Challenge>(id).await?.and_then(|challenge| challenge.verdict);
    Ok(verdict.unwrap_or_else(|| Err("The application did not confirm the logout.".into())).err())
}

async fn open_logout_challenge(
    context: &Context<'_>,
    id: &str,
) -> Result<Stored<Challenge>, Fault> {
    admit_tenant(context)?;
    let stored =
        context.flows.get::<Challenge>(id).await?.filter(|stored| stored.record.verdict.is_none());
    stored.ok_or_else(|| codes::REQUEST_UNKNOWN.into())
}
