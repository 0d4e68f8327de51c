//! The SSO status of a browser.

use samlgate_config::Partner;
use samlgate_protocol::Fault;
use serde::Serialize;

use crate::context::Context;
use crate::gate::{admit_tenant, unknown_partner};
use crate::login::source::own_login::awaits_challenge;
use crate::login::source::saml::request::awaits_response;
use crate::logout::progress::awaits_logout;
use crate::pending::{Awaiting, pending_handles};
use crate::session::find::browser_session;

/// The state of a browser with a tenant, or with one of its partners.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SsoStatus {
    /// Whether the browser has an SSO session, and the partner, if one is named, takes part in it.
    pub signed_on: bool,
    /// Whether a login waits for an identity provider's response or the application's decision.
    pub sso_completion_pending: bool,
    /// Whether a logout has begun in this browser and has not ended.
    pub logout_completion_pending: bool,
    /// As `signed_on`, but a partner that is named must also take logout requests.
    pub can_log_out: bool,
    /// Whether a partner of the session can be told of a logout.
    pub can_single_logout: bool,
}

pub(crate) async fn sso_status(
    context: &Context<'_>,
    partner_name: Option<&str>,
) -> Result<SsoStatus, Fault> {
    admit_tenant(context)?;
    let named = |name| {
        let mut partners = context.tenant.partners();
        partners
            .find(|partner| partner.name() == name || partner.entity_id() == name)
            .ok_or_else(|| unknown_partner(name))
    };
    let partner = partner_name.map(named).transpose()?;
    let uid = partner.map(|partner| partner.uid.as_str());

    let session = browser_session(context).await?.map(|stored| stored.record);

    let takes_part = |partner: &Partner| {
        partner.settings.enabled
            && session.as_ref().is_some_and(|session| session.involves(&partner.uid))
    };
    let signed_on = session.is_some() && partner.is_none_or(takes_part);
    let can_log_out = signed_on && partner.is_none_or(supports_logout);
    let mut asked_about =
        context.tenant.partners().filter(|one| uid.is_none_or(|uid| one.uid == uid));
    let can_single_logout = asked_about.any(|one| takes_part(one) && supports_logout(one));

    let mut status =
        SsoStatus { signed_on, can_log_out, can_single_logout, ..SsoStatus::default() };
    for handle in pending_handles(context, Awaiting::Response) {
        status.sso_completion_pending |= awaits_response(context, handle, uid).await?;
    }
    for handle in pending_handles(context, Awaiting::Challenge) {
        status.sso_completion_pending |= awaits_challenge(context, handle, uid).await?;
    }
    for handle in pending_handles(context, Awaiting::Logout) {
        status.logout_completion_pending |= awaits_logout(context, handle, uid).await?;
    }
    Ok(status)
}

fn supports_logout(partner: &Partner) -> bool {
    let logout = &partner.settings.logout;
    logout.outbound && (logout.url.is_some() || logout.soap_url.is_some())
}
