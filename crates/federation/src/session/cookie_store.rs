//! Keeps the identities of SSO sessions in the browser: one sealed value for each tenant, split
//! over numbered cookies. Each is bound to its session's secret, so it ends with the session.

use samlgate_config::Identity;
use samlgate_protocol::Fault;

use crate::codes;
use crate::context::Context;
use crate::federation::SessionStore;
use crate::session::record::Session;

/// With its name and attributes, a cookie must stay under 4096 bytes.
const CHUNK_BYTES: usize = 3500;

fn chunk_name(index: usize) -> String {
    format!("-data-{index}")
}

pub(crate) fn identity_from_cookies(context: &Context<'_>, session: &Session) -> Option<Identity> {
    let all = identity_cookies(context);
    let (_, sealed) = all
        .split('|')
        .filter_map(|entry| entry.split_once(':'))
        .find(|(tenant, _)| *tenant == context.tenant.id())?;
    serde_json::from_slice(
        &context
            .federation
            .options
            .keyring
            .open(&sealing_context(context, session), sealed)
            .ok()?,
    )
    .ok()
}

/// The content of the cookies with this identity first. `None` when the server keeps it.
/// Other tenants' identities stay as far as they fit; those users just log in again.
pub(crate) fn seal_identity(
    context: &Context<'_>,
    session: &Session,
    identity: &Identity,
) -> Result<Option<String>, Fault> {
    let SessionStore::Cookie { max_bytes } = context.federation.options.session_store else {
        return Ok(None);
    };
    let json = serde_json::to_vec(identity)
        .map_err(|error| Fault::new(codes::SESSION_TOO_LARGE, error))?;
    let mut content = format!(
        "{}:{}",
        context.tenant.id(),
        context.federation.options.keyring.seal(&sealing_context(context, session), &json)?
    );
    if content.len() > max_bytes {
        return Err(Fault::mismatch(
            codes::SESSION_TOO_LARGE,
            format_args!("at most {max_bytes} bytes"),
            content.len(),
        ));
    }
    for entry in other_identities(context) {
        if content.len() + entry.len() < max_bytes {
            content.extend(["|", &entry]);
        }
    }
    Ok(Some(content))
}

pub(crate) fn write_identity_cookies(context: &mut Context<'_>, content: &str) {
    let mut chunks = content.as_bytes().chunks(CHUNK_BYTES).map(String::from_utf8_lossy);
    for name in (0..).map(chunk_name) {
        match (chunks.next(), context.browser.get(&name)) {
            (Some(chunk), _) => context.browser.set(&name, &chunk, None),
            (None, Some(_)) => context.browser.remove(&name),
            (None, None) => break,
        }
    }
}

pub(crate) fn drop_identity_cookies(context: &mut Context<'_>) {
    write_identity_cookies(context, &other_identities(context).join("|"));
}

fn other_identities(context: &Context<'_>) -> Vec<String> {
    let is_other = |entry: &&str| {
        entry.split_once(':').is_some_and(|(tenant, _)| tenant != context.tenant.id())
    };
    identity_cookies(context).split('|').filter(is_other).map(str::to_owned).collect()
}

fn identity_cookies(context: &Context<'_>) -> String {
    (0..).map_while(|index| context.browser.get(&chunk_name(index))).collect()
}

fn sealing_context(context: &Context<'_>, session: &Session) -> String {
    format!("session/{}/{}", context.tenant.uid, session.secret_hash)
}
