//! The application's own login page as the source of a login.
//!
//! The browser brings a challenge to the page, the application's back end decides it, and the
//! browser comes back with the verifier that the decision returned. The cookie alone would not
//! do: whoever started a login could lure another user to its challenge, and collect the result.

use std::time::Duration;

use samlgate_config::{Endpoint, Identity, Mappable, RequestOptions, secret_hash};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{
    Fault, IdentityProviderNames, NameIdPolicy, Status, Timestamp, random_hex,
};
use samlgate_store::flow::{Record, Stored};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::application_user::ApplicationUser;
use crate::challenge::redirect_to_application;
use crate::codes;
use crate::context::Context;
use crate::gate::{Source, admit_service_provider, admit_tenant};
use crate::generations::Generations;
use crate::host::Handover;
use crate::login::destination::Destination;
use crate::login::progress::{LOGIN_LIFETIME, Login, bind_browser, keep_login, report_under};
use crate::login::source::answer::{Returned, SourceAnswer};
use crate::next::{Next, Turn};
use crate::pending::{Awaiting, forget_pending, remember_pending};
use crate::refusal::Refusal;
use crate::report::Step;
use crate::session::active::Authentication;

/// How far the application's clock may be behind.
const SKEW: Duration = Duration::from_secs(180);

#[derive(Clone, Serialize, Deserialize)]
struct Challenge {
    login: Login,
    expires_at: Timestamp,
    /// The hash of the verifier, with the verdict.
    decision: Option<(String, Result<ApplicationUser, Status>)>,
    /// At the time of the decision.
    #[serde(default)]
    generations: Generations,
}

impl Record for Challenge {
    const KIND: &'static str = "login_challenge";
}

/// A login that waits for the application's decision.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[non_exhaustive]
pub struct LoginChallenge {
    /// The ID of the tenant that the login is for.
    pub tenant: String,
    /// The name of the service provider that the login is for.
    pub partner: Option<String>,
    /// The entity ID of that service provider; null when the login is not for one.
    pub partner_entity_id: Option<String>,
    /// The client ID of the app that the login is for.
    pub app: Option<String>,
    /// With `is_passive`, show nothing: accept a user who is known, else reject with `NoPassive`.
    pub options: RequestOptions,
    /// The names that the request gives to its trusted identity providers, by entity ID.
    #[schema(value_type = std::collections::HashMap<String, String>)]
    pub trusted_identity_provider_names: IdentityProviderNames,
    /// The children of the request's `Extensions`, each as XML of its own. Unless the partner has
    /// `want_requests_signed`, anyone can have written them.
    pub extensions: Vec<String>,
    /// Whether `extensions` is empty because they were too large to keep.
    pub extensions_dropped: bool,
    /// The challenge cannot be accepted or rejected from this time on.
    pub expires_at: Timestamp,
}

pub(crate) async fn send_challenge(
    context: &mut Context<'_>,
    mut login: Login,
    handover: Handover<'_>,
) -> Result<Next, Fault> {
    bind_browser(context, &mut login);
    login.options.force_authn = login.forces_authn(&login.options);
    let id = random_hex::<16>();
    let expires_at = context.now + LOGIN_LIFETIME;
    let challenge =
        Challenge { login, expires_at, decision: None, generations: Generations::default() };
    keep_login(context, &id, &challenge, challenge.login.extension_bytes()).await?;
    remember_pending(context, Awaiting::Challenge, &id);
    context.step(Step::ChallengeSent);
    Ok(match handover {
        Handover::Redirect(page) => {
            redirect_to_application(context, page, &id, Endpoint::SingleSignOnServiceCompletion)
        }
        Handover::Return => Next::Turn(Turn::Login(id)),
    })
}

pub(crate) async fn read_login_challenge(
    context: &Context<'_>,
    id: &str,
) -> Result<LoginChallenge, Fault> {
    let Challenge { login, expires_at, .. } = undecided_challenge(context, id).await?.record;
    let mut challenge = LoginChallenge {
        tenant: context.tenant.id().to_owned(),
        partner: None,
        partner_entity_id: None,
        app: None,
        options: login.options,
        trusted_identity_provider_names: login.identity_provider_names,
        extensions: Vec::new(),
        extensions_dropped: false,
        expires_at,
    };
    match login.destination {
        Destination::App(request) => challenge.app = Some(request.client_id),
        Destination::ServiceProvider(request) => {
            challenge.partner_entity_id = Some(
                admit_service_provider(context, &request.partner_uid)?
                    .partner
                    .entity_id()
                    .to_owned(),
            );
            challenge.partner = Some(request.partner_name);
            challenge.extensions = request.extensions.elements;
            challenge.extensions_dropped = request.extensions.were_dropped;
            let NameIdPolicy { format, sp_name_qualifier, allow_create } = request.name_id_policy;
            challenge.options.name_id_format = format;
            challenge.options.sp_name_qualifier = sp_name_qualifier;
            challenge.options.allow_create = allow_create.unwrap_or(true);
        }
        _ => {}
    }
    Ok(challenge)
}

/// Accepts or rejects a challenge, once. Returns the URL to send the browser to.
pub(crate) async fn decide_login_challenge(
    context: &Context<'_>,
    id: &str,
    verdict: Result<ApplicationUser, Status>,
) -> Result<String, Fault> {
    let stored = undecided_challenge(context, id).await?;
    let verifier = random_hex::<16>();
    let decided = Challenge {
        decision: Some((secret_hash(&verifier), verdict)),
        generations: Generations::current(context, None).await?,
        ..stored.record.clone()
    };
    if !context.flows.replace(id, &stored, &decided, decided.expires_at).await? {
        return Err(codes::REQUEST_UNKNOWN.into());
    }
    Ok(with_query(
        &context.own_url(Endpoint::SingleSignOnServiceCompletion, "challenge", id),
        [("verifier", Some(verifier.as_str()))],
    ))
}

/// `SingleSignOnServiceCompletion`.
pub(crate) async fn complete_login_challenge(
    context: &mut Context<'_>,
    id: &str,
    verifier: &str,
) -> Result<Returned, Fault> {
    admit_tenant(context)?;
    let Challenge { login, decision, generations, .. } =
        context.flows.get::<Challenge>(id).await?.ok_or(codes::REQUEST_UNKNOWN)?.record;
    report_under(context, &login);
    let (_, verdict) = decision
        .filter(|(hash, _)| *hash == secret_hash(verifier))
        .ok_or(codes::CHALLENGE_UNDECIDED)?;
    if generations.are_revoked(context, |_| false).await? {
        return Err(codes::REQUEST_UNKNOWN.into());
    }
    use_verdict(context, id, login, verdict).await
}

/// For an application in this process. It decides in the user's own browser, so there is no verifier.
pub(crate) async fn answer_challenge_here(
    context: &mut Context<'_>,
    id: &str,
    verdict: Result<ApplicationUser, Status>,
) -> Result<Returned, Fault> {
    let login = undecided_challenge(context, id).await?.record.login;
    report_under(context, &login);
    if verdict
        .as_ref()
        .is_ok_and(|user| user.user_id.is_empty() || user.user_id.trim() != user.user_id)
    {
        return Err(Fault::new(
            codes::SUBJECT_MISSING,
            "user_id is empty, or starts or ends with white space",
        ));
    }
    use_verdict(context, id, login, verdict).await
}

async fn use_verdict(
    context: &mut Context<'_>,
    id: &str,
    login: Login,
    verdict: Result<ApplicationUser, Status>,
) -> Result<Returned, Fault> {
    // Taken before the browser is checked: a verifier that the wrong browser has seen is spent.
    context.flows.take::<Challenge>(id).await?.ok_or(codes::REPLAYED)?;
    if !context.browser.is_bound(&login.browser) {
        return Err(codes::BROWSER_MISMATCH.into());
    }
    forget_pending(context, id);
    context.step(Step::ChallengeDecided);
    let generations = Generations::current(context, None).await?;
    let verdict = verdict.map_err(|status| Refusal::of_source("the application", status));
    let verdict = verdict.and_then(|user| {
        let authentication = application_authentication(context, user, generations);
        let earliest = login.started_at - SKEW;
        let instant = authentication.identity.authn_instant;
        if login.options.force_authn && instant < earliest {
            return Err(Refusal::stale(earliest, instant));
        }
        Ok(authentication)
    });
    Ok(SourceAnswer { login, verdict, restart_url: None }.into())
}

pub(crate) async fn awaits_challenge(
    context: &Context<'_>,
    id: &str,
    partner_uid: Option<&str>,
) -> Result<bool, Fault> {
    let login = context.flows.get::<Challenge>(id).await?.map(|stored| stored.record.login);
    Ok(login.is_some_and(|login| {
        context.browser.is_bound(&login.browser) && partner_uid.is_none_or(|uid| login.is_for(uid))
    }))
}

async fn undecided_challenge(context: &Context<'_>, id: &str) -> Result<Stored<Challenge>, Fault> {
    admit_tenant(context)?;
    let stored =
        context.flows.get::<Challenge>(id).await?.filter(|stored| stored.record.decision.is_none());
    stored.ok_or_else(|| codes::REQUEST_UNKNOWN.into())
}

fn application_authentication(
    context: &mut Context<'_>,
    user: ApplicationUser,
    generations: Generations,
) -> Authentication {
    context.report.received =
        Some(Mappable { name_id: Some(user.user_id.clone()), attributes: user.attributes.clone() });
    let identity = Identity {
        tenant: context.tenant.id().to_owned(),
        partner: None,
        subject: user.user_id.clone(),
        subject_is_transient: false,
        name_id: Some(user.user_id),
        attributes: user.attributes,
        attribute_labels: Default::default(),
        authn_context: user.authn_context.filter(|class| !class.is_empty()),
        authn_instant: user.authn_instant.map_or(context.now, |instant| instant.min(context.now)),
        authorities: Vec::new(),
        proxy_restriction: None,
    };
    Authentication {
        source: Source::Application,
        identity,
        upstream: None,
        not_on_or_after: None,
        has_instant: user.authn_instant.is_some(),
        generations,
    }
}
