//! Hands a login or logout challenge to the application.

use samlgate_config::Endpoint;
use samlgate_protocol::binding::with_query;

use crate::context::Context;
use crate::next::Next;

/// Sends the browser to one of the application's pages, with a challenge and the way back.
pub(crate) fn redirect_to_application(
    context: &Context<'_>,
    page: &str,
    challenge: &str,
    completion: Endpoint,
) -> Next {
    let names = &context.tenant.settings.parameter_names;
    let return_url = context.own_url(completion, "challenge", challenge);
    let parameters = [
        ("challenge", challenge),
        (&names.configuration_id, context.tenant.id()),
        (&names.return_url, &return_url),
    ];
    Next::redirect(with_query(page, parameters.map(|(name, value)| (name, Some(value)))))
}
