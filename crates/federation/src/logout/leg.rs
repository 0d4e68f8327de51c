//! One logout request that the browser carries to a partner.

use samlgate_config::Endpoint;
use samlgate_protocol::Fault;
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};

use crate::codes;
use crate::context::Context;
use crate::gate::admit_partner;
use crate::logout::messages::write_logout_request;
use crate::logout::state::{LOGOUT_LIFETIME, Leg, Logout};
use crate::reply::Reply;
use crate::report::Step;
use crate::transport::handle::{handle_of_request, relay_state_for};
use crate::transport::send::{Outgoing, send_message};

/// The record of one request that the browser carries, under the handle of its ID.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SentLogout {
    pub(super) logout_handle: String,
    pub(super) reference: String,
    pub(super) partner_uid: String,
    pub(super) request_id: String,
    pub(super) in_frame: bool,
    /// Whether the partner logged the user out, once it has answered.
    pub(super) succeeded: Option<bool>,
}

impl Record for SentLogout {
    const KIND: &'static str = "logout_request";
}

pub(crate) async fn send_leg(
    context: &mut Context<'_>,
    logout_handle: &str,
    logout: &Logout,
    leg: &Leg,
    in_frame: bool,
) -> Result<Reply, Fault> {
    let partner = context
        .tenant
        .partners()
        .find(|partner| partner.uid == leg.partner_uid)
        .ok_or(codes::PARTNER_UNKNOWN)?;
    admit_partner(context, partner)?;
    let settings = &partner.settings.logout;
    let handle = handle_of_request(&leg.request_id);
    let location = settings.url.as_deref().ok_or(codes::LOGOUT_PARTIAL)?;
    let sent = SentLogout {
        logout_handle: logout_handle.to_owned(),
        reference: logout.id.clone(),
        partner_uid: partner.uid.clone(),
        request_id: leg.request_id.clone(),
        in_frame,
        succeeded: None,
    };
    context.flows.insert(handle, &sent, context.now + LOGOUT_LIFETIME).await?;
    context.step(Step::RequestSent);
    let outgoing = Outgoing {
        message: write_logout_request(context, partner, location, leg, logout.reason.as_deref())?,
        is_request: true,
        sign: settings.sign,
        binding: settings.binding,
        location,
        relay_state: Some(&relay_state_for(handle, context.tenant.id())),
        endpoint: Endpoint::SingleLogoutService,
    };
    send_message(context, partner, outgoing).await
}
