//! Chooses the source of a login, and sends the login there.

use samlgate_config::{IdentityProvider, email_domain};
use samlgate_protocol::{Fault, Status};

use crate::codes;
use crate::context::Context;
use crate::gate::{admit_for_login, unknown_partner};
use crate::host::Handover;
use crate::login::destination::Destination;
use crate::login::progress::Login;
use crate::login::source::own_login::send_challenge;
use crate::login::source::saml::request::send_authn_request;
use crate::next::Next;

pub(crate) enum LoginSource<'a> {
    Saml(&'a IdentityProvider),
    OwnLogin(Handover<'a>),
}

pub(crate) enum Route<'a> {
    Source(LoginSource<'a>),
    /// The user picks one.
    Choice(Vec<&'a IdentityProvider>),
    Refused(Status),
}

pub(crate) async fn ask_source(
    context: &mut Context<'_>,
    login: Login,
    source: LoginSource<'_>,
) -> Result<Next, Fault> {
    match source {
        LoginSource::Saml(provider) => {
            send_authn_request(context, login, provider).await.map(Next::Reply)
        }
        LoginSource::OwnLogin(handover) => send_challenge(context, login, handover).await,
    }
}

pub(crate) fn route_login<'a>(context: &Context<'a>, login: &Login) -> Result<Route<'a>, Fault> {
    let tenant = context.tenant;
    let trusted = &login.options.trusted_identity_providers;
    let refused = |sub_code, message| Route::Refused(Status::responder(sub_code, message));
    let own_login =
        context.host.own_login.map(|handover| Route::Source(LoginSource::OwnLogin(handover)));
    // Without brokering, the application is the source for its service providers and for nothing else.
    let own_login = match &login.destination {
        _ if context.host.brokers => own_login,
        Destination::ServiceProvider(_) => return Ok(own_login.ok_or(codes::NO_LOGIN_SOURCE)?),
        _ => None,
    };
    if login.scoping.proxy_count == Some(0) {
        let message = "The user logs in at another identity provider.";
        return Ok(own_login.unwrap_or_else(|| refused("ProxyCountExceeded", message)));
    }
    if let Some(name) = &login.partner {
        let provider = tenant.identity_provider(name).ok_or_else(|| unknown_partner(name))?;
        admit_for_login(context, &provider.partner)?;
        return Ok(Route::Source(LoginSource::Saml(provider)));
    }
    let mut candidates: Vec<_> =
        tenant.identity_providers.iter().filter(|found| found.partner.settings.enabled).collect();
    let domain = login.options.requested_user_name.as_deref().and_then(email_domain);
    let by_trust =
        narrow(&mut candidates, |found| trusted.iter().any(|id| id == found.partner.entity_id()));
    let by_domain = narrow(&mut candidates, |found| {
        domain.as_ref().is_some_and(|domain| found.role.domains.contains(domain))
    });
    if let Some(own_login) = own_login.filter(|_| !by_trust && !by_domain) {
        if trusted.is_empty() || trusted.contains(&tenant.urls.idp_entity_id) {
            return Ok(own_login);
        }
        if candidates.is_empty() {
            return Ok(refused(
                "NoSupportedIDP",
                "None of the listed identity providers is known.",
            ));
        }
    }
    if domain.is_some() && !by_domain {
        narrow(&mut candidates, |found| found.role.domains.is_empty());
    }
    match candidates.as_slice() {
        [only] => Ok(Route::Source(LoginSource::Saml(only))),
        _ if login.options.is_passive => {
            Ok(refused("NoPassive", "No identity provider can be chosen without the user."))
        }
        [] => Err(codes::NO_LOGIN_SOURCE.into()),
        _ if context.host.has_pages => Ok(Route::Choice(candidates)),
        _ => Err(codes::PARTNER_REQUIRED.into()),
    }
}

/// Keeps the candidates that fit, if any does, and says whether any did.
fn narrow(
    candidates: &mut Vec<&IdentityProvider>,
    fits: impl Fn(&IdentityProvider) -> bool,
) -> bool {
    let any = candidates.iter().any(|found| fits(found));
    candidates.retain(|found| !any || fits(found));
    any
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::Scene;

    fn route(scene: &mut Scene, change: impl FnOnce(&mut Login)) -> String {
        let context = scene.context();
        let mut login = Login::new(&context, Destination::Page { url: None, relay_state: None });
        change(&mut login);
        match route_login(&context, &login) {
            Ok(Route::Source(LoginSource::Saml(provider))) => provider.partner.name().into(),
            Ok(Route::Source(LoginSource::OwnLogin(_))) => "own login".into(),
            Ok(Route::Choice(candidates)) => format!("a choice of {}", candidates.len()),
            Ok(Route::Refused(status)) => status.sub_code.unwrap().rsplit(':').take(1).collect(),
            Err(fault) => fault.code().name.into(),
        }
    }

    #[test]
    fn the_user_chooses_unless_something_else_decides() {
        let mut scene = Scene::new();
        scene.corp().role.domains = vec!["acme.example".into()];
        let hint = |name: &'static str| {
            |login: &mut Login| login.options.requested_user_name = Some(name.into())
        };
        assert_eq!(route(&mut scene, |_| {}), "a choice of 2");
        assert_eq!(route(&mut scene, |login| login.options.is_passive = true), "NoPassive");
        assert_eq!(route(&mut scene, hint("alice@acme.example")), "corp");
        assert_eq!(route(&mut scene, hint("bob@elsewhere.example")), "contractor");
        scene.tenant.settings.login_url = Some("https://app.example/login".into());
        assert_eq!(route(&mut scene, hint("alice@acme.example")), "corp");
        assert_eq!(route(&mut scene, |_| {}), "own login");
    }

    #[test]
    fn a_disabled_partner_is_neither_offered_nor_reached_by_name() {
        let mut scene = Scene::new();
        scene.corp().partner.settings.enabled = false;
        assert_eq!(route(&mut scene, |_| {}), "contractor");
        assert_eq!(
            route(&mut scene, |login| login.partner = Some("corp".into())),
            "partner_disabled"
        );
    }
}
