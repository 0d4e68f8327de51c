//! The one policy gate. Whatever is disabled or deleted stops here, on every path: when a login
//! starts, when it is delivered, and whenever a session, code or token is used again.

use std::sync::Arc;

use samlgate_config::{App, IdentityProvider, Partner, PartnerAs, ServiceProvider};
use samlgate_protocol::{ErrorCode, Fault, NameId, UNSPECIFIED_CONTEXT, codes as saml_codes};
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;

/// Where a login came from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Source {
    /// By its `uid`.
    IdentityProvider(String),
    Application,
}

/// Refuses a tenant that is disabled.
pub(crate) fn admit_tenant(context: &Context<'_>) -> Result<(), Fault> {
    if context.tenant.settings.enabled { Ok(()) } else { Err(codes::TENANT_DISABLED.into()) }
}

pub(crate) fn admit_partner(context: &Context<'_>, partner: &Partner) -> Result<(), Fault> {
    admit_tenant(context)?;
    if !partner.settings.enabled {
        return Err(Fault::new(
            codes::PARTNER_DISABLED,
            format_args!("the partner {} is disabled", partner.name()),
        ));
    }
    Ok(())
}

/// A logout gets past metadata that is no longer valid, but a login does not.
pub(crate) fn admit_for_login(context: &Context<'_>, partner: &Partner) -> Result<(), Fault> {
    admit_partner(context, partner)?;
    partner.check_metadata(context.now)
}

/// For a login that was accepted under earlier settings.
pub(crate) fn admit_authn_context(
    provider: &IdentityProvider,
    class: Option<&str>,
) -> Result<(), Fault> {
    let class = class.unwrap_or(UNSPECIFIED_CONTEXT);
    require_listed(
        &provider.role.expected_authn_contexts,
        class,
        saml_codes::AUTHN_CONTEXT_MISMATCH,
    )
}

pub(crate) fn admit_name_id(provider: &IdentityProvider, name_id: &NameId) -> Result<(), Fault> {
    require_listed(
        &provider.role.expected_name_id_formats,
        name_id.format(),
        codes::NAME_ID_FORMAT_MISMATCH,
    )
}

/// An empty list accepts anything.
fn require_listed(expected: &[String], found: &str, code: &'static ErrorCode) -> Result<(), Fault> {
    if expected.is_empty() || expected.iter().any(|known| known == found) {
        return Ok(());
    }
    Err(Fault::mismatch(code, expected.join(" or "), found))
}

pub(crate) fn admit_identity_provider<'a>(
    context: &Context<'a>,
    uid: &str,
) -> Result<&'a IdentityProvider, Fault> {
    admit_by_uid(context, &context.tenant.identity_providers, uid)
}

pub(crate) fn admit_service_provider<'a>(
    context: &Context<'a>,
    uid: &str,
) -> Result<&'a ServiceProvider, Fault> {
    admit_by_uid(context, &context.tenant.service_providers, uid)
}

/// The one way past a disabled partner. It leads to a record, and to no session or destination.
pub(crate) fn identity_provider_under_test<'a>(
    context: &Context<'a>,
    uid: &str,
) -> Result<&'a IdentityProvider, Fault> {
    admit_tenant(context)?;
    context
        .tenant
        .identity_providers
        .iter()
        .find(|found| found.partner.uid == uid)
        .ok_or_else(|| codes::PARTNER_UNKNOWN.into())
}

/// The identity provider, if the source is one.
pub(crate) fn admit_source<'a>(
    context: &Context<'a>,
    source: &Source,
) -> Result<Option<&'a IdentityProvider>, Fault> {
    match source {
        Source::IdentityProvider(uid) => admit_identity_provider(context, uid).map(Some),
        Source::Application if context.host.own_login.is_none() => {
            Err(codes::NO_LOGIN_SOURCE.into())
        }
        Source::Application => admit_tenant(context).map(|()| None),
    }
}

/// With a `uid`, a later app under the same client ID does not count.
pub(crate) async fn admit_app(
    context: &Context<'_>,
    client_id: &str,
    uid: Option<&str>,
) -> Result<Arc<App>, Fault> {
    admit_tenant(context)?;
    let app = context
        .federation
        .resolver
        .app(client_id)
        .await?
        .filter(|app| uid.is_none_or(|uid| app.uid == uid));
    let app = app.ok_or_else(|| {
        Fault::new(codes::APP_UNKNOWN, format_args!("there is no app {client_id:?}"))
    })?;
    if app.settings.enabled && app.serves(context.tenant.id()) {
        Ok(app)
    } else {
        Err(codes::APP_DISABLED.into())
    }
}

fn admit_by_uid<'a, R>(
    context: &Context<'a>,
    partners: &'a [PartnerAs<R>],
    uid: &str,
) -> Result<&'a PartnerAs<R>, Fault> {
    let found = partners.iter().find(|found| found.partner.uid == uid);
    let found =
        found.ok_or_else(|| Fault::new(codes::PARTNER_UNKNOWN, "the partner has been deleted"))?;
    admit_for_login(context, &found.partner).map(|()| found)
}

/// The partner that has the entity ID which a message claims.
pub(crate) fn by_issuer<'a, R>(
    partners: &'a [PartnerAs<R>],
    issuer: Option<&str>,
) -> Result<&'a PartnerAs<R>, Fault> {
    let found = partners.iter().find(|found| Some(found.partner.entity_id()) == issuer);
    found.ok_or_else(|| unknown_issuer(partners.iter().map(|known| &known.partner), issuer))
}

pub(crate) fn unknown_issuer<'a>(
    known: impl Iterator<Item = &'a Partner>,
    issuer: Option<&str>,
) -> Fault {
    let known: Vec<_> = known.take(10).map(Partner::entity_id).collect();
    let expected = if known.is_empty() {
        "a partner, but there is none".to_owned()
    } else {
        known.join(" or ")
    };
    Fault::new(codes::PARTNER_UNKNOWN, "no partner has this issuer")
        .compared(expected, issuer.unwrap_or("none"))
}

pub(crate) fn unknown_partner(name: &str) -> Fault {
    Fault::new(codes::PARTNER_UNKNOWN, format_args!("there is no partner {name:?} that fits"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::{MFA, PASSWORD, Scene, outcome};

    fn admit(scene: &mut Scene, uid: &str) -> &'static str {
        outcome(admit_source(&scene.context(), &Source::IdentityProvider(uid.into())))
    }

    #[test]
    fn a_partner_must_exist_be_of_its_kind_and_be_enabled() {
        let mut scene = Scene::new();
        assert_eq!(admit(&mut scene, "corp"), "ok");
        assert_eq!(admit(&mut scene, "deleted"), "partner_unknown");
        assert_eq!(admit(&mut scene, "wiki"), "partner_unknown");
        scene.corp().partner.settings.enabled = false;
        assert_eq!(admit(&mut scene, "corp"), "partner_disabled");
        assert_eq!(admit(&mut scene, "contractor"), "ok");
    }

    #[test]
    fn a_test_login_gets_past_a_disabled_partner_and_not_past_a_disabled_tenant() {
        let mut scene = Scene::new();
        scene.corp().partner.settings.enabled = false;
        assert_eq!(outcome(identity_provider_under_test(&scene.context(), "corp")), "ok");
        scene.tenant.settings.enabled = false;
        assert_eq!(
            outcome(identity_provider_under_test(&scene.context(), "corp")),
            "tenant_disabled"
        );
        assert_eq!(admit(&mut scene, "contractor"), "tenant_disabled");
    }

    #[test]
    fn the_application_is_a_source_only_while_it_has_a_login_page() {
        let mut scene = Scene::new();
        assert_eq!(
            outcome(admit_source(&scene.context(), &Source::Application)),
            "no_login_source"
        );
        scene.tenant.settings.login_url = Some("https://app.example/login".into());
        assert_eq!(outcome(admit_source(&scene.context(), &Source::Application)), "ok");
    }

    #[test]
    fn expected_contexts_accept_nothing_else() {
        let mut scene = Scene::new();
        assert_eq!(outcome(admit_authn_context(scene.corp(), None)), "ok");
        scene.corp().role.expected_authn_contexts = vec![MFA.into()];
        let outcomes = [Some(MFA), Some(PASSWORD), None]
            .map(|class| outcome(admit_authn_context(scene.corp(), class)));
        assert_eq!(outcomes, ["ok", "authn_context_mismatch", "authn_context_mismatch"]);
    }
}
