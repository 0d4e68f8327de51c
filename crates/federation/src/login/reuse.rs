//! Whether an SSO session can answer a login without a visit to its source.

use crate::context::Context;
use crate::gate::admit_source;
use crate::login::destination::app::launch::was_launched;
use crate::login::destination::authn_context::meets_context;
use crate::login::destination::service_provider::demands::is_subject_for;
use crate::login::destination::{Destination, unmet_demand};
use crate::login::progress::Login;
use crate::session::active::ActiveSession;

pub(crate) fn session_fits(context: &Context<'_>, active: &ActiveSession, login: &Login) -> bool {
    let identity = &active.identity;
    let options = &login.options;
    let Ok(source) = admit_source(context, &active.session.source) else { return false };
    // The app's request is the second half of a login that the identity provider has just begun.
    let was_launched = matches!(&login.destination, Destination::App(app) if was_launched(context, &active.session, &app.client_id));
    let asked_for = login
        .partner
        .as_deref()
        .map(|name| context.tenant.identity_provider(name).map(|found| found.partner.name()));
    let is_named = |name: &String| {
        let names =
            [Some(identity.subject.clone()), identity.name_id.clone(), identity.profile().email];
        names.iter().flatten().any(|known| known.eq_ignore_ascii_case(name))
    };
    let class = identity.authn_context.as_deref().unwrap_or(samlgate_protocol::UNSPECIFIED_CONTEXT);
    // `unmet_demand` judges for a service provider, whose settings may name the context.
    let is_for_service_provider = matches!(login.destination, Destination::ServiceProvider(_));
    let selects_account =
        matches!(&login.destination, Destination::App(app) if app.selects_account);
    !options.force_authn && (was_launched || !selects_account)
        && (was_launched || source.is_none_or(|source| !source.role.request.force_authn))
        && login.allows_age(context.now.since(identity.authn_instant))
        && asked_for.is_none_or(|name| name.is_some() && name == identity.partner.as_deref())
        && options
            .requested_user_name
            .as_ref()
            .is_none_or(|name| is_named(name) || matches!(&login.destination, Destination::ServiceProvider(request) if is_subject_for(context, request, active)))
        && (is_for_service_provider || meets_context(context.tenant, options, class))
        && unmet_demand(context, &login.destination, options, &login.scoping, active).is_none()
}

#[cfg(test)]
mod tests {
    use samlgate_protocol::{Comparison, RequestedContext};

    use super::*;
    use crate::scene::{MFA, PASSWORD, Scene};

    /// Whether alice's password login of a minute ago answers a login with this `change`.
    async fn fits(change: impl FnOnce(&mut Login)) -> bool {
        let mut scene = Scene::new();
        let active = scene.log_in("alice@acme.example").await;
        scene.wait(60);
        let context = scene.context();
        let mut login = Login::new(&context, Destination::Page { url: None, relay_state: None });
        change(&mut login);
        session_fits(&context, &active, &login)
    }

    #[tokio::test]
    async fn a_session_answers_unless_a_fresh_login_is_demanded() {
        assert!(fits(|_| {}).await);
        assert!(!fits(|login| login.options.force_authn = true).await);
    }

    #[tokio::test]
    async fn a_session_must_be_young_enough() {
        for (seconds, expected) in [(60, true), (59, false), (0, false)] {
            assert_eq!(fits(|login| login.max_age = Some(seconds)).await, expected, "{seconds}");
        }
    }

    #[tokio::test]
    async fn a_session_must_be_of_the_partner_and_user_that_are_asked_for() {
        for (partner, expected) in [("corp", true), ("contractor", false), ("nobody", false)] {
            assert_eq!(
                fits(|login| login.partner = Some(partner.into())).await,
                expected,
                "{partner}"
            );
        }
        for (user, expected) in [("Alice@acme.example", true), ("bob@acme.example", false)] {
            let ask = |login: &mut Login| login.options.requested_user_name = Some(user.into());
            assert_eq!(fits(ask).await, expected, "{user}");
        }
    }

    #[tokio::test]
    async fn a_session_must_be_known_to_be_strong_enough() {
        use Comparison::{Better, Exact, Maximum, Minimum};
        for (comparison, class, expected) in [
            (Exact, PASSWORD, true),
            (Exact, MFA, false),
            (Minimum, PASSWORD, true),
            (Minimum, MFA, false),
            (Minimum, "urn:unranked", false),
            (Better, PASSWORD, false),
            (Maximum, MFA, true),
            (Maximum, "urn:unranked", false),
        ] {
            let wanted = RequestedContext { classes: vec![class.into()], comparison };
            let found = fits(|login| login.options.authn_context = Some(wanted)).await;
            assert_eq!(found, expected, "{comparison:?} {class}");
        }
    }
}
