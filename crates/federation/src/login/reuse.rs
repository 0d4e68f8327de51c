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
