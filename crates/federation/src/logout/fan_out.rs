//! Tells at once all who can be told without the browser, and plans its way past the others.

use futures_util::future::{join_all, join3};
use samlgate_config::{Partner, PartnerKind};
use samlgate_protocol::Fault;

use crate::codes;
use crate::context::Context;
use crate::gate::Source;
use crate::host::Handover;
use crate::logout::back_channel::{TIME_LIMIT, post_logout_token, soap_logout, with_retry};
use crate::logout::messages::is_complete;
use crate::logout::plan::plan_legs;
use crate::logout::state::{APPLICATION, Initiator, Leg, Logout, LogoutChallenge};
use crate::report::Step;
use crate::session::record::{Participant, Session};

enum Plan {
    Done,
    Frame(Leg),
    Visit(Leg, PartnerKind),
    Challenge(LogoutChallenge),
    Unreached(String),
}

pub(crate) async fn fan_out(
    context: &mut Context<'_>,
    logout: &mut Logout,
    sessions: &[Session],
    has_browser: bool,
) {
    tell_participants(context, logout, sessions, has_browser).await;
    context.step(Step::ParticipantsTold);
}

pub(super) async fn tell_participants(
    context: &Context<'_>,
    logout: &mut Logout,
    sessions: &[Session],
    has_browser: bool,
) {
    let (legs, nameless) = plan_legs(context.tenant, &logout.initiator, sessions);
    let partners = legs.into_iter().map(|(partner, leg)| {
        tell_partner(context, partner, leg, logout.reason.as_deref(), has_browser)
    });
    let apps = sessions.iter().flat_map(|session| {
        session.participants.iter().map(move |participant| (session, participant))
    });
    let apps = apps
        .map(|(session, participant)| tell_app(context, session, participant, &logout.initiator));
    let application = plan_application(context, logout, sessions, has_browser);
    let (partners, apps, application) =
        join3(join_all(partners), join_all(apps), application).await;

    let mut visits = Vec::new();
    for plan in partners
        .into_iter()
        .chain(apps)
        .chain([application])
        .chain(nameless.into_iter().map(Plan::Unreached))
    {
        match plan {
            Plan::Done => {}
            Plan::Frame(leg) => logout.frames.push(leg),
            Plan::Visit(leg, kind) => visits.push((kind == PartnerKind::IdentityProvider, leg)),
            Plan::Challenge(challenge) => logout.challenge = Some(challenge),
            Plan::Unreached(label) => logout.unreached.push(label),
        }
    }
    visits.sort_by_key(|(is_identity_provider, _)| *is_identity_provider);
    logout.visits = visits.into_iter().map(|(_, leg)| leg).collect();
    logout.unreached.sort();
    logout.unreached.dedup();
}

async fn tell_partner(
    context: &Context<'_>,
    partner: &Partner,
    leg: Leg,
    reason: Option<&str>,
    has_browser: bool,
) -> Plan {
    let settings = &partner.settings.logout;
    if !settings.outbound || !partner.settings.enabled {
        return Plan::Unreached(leg.label);
    }
    let front_url = settings.url.as_deref().filter(|_| has_browser);
    let needs_cookie =
        settings.needs_cookie.unwrap_or(partner.kind == PartnerKind::IdentityProvider);
    if let Some(url) = front_url.filter(|_| needs_cookie)
        && !is_dead_end(context, &leg.label, url).await
    {
        return Plan::Visit(leg, partner.kind);
    }
    if let Some(url) = &settings.soap_url {
        match with_retry(|| soap_logout(context, partner, url, &leg, reason)).await {
            Ok(status) if is_complete(&status) => return Plan::Done,
            Ok(status) => log_unreached(
                context,
                &leg.label,
                &Fault::new(samlgate_protocol::codes::ERROR_STATUS, status),
            ),
            Err(fault) => log_unreached(context, &leg.label, &fault),
        }
    }
    match front_url.filter(|_| !needs_cookie) {
        Some(_) if context.host.has_pages => Plan::Frame(leg),
        // Inside an application there is no progress page to hold frames.
        Some(url) if !is_dead_end(context, &leg.label, url).await => Plan::Visit(leg, partner.kind),
        _ => Plan::Unreached(leg.label),
    }
}

/// The app that asked is told too, but never counts as unreached: it knows.
async fn tell_app(
    context: &Context<'_>,
    session: &Session,
    participant: &Participant,
    initiator: &Initiator,
) -> Plan {
    let Participant::App { client_id, uid, sub } = participant else { return Plan::Done };
    let (label, told) = match context.federation.resolver.app(client_id).await {
        Ok(Some(app)) if app.uid == *uid => {
            let told = with_retry(|| post_logout_token(context, &app, sub, &session.id)).await;
            (app.settings.name.clone(), told)
        }
        Ok(_) => return Plan::Done,
        Err(fault) => (client_id.clone(), Err(fault)),
    };
    let is_initiator =
        matches!(initiator, Initiator::Browser { client_id: Some(own), .. } if own == client_id);
    match told {
        Err(fault) if !is_initiator => {
            log_unreached(context, &label, &fault);
            Plan::Unreached(label)
        }
        _ => Plan::Done,
    }
}

/// Only the browser can take a challenge to the application.
async fn plan_application(
    context: &Context<'_>,
    logout: &Logout,
    sessions: &[Session],
    has_browser: bool,
) -> Plan {
    let Some(session) = sessions.first() else { return Plan::Done };
    let challenge = || {
        Plan::Challenge(LogoutChallenge {
            tenant: context.tenant.id().to_owned(),
            partner: logout
                .initiator
                .partner(context.tenant)
                .map(|partner| partner.name().to_owned()),
            user_id: session.subject.clone(),
            own_login: session.source == Source::Application,
            session_id: session.id.clone(),
            reason: logout.reason.clone(),
        })
    };
    let unreached = || Plan::Unreached(APPLICATION.into());
    let has_own_login = sessions.iter().any(|session| session.source == Source::Application);
    match (context.host.own_logout, &logout.initiator) {
        (Some(Handover::Redirect(page)), _) => {
            let is_reachable = has_browser && !is_dead_end(context, APPLICATION, page).await;
            if is_reachable { challenge() } else { unreached() }
        }
        (Some(Handover::Return), Initiator::Partner { .. }) if has_browser => challenge(),
        // Without a browser, a service provider learns of it by asking whether the session goes
        // on. An identity provider's own session is out of reach, and would log the user in again.
        (Some(Handover::Return), Initiator::Partner { .. }) if has_own_login => unreached(),
        (Some(Handover::Return), _) => Plan::Done,
        // An application that calls InitiateSingleLogout has ended its own session.
        (None, Initiator::Browser { client_id: None, .. }) => Plan::Done,
        (None, _) if has_own_login => unreached(),
        (None, _) => Plan::Done,
    }
}

/// A top-level visit to a server that is down would be the end of the user's way.
async fn is_dead_end(context: &Context<'_>, participant: &str, url: &str) -> bool {
    let is_down = context.federation.outbound.is_down(url, TIME_LIMIT).await;
    if is_down {
        let fault =
            Fault::new(codes::OUTBOUND_UNREACHABLE, format_args!("the server of {url} is down"));
        log_unreached(context, participant, &fault);
    }
    is_down
}

fn log_unreached(context: &Context<'_>, participant: &str, fault: &Fault) {
    let reference = &context.reference;
    let tenant = context.tenant.id();
    let code = fault.code().name;
    tracing::warn!(
        reference,
        tenant,
        participant,
        code,
        cause = fault.to_string(),
        "A participant could not be told of a logout"
    );
}
