//! An IdP-initiated login: whose it is, and where it goes.

use samlgate_config::IdentityProvider;
use samlgate_protocol::Fault;
use samlgate_protocol::binding::Received;
use samlgate_protocol::response::Request;

use crate::codes;
use crate::context::Context;
use crate::gate::{admit_for_login, by_issuer, unknown_partner};
use crate::login::destination::Destination;
use crate::login::destination::app::launch::launch_url;
use crate::login::destination::service_provider::request::SpRequest;
use crate::login::failure::Failure;
use crate::login::progress::{Login, report_under};
use crate::login::source::answer::{Returned, SourceAnswer};
use crate::login::source::saml::authentication::verdict_on;
use crate::login::source::saml::validate::validate_response;

pub(crate) async fn receive_unsolicited(
    context: &mut Context<'_>,
    received: &Received,
    issuer: Option<String>,
    locations: &[String],
) -> Result<Returned, Failure> {
    context.report.solicited = Some(false);
    let provider = match (context.tenant.identity_providers.as_slice(), &issuer) {
        ([only], None) => only,
        (all, _) => by_issuer(all, issuer.as_deref())?,
    };
    context.report.partner = Some(provider.partner.name().to_owned());
    admit_for_login(context, &provider.partner)?;
    if !provider.role.allow_idp_initiated {
        return Err(codes::UNSOLICITED_REFUSED.into());
    }
    let answer = validate_response(context, received, provider, Request::Unsolicited, locations)?;
    let destination = default_destination(context, provider, received.relay_state.clone())?;
    let mut login = Login::new(context, destination);
    login.is_unsolicited = true;
    report_under(context, &login);
    let restart_url = match &login.destination {
        Destination::AppLaunch { client_id, .. } => launch_url(context, client_id).await?,
        other => other.restart_url(context.tenant, provider.partner.name()),
    };
    match verdict_on(context, provider, answer, None).await {
        Ok(verdict) => Ok(SourceAnswer { login, verdict, restart_url }.into()),
        Err(fault) => Err(Failure::from(fault).with_restart(restart_url)),
    }
}

fn default_destination(
    context: &Context<'_>,
    provider: &IdentityProvider,
    relay_state: Option<String>,
) -> Result<Destination, Fault> {
    if !context.host.brokers {
        return Ok(Destination::Page { url: None, relay_state });
    }
    if let Some(client_id) = provider.role.default_app.clone() {
        return Ok(Destination::AppLaunch { client_id, relay_state });
    }
    if let Some(name) = &provider.role.default_service_provider {
        let partner = context.tenant.service_provider(name).ok_or_else(|| unknown_partner(name))?;
        return SpRequest::unsolicited(partner, relay_state).map(Destination::ServiceProvider);
    }
    let url = relay_state.as_deref().and_then(|state| context.checked_return_url(state).ok());
    Ok(Destination::Page { relay_state: relay_state.filter(|_| url.is_none()), url })
}
