//! Logouts that a user, an app or an administrator starts.

use samlgate_config::{Endpoint, secret_hash};
use samlgate_protocol::binding::{Parameters, with_query};
use samlgate_protocol::{Fault, LogoutRequest};

use crate::context::Context;
use crate::gate::admit_tenant;
use crate::logout::fan_out::fan_out;
use crate::logout::finish::report_end;
use crate::logout::progress::{advance_logout, run_in_browser, unfinished_logout};
use crate::logout::state::{Initiator, new_logout};
use crate::next::Next;
use crate::reply::{PostForm, Reply};
use crate::report::FlowKind;
use crate::session::end::end_sessions;
use crate::session::find::{browser_session, session_token};

const CONFIRMATION: &str = "confirmation";
/// A logout that a browser asks for.
#[derive(Clone, Debug)]
pub struct BrowserLogout<'a> {
    /// The URL that was requested, and its parameters. The confirmation is posted back to it.
    pub action: String,
    pub parameters: &'a Parameters,
    /// The `Origin` of a POST; none for a GET.
    pub posted_from: Option<&'a str>,
    pub is_post: bool,
}

impl BrowserLogout<'_> {
    fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters.iter().filter(|(name, _)| !name.eq_ignore_ascii_case(CONFIRMATION))
    }

    /// The same request as a GET, in which no parameter may stand twice.
    fn as_link(&self) -> String {
        let (url, query) = self.action.split_once('?').unwrap_or((&self.action, ""));
        let query = Parameters::parse(query).ok();
        let query = query
            .iter()
            .flat_map(Parameters::iter)
            .filter(|(name, _)| self.parameters.get(name).is_none());
        with_query(url, query.chain(self.fields()).map(|(name, value)| (name, Some(value))))
    }
}

/// `InitiateSingleLogout`.
pub(crate) async fn initiate_logout(
    context: &mut Context<'_>,
    request: BrowserLogout<'_>,
    return_url: Option<&str>,
    relay_state: Option<&str>,
) -> Result<Next, Fault> {
    context.report.kind = FlowKind::Logout;
    admit_tenant(context)?;
    let settings = &context.tenant.settings;
    let relay_state = context.checked_relay_state(relay_state)?;
    let url = return_url
        .map(|url| context.checked_return_url(url))
        .transpose()?
        .or_else(|| settings.logout_completion_url.clone());
    let url = url.map(|url| {
        with_query(&url, [(settings.parameter_names.relay_state.as_str(), relay_state.as_deref())])
    });
    browser_logout(context, request, Initiator::Browser { url, client_id: None }, None).await
}

/// An app's logout. `url` is registered, and `session_id` comes from a verified ID token.
pub(crate) async fn app_logout(
    context: &mut Context<'_>,
    request: BrowserLogout<'_>,
    client_id: Option<&str>,
    session_id: Option<&str>,
    url: Option<String>,
) -> Result<Next, Fault> {
    context.report.kind = FlowKind::Logout;
    admit_tenant(context)?;
    let url = url.or_else(|| context.tenant.settings.logout_completion_url.clone());
    browser_logout(
        context,
        request,
        Initiator::Browser { url, client_id: client_id.map(str::to_owned) },
        session_id,
    )
    .await
}

/// For an application in this process, which has made sure that its user wants this.
pub(crate) async fn start_logout_here(
    context: &mut Context<'_>,
    reason: Option<&str>,
    relay_state: Option<&str>,
) -> Result<Next, Fault> {
    context.report.kind = FlowKind::Logout;
    admit_tenant(context)?;
    let initiator = Initiator::Embedded { relay_state: context.checked_relay_state(relay_state)? };
    let own = browser_session(context).await?.map(|stored| stored.record.id);
    let sessions = end_sessions(context, own.into_iter().collect()).await?;
    let logout = new_logout(
        context,
        initiator,
        Some(reason.unwrap_or(LogoutRequest::REASON_USER).to_owned()),
    );
    run_in_browser(context, logout, &sessions).await
}

/// Ends sessions without a browser. Returns the IDs of those that were live, and the names of
/// the participants who could not be told.
pub(crate) async fn end_sessions_by_id(
    context: &mut Context<'_>,
    ids: &[String],
) -> Result<(Vec<String>, Vec<String>), Fault> {
    context.report.kind = FlowKind::Logout;
    let sessions = end_sessions(context, ids.to_vec()).await?;
    if sessions.is_empty() {
        return Ok((Vec::new(), Vec::new()));
    }
    let mut logout =
        new_logout(context, Initiator::Administrator, Some(LogoutRequest::REASON_ADMIN.into()));
    fan_out(context, &mut logout, &sessions, false).await;
    report_end(context, &logout.unreached);
    Ok((sessions.into_iter().map(|session| session.id).collect(), logout.unreached))
}

async fn browser_logout(
    context: &mut Context<'_>,
    request: BrowserLogout<'_>,
    initiator: Initiator,
    proven: Option<&str>,
) -> Result<Next, Fault> {
    let reason = request.parameters.get("Reason").unwrap_or(LogoutRequest::REASON_USER);
    if reason.len() > 256 || !reason.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Fault::new(
            samlgate_protocol::codes::PARAMETER_INVALID,
            "Reason must be a URI",
        ));
    }
    if request.is_post && session_token(context).is_none() {
        // A cross-site POST may only have hidden the cookie. A GET would not.
        return Ok(Next::redirect(request.as_link()));
    }
    let own = browser_session(context).await?.map(|stored| stored.record.id);
    // Anyone can put an ID token into a link, so it vouches only for the session that it names.
    if own.is_some() && own.as_deref() != proven {
        let token = session_token(context)
            .map(|(_, secret)| secret_hash(&format!("logout\0{secret}")))
            .unwrap_or_default();
        let is_confirmed = request.is_post && request.parameters.get(CONFIRMATION) == Some(&token);
        if !is_confirmed
            && !request.posted_from.is_some_and(|origin| is_own_application(context, origin))
        {
            return Ok(Next::Reply(ask_confirmation(&request, &token)));
        }
    }
    let sessions =
        end_sessions(context, proven.map(str::to_owned).into_iter().chain(own).collect()).await?;
    // A user whom a partner's error page has kept comes back here, and is not signed out yet.
    if sessions.is_empty()
        && let Some(handle) = unfinished_logout(context).await?
    {
        return advance_logout(context, &handle).await;
    }
    let logout = new_logout(context, initiator, Some(reason.to_owned()));
    run_in_browser(context, logout, &sessions).await
}

/// Another site's link must not log a user out, so the user is asked.
fn ask_confirmation(request: &BrowserLogout<'_>, token: &str) -> Reply {
    let fields = request
        .fields()
        .chain([(CONFIRMATION, token)])
        .map(|(name, value)| (name.to_owned(), value.to_owned()));
    Reply::ConfirmLogout(PostForm {
        action: request.action.clone(),
        fields: fields.collect(),
        may_be_framed: false,
    })
}

/// The gateway's own origin never counts: any tenant can have a form posted from there.
fn is_own_application(context: &Context<'_>, origin: &str) -> bool {
    let has_origin = |url: &str| {
        url::Url::parse(url).is_ok_and(|url| url.origin().ascii_serialization() == origin)
    };
    context.tenant.is_application_origin(origin)
        && !has_origin(&context.tenant.urls.of(Endpoint::Status))
        && !has_origin(context.federation.options.public_url.as_str())
}
