//! A login that waits for its browser: at the chooser, on an error page, or across a redirect.

use samlgate_config::secret_hash;
use samlgate_protocol::Fault;
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::login::progress::{Login, keep_login};

#[derive(Serialize, Deserialize)]
struct Parked {
    login: Login,
    is_retry: bool,
}

impl Record for Parked {
    const KIND: &'static str = "parked_login";
}

/// The handle follows from the login, so that repeating a failure cannot fill the store. It
/// is of no use without the browser's cookie.
pub(crate) async fn park_login(
    context: &Context<'_>,
    login: &Login,
    is_retry: bool,
) -> Result<String, Fault> {
    let mut handle = secret_hash(&format!("{}\0{}\0{is_retry}", login.id, login.browser));
    handle.truncate(32);
    let parked = Parked { login: login.clone(), is_retry };
    keep_login(context, &handle, &parked, login.extension_bytes()).await?;
    Ok(handle)
}

/// The parked login, for the browser that started it. A retry gets a record of its own.
pub(crate) async fn unpark_login(context: &Context<'_>, handle: &str) -> Result<Login, Fault> {
    let parked = context.flows.get::<Parked>(handle).await?.ok_or(codes::REQUEST_UNKNOWN)?;
    let Parked { mut login, is_retry } = parked.record;
    if !context.browser.is_bound(&login.browser) {
        return Err(codes::BROWSER_MISMATCH.into());
    }
    if is_retry {
        login.id.clone_from(&context.reference);
    }
    Ok(login)
}
