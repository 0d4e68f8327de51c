//! The admin console as the destination of a login. Its URL comes from the gateway's settings,
//! never from a request.

use std::time::Duration;

use samlgate_config::{Identity, secret_hash};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{Fault, random_hex};
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::reply::Reply;
use crate::session::active::{ActiveSession, save_session};
use crate::session::find::live_session_for;

const CODE_LIFETIME: Duration = Duration::from_secs(60);

/// A login for the console, waiting to be collected by the browser that has the nonce.
#[derive(Serialize, Deserialize)]
struct ConsoleCode {
    state: String,
    session_id: String,
    identity: Identity,
}

impl Record for ConsoleCode {
    const KIND: &'static str = "console_code";
}

pub(crate) async fn issue_console_code(
    context: &mut Context<'_>,
    url: &str,
    state: &str,
    active: &mut ActiveSession,
) -> Result<Reply, Fault> {
    save_session(context, active, None).await?;
    let code = random_hex::<20>();
    let session_id = active.session.id.clone();
    let console_code =
        ConsoleCode { state: state.to_owned(), session_id, identity: active.identity.clone() };
    context.flows.insert(&code, &console_code, context.now + CODE_LIFETIME).await?;
    Ok(Reply::Redirect(with_query(url, [("code", Some(code.as_str()))])))
}

/// Who logged in, and the ID of their SSO session.
pub(crate) async fn redeem_console_code(
    context: &Context<'_>,
    code: &str,
    nonce: &str,
) -> Result<(Identity, String), Fault> {
    let console_code: ConsoleCode =
        context.flows.take(code).await?.ok_or(codes::REQUEST_UNKNOWN)?;
    if console_code.state != secret_hash(nonce) {
        return Err(codes::BROWSER_MISMATCH.into());
    }
    live_session_for(context, &console_code.session_id, &console_code.identity).await?;
    Ok((console_code.identity, console_code.session_id))
}
