//! Compares the strength of a login with what was asked for. Where it is unknown, the answer is no.

use samlgate_config::{RequestOptions, Tenant};
use samlgate_protocol::Status;

pub(crate) fn meets_context(tenant: &Tenant, options: &RequestOptions, class: &str) -> bool {
    let order = &tenant.settings.authn_context_order;
    options.authn_context.as_ref().is_none_or(|wanted| wanted.admits(class, order) == Some(true))
}

pub(super) fn weaker_login() -> Status {
    Status::responder("NoAuthnContext", "The user was not authenticated in the requested way.")
}
