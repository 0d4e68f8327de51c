//! Sends an IdP-initiated login to an app, which then makes its own request.

use std::time::Duration;

use samlgate_protocol::Fault;
use samlgate_protocol::binding::with_query;
use url::Url;

use crate::codes;
use crate::context::Context;
use crate::gate::admit_app;
use crate::reply::Reply;
use crate::session::active::{ActiveSession, save_session};
use crate::session::find::browser_session;
use crate::session::record::Session;

/// How long an app has to follow up on a login that was sent to its `initiate_login_uri`.
const LAUNCH_WINDOW: Duration = Duration::from_secs(120);

/// OpenID Connect Core section 4. The RelayState is unverified, so it becomes
/// `target_link_uri` only when it stays on the app's own origin.
pub(crate) async fn launch_app(
    context: &mut Context<'_>,
    client_id: &str,
    relay_state: Option<&str>,
    active: &mut ActiveSession,
) -> Result<Reply, Fault> {
    let app = admit_app(context, client_id, None).await?;
    let url = app.settings.initiate_login_uri.as_deref().ok_or(codes::APP_NOT_LAUNCHABLE)?;
    active.session.launched_app = Some((client_id.to_owned(), context.now + LAUNCH_WINDOW));
    save_session(context, active, None).await?;
    let target = Url::parse(url).ok().zip(relay_state).and_then(|(base, state)| {
        let target = base
            .join(state)
            .ok()
            .filter(|_| state.starts_with('/') || state.starts_with("http"))?;
        (target.origin() == base.origin()).then_some(target)
    });
    let email = active.identity.profile().email;
    let parameters = [
        ("iss", Some(context.federation.options.public_url.as_str())),
        ("tenant", Some(context.tenant.id())),
        ("partner", active.identity.partner.as_deref()),
        ("login_hint", email.as_deref()),
        ("target_link_uri", target.as_ref().map(Url::as_str)),
        ("relay_state", relay_state),
    ];
    Ok(Reply::Redirect(with_query(url, parameters)))
}

pub(crate) fn was_launched(context: &Context<'_>, session: &Session, client_id: &str) -> bool {
    session
        .launched_app
        .as_ref()
        .is_some_and(|(app, until)| app == client_id && context.now < *until)
}

/// Whether an identity provider has just sent this browser's user to the app.
pub(crate) async fn has_launched(context: &Context<'_>, client_id: &str) -> Result<bool, Fault> {
    Ok(browser_session(context)
        .await?
        .is_some_and(|stored| was_launched(context, &stored.record, client_id)))
}

/// Where the app starts a login of its own for this tenant.
pub(crate) async fn launch_url(
    context: &Context<'_>,
    client_id: &str,
) -> Result<Option<String>, Fault> {
    let parameters = [
        ("iss", Some(context.federation.options.public_url.as_str())),
        ("tenant", Some(context.tenant.id())),
    ];
    let app = admit_app(context, client_id, None).await?;
    Ok(app.settings.initiate_login_uri.as_ref().map(|url| with_query(url, parameters)))
}
