//! The ways in which a login starts. Each reads its request, and makes a [`Login`] of it.

use samlgate_config::{Endpoint, RequestOptions, ServiceProvider};
use samlgate_protocol::binding::Received;
use samlgate_protocol::{Fault, codes as saml_codes};

use crate::codes;
use crate::context::Context;
use crate::gate::{admit_tenant, unknown_partner};
use crate::login::deliver::refuse;
use crate::login::destination::Destination;
use crate::login::destination::app::request::Authorization;
use crate::login::destination::proxy::ProxyRequest;
use crate::login::destination::service_provider::request::{
    ReceivedRequest, SpRequest, read_authn_request,
};
use crate::login::failure::Failure;
use crate::login::parked::{park_login, unpark_login};
use crate::login::progress::{Login, RESUME, bind_browser, report_under};
use crate::login::source::route::{LoginSource, ask_source};
use crate::login::start::start_login;
use crate::next::Next;
use crate::refusal::Refusal;
use crate::report::Step;
use crate::session::active::resume_session;
use crate::session::find::may_hide_session;

/// What a link asks for.
#[derive(Clone, Debug, Default)]
pub struct Initiate {
    /// A service provider to log in to, or an identity provider to log in at.
    pub partner: Option<String>,
    /// Goes with the login to the service provider or the page.
    pub relay_state: Option<String>,
    /// The page to end at. The login fails unless the tenant allows this URL.
    pub return_url: Option<String>,
    /// What the link asks of the login, such as that it be fresh or passive.
    pub options: RequestOptions,
    /// The handle of a login that waits at the chooser or on an error page.
    pub resume: Option<String>,
}

/// `InitiateSingleSignOn`: a login that a link starts, towards a service provider or a page.
pub(crate) async fn initiate_login(
    context: &mut Context<'_>,
    initiate: Initiate,
) -> Result<Next, Failure> {
    admit_tenant(context)?;
    let Initiate { partner, relay_state, return_url, options, resume } = initiate;
    if let Some(handle) = resume {
        // The user may have chosen a partner, or typed an address, meanwhile.
        let mut login = unpark_login(context, &handle).await?;
        login.partner = login.partner.or(partner);
        login.options.requested_user_name =
            options.requested_user_name.or(login.options.requested_user_name);
        return start_login(context, login).await;
    }
    let relay_state = context.checked_relay_state(relay_state.as_deref())?;
    let url = return_url.map(|url| context.checked_return_parameter(&url)).transpose()?;
    let mut login;
    if let Some(provider) = service_provider_meant(context, partner.as_deref(), url.is_some())? {
        let request = SpRequest::unsolicited(provider, relay_state)?;
        login = Login::new(context, Destination::ServiceProvider(request));
    } else {
        login = Login::new(context, Destination::Page { url, relay_state });
        login.partner = partner;
    }
    login.options = options;
    login.is_from_link = true;
    start_login(context, login).await
}

/// For an application that is itself the identity provider.
pub(crate) async fn start_unsolicited(
    context: &mut Context<'_>,
    partner: Option<&str>,
    relay_state: Option<&str>,
) -> Result<Next, Failure> {
    let provider = service_provider_meant(context, partner, false)?
        .ok_or_else(|| unknown_partner(partner.unwrap_or_default()))?;
    let request = SpRequest::unsolicited(provider, context.checked_relay_state(relay_state)?)?;
    let login = Login::new(context, Destination::ServiceProvider(request));
    start_login(context, login).await
}

/// A ReturnUrl, or the name of an identity provider, means that none is.
fn service_provider_meant<'a>(
    context: &Context<'a>,
    name: Option<&str>,
    has_return_url: bool,
) -> Result<Option<&'a ServiceProvider>, Fault> {
    let tenant = context.tenant;
    if let Some(name) = name {
        return match (tenant.service_provider(name), tenant.identity_provider(name)) {
            (Some(_), Some(_)) if has_return_url => Ok(None),
            (None, None) => Err(unknown_partner(name)),
            (service_provider, _) => Ok(service_provider),
        };
    }
    let mut fitting = tenant
        .service_providers
        .iter()
        .filter(|found| found.partner.settings.enabled && found.role.allow_idp_initiated);
    match (fitting.next(), fitting.next()) {
        _ if has_return_url => Ok(None),
        (only, None) => Ok(only),
        _ => Err(codes::PARTNER_REQUIRED.into()),
    }
}

/// A service provider's `AuthnRequest`.
pub(crate) async fn receive_authn_request(
    context: &mut Context<'_>,
    received: &Received,
    locations: &[String],
) -> Result<Next, Failure> {
    context.step(Step::RequestReceived);
    let ReceivedRequest { provider, request, options, scoping, names } =
        read_authn_request(context, received, locations)?;
    let format = request.name_id_format(provider);
    let mut login = Login::new(context, Destination::ServiceProvider(request));
    login.options = options;
    login.scoping = scoping;
    login.identity_provider_names = names;
    report_under(context, &login);
    if let Err(status) = format {
        return refuse(context, &login, Refusal::unmet(status)).await;
    }
    if context.host.brokers && may_hide_session(context, received) {
        bind_browser(context, &mut login);
        let handle = park_login(context, &login, false).await?;
        return Ok(Next::redirect(context.own_url(
            Endpoint::InitiateSingleSignOn,
            RESUME,
            &handle,
        )));
    }
    start_login(context, login).await
}

/// An app's authorization request, once the tenant is known.
pub(crate) async fn authorize(
    context: &mut Context<'_>,
    authorization: Authorization,
) -> Result<Next, Failure> {
    let request = authorization.request.clone();
    start_for_app(context, authorization).await.map_err(|mut failure| {
        // A refusal that was not delivered is meant for the tenant's error page.
        if failure.recovery.status.is_none() {
            failure.recovery.app = Some(request);
        }
        failure
    })
}

async fn start_for_app(
    context: &mut Context<'_>,
    authorization: Authorization,
) -> Result<Next, Failure> {
    let Authorization { request, mut options, max_age, partner } = authorization;
    // The identity provider's session is most likely the other user's too.
    if request.expected_subject.is_some()
        && !options.is_passive
        && let Some(active) = resume_session(context).await?
    {
        options.force_authn |= request.check_user(&active.identity).is_err();
    }
    let mut login = Login::new(context, Destination::App(request));
    login.options = options;
    login.max_age = max_age;
    login.partner = partner;
    start_login(context, login).await
}

/// Where a reverse proxy sends a browser that must log in.
pub(crate) async fn start_forward_auth(
    context: &mut Context<'_>,
    return_url: &str,
    state: &str,
    partner: Option<&str>,
) -> Result<Next, Failure> {
    let state = nonce_hash(state, "gateway")?;
    let url = context.checked_return_url(return_url)?;
    let mut login = Login::new(context, Destination::Proxy(ProxyRequest { url, state }));
    login.partner = partner.map(str::to_owned);
    start_login(context, login).await
}

pub(crate) async fn start_console_login(
    context: &mut Context<'_>,
    url: String,
    state: &str,
) -> Result<Next, Failure> {
    let state = nonce_hash(state, "console")?;
    let login = Login::new(context, Destination::Console { url, state });
    start_login(context, login).await
}

fn nonce_hash(state: &str, issuer: &str) -> Result<String, Fault> {
    if state.len() != 64 {
        let detail = format!("state is not the one that the {issuer} gave");
        return Err(Fault::new(saml_codes::PARAMETER_INVALID, detail));
    }
    Ok(state.to_owned())
}

/// A test of a partner that may still be disabled. It opens no session and reaches no app.
pub(crate) async fn start_test_login(
    context: &mut Context<'_>,
    partner: &str,
    label: &str,
    url: String,
) -> Result<Next, Fault> {
    admit_tenant(context)?;
    let provider =
        context.tenant.identity_provider(partner).ok_or_else(|| unknown_partner(partner))?;
    let login = Login::new(context, Destination::Test { label: label.to_owned(), url });
    report_under(context, &login);
    context.step(Step::TestStarted);
    ask_source(context, login, LoginSource::Saml(provider)).await
}
