//! Where a browser is sent when its flow fails, and what it is offered there.

use samlgate_config::Endpoint;
use samlgate_protocol::Fault;
use samlgate_protocol::binding::with_query;

use crate::codes;
use crate::context::Context;
use crate::failure_count::count_failure;
use crate::login::deliver::error_route_for;
use crate::login::destination::Destination;
use crate::login::failure::Recovery;
use crate::login::parked::park_login;
use crate::login::progress::{Login, RESUME};
use crate::reply::{ErrorPage, Reply};

pub(crate) async fn answer_failure(
    context: &mut Context<'_>,
    fault: Fault,
    recovery: Recovery,
) -> Reply {
    let Recovery { login, restart_url, app, status, in_frame } = recovery;
    let code = fault.public_code();
    let is_outage = fault.is(samlgate_config::codes::STORE_UNAVAILABLE);
    // Without cookies failures cannot be counted, so nothing may send such a browser round again.
    let may_leave = !is_outage && !in_frame && !fault.is(codes::BROWSER_MISMATCH);
    context.record_failure(fault);
    let reference = context.reference.clone();
    if let Some(app) = app.filter(|_| !is_outage) {
        return Reply::Redirect(app.fault_url(context.federation, code, &reference));
    }
    if may_leave && let Some(Login { destination: Destination::Test { url, .. }, .. }) = login {
        return Reply::Redirect(url);
    }

    let settings = &context.tenant.settings;
    let tries_left = if may_leave {
        let earlier = login.as_ref().map_or(0, |login| login.failures);
        i64::from(settings.max_login_retries) - count_failure(context, earlier)
    } else {
        0
    };
    let retry_url = match login {
        _ if tries_left < 0 => None,
        Some(login) if may_leave => offer_retry(context, login).await,
        _ => restart_url,
    };
    // The tenant's page sees one failure without an offer. If it starts the login again all
    // the same, the next one ends on the gateway's own page.
    let route = status.as_ref().and_then(|status| error_route_for(context.tenant, status));
    let own_page = route.or(settings.error_url.as_deref());
    let Some(url) = own_page.filter(|_| may_leave && tries_left >= -1) else {
        return Reply::Error(ErrorPage { code, reference, status, retry_url });
    };
    let status = status.as_ref();
    let parameters = [
        (settings.parameter_names.configuration_id.as_str(), Some(context.tenant.id())),
        ("error", Some(code.name)),
        ("reference", Some(reference.as_str())),
        ("status", status.map(|status| status.code.as_str())),
        ("sub_status", status.and_then(|status| status.sub_code.as_deref())),
        ("status_message", status.and_then(|status| status.message.as_deref())),
        ("retry_url", retry_url.as_deref()),
    ];
    Reply::Redirect(with_query(url, parameters))
}

async fn offer_retry(context: &mut Context<'_>, mut login: Login) -> Option<String> {
    login.failures = login.failures.saturating_add(1);
    let handle = park_login(context, &login, true).await.ok()?;
    Some(context.own_url(Endpoint::InitiateSingleSignOn, RESUME, &handle))
}
