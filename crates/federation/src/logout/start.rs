//! Logouts that a user or an app starts.

use samlgate_config::{Endpoint, secret_hash};
use samlgate_protocol::binding::{Parameters, with_query};
use samlgate_protocol::{Fault, LogoutRequest};

use crate::context::Context;
use crate::gate::admit_tenant;

use crate::logout::progress::{advance_logout, run_in_browser, unfinished_logout};
use crate::logout::state::{Initiator, Logout, new_logout};
use crate::next::Next;
use crate::reply::{PostForm, Reply};
use crate::report::FlowKind;
use crate::session::end::{end_sessions, forget_browser_session};
use crate::session::find::{browser_records, session_token};
use crate::session::record::Session;
use crate::tokens::id_token::{IdTokenHint, session_vouched_by};

const CONFIRMATION: &str = "confirmation";
const LOST_PARTICIPANTS: &str = "the participants of an earlier session";

/// A logout that a browser asks for.
#[derive(Clone, Debug)]
pub struct BrowserLogout<'a> {
    /// The URL that was requested, and its parameters. The confirmation is posted back to it.
    pub action: String,
    /// They may hold a `Reason` URI, and the token of the confirmation form.
    pub parameters: &'a Parameters,
    /// The `Origin` of a POST; none for a GET.
    pub posted_from: Option<&'a str>,
    /// Only a POST can confirm a logout.
    pub is_post: bool,
}

/// What a verified ID token says of its session.
#[derive(Clone, Copy, Default)]
pub(crate) struct Proof<'a> {
    pub(crate) session_id: Option<&'a str>,
    /// Whether the session may have run out by itself, and so without anybody being told.
    pub(crate) may_have_expired: bool,
}

impl<'a> Proof<'a> {
    pub(crate) async fn of(
        context: &Context<'_>,
        hint: Option<&'a IdTokenHint>,
    ) -> Result<Self, Fault> {
        let is_past = |hint: &IdTokenHint| {
            hint.session_expiry.is_none_or(|end| end <= context.now.unix_seconds())
        };
        Ok(Self {
            session_id: session_vouched_by(context, hint).await?,
            may_have_expired: hint.is_some_and(is_past),
        })
    }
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
        .map(|url| context.checked_return_parameter(url))
        .transpose()?
        .or_else(|| settings.logout_completion_url.clone());
    let url = url.map(|url| {
        with_query(&url, [(settings.parameter_names.relay_state.as_str(), relay_state.as_deref())])
    });
    browser_logout(context, request, Initiator::Browser { url, client_id: None }, Proof::default())
        .await
}

/// An app's logout. `url` is registered.
pub(crate) async fn app_logout(
    context: &mut Context<'_>,
    request: BrowserLogout<'_>,
    client_id: Option<&str>,
    proof: Proof<'_>,
    url: Option<String>,
) -> Result<Next, Fault> {
    context.report.kind = FlowKind::Logout;
    admit_tenant(context)?;
    let url = url.or_else(|| context.tenant.settings.logout_completion_url.clone());
    browser_logout(
        context,
        request,
        Initiator::Browser { url, client_id: client_id.map(str::to_owned) },
        proof,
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
    let own = own_session_ids(context).await?;
    let sessions = end_sessions(context, own).await?;
    let mut logout = new_logout(
        context,
        initiator,
        Some(reason.unwrap_or(LogoutRequest::REASON_USER).to_owned()),
    );
    note_lost_session(context, &mut logout, &sessions, Proof::default());
    run_in_browser(context, logout, &sessions).await
}

async fn browser_logout(
    context: &mut Context<'_>,
    request: BrowserLogout<'_>,
    initiator: Initiator,
    proof: Proof<'_>,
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
    let own = own_session_ids(context).await?;
    // Anyone can put an ID token into a link, so it vouches only for the session that it names.
    if !own.is_empty() && !own.iter().any(|id| Some(id.as_str()) == proof.session_id) {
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
        end_sessions(context, proof.session_id.map(str::to_owned).into_iter().chain(own).collect())
            .await?;
    // A user whom a partner's error page has kept comes back here, and is not signed out yet.
    if sessions.is_empty()
        && let Some(handle) = unfinished_logout(context).await?
    {
        return advance_logout(context, &handle).await;
    }
    let mut logout = new_logout(context, initiator, Some(reason.to_owned()));
    note_lost_session(context, &mut logout, &sessions, proof);
    run_in_browser(context, logout, &sessions).await
}

async fn own_session_ids(context: &Context<'_>) -> Result<Vec<String>, Fault> {
    Ok(browser_records(context).await?.into_iter().map(|session| session.id).collect())
}

/// A cookie or an ID token may name a session whose record is gone. Nobody knows then who took
/// part in it, so the logout must not claim to have reached them.
fn note_lost_session(
    context: &mut Context<'_>,
    logout: &mut Logout,
    ended: &[Session],
    proof: Proof<'_>,
) {
    if ended.is_empty() && (proof.may_have_expired || session_token(context).is_some()) {
        logout.unreached.push(LOST_PARTICIPANTS.into());
        forget_browser_session(context);
    }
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
