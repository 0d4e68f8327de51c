//! Ends a login: hands the identity to the destination, or tells it why there is none.

use samlgate_config::Tenant;
use samlgate_protocol::Status;

use crate::codes;
use crate::context::Context;
use crate::failure_count::forget_failures;
use crate::gate::admit_source;
use crate::login::destination::app::grant::issue_code;
use crate::login::destination::app::launch::launch_app;
use crate::login::destination::console::issue_console_code;
use crate::login::destination::page::{Landing, end_at_page};
use crate::login::destination::proxy::issue_proxy_code;
use crate::login::destination::service_provider::response::{send_assertion, send_status};
use crate::login::destination::{Destination, admit_destination, unmet_demand};
use crate::login::failure::{Failure, Recovery};
use crate::login::progress::Login;
use crate::next::Next;
use crate::refusal::Refusal;
use crate::reply::Reply;
use crate::report::{Outcome, Step};
use crate::session::active::ActiveSession;

pub(crate) async fn deliver(
    context: &mut Context<'_>,
    login: &Login,
    mut active: ActiveSession,
) -> Result<Next, Failure> {
    context.report.partner.clone_from(&active.identity.partner);
    context.report.subject = Some(active.identity.subject.clone());
    admit_source(context, &active.session.source)?;
    admit_destination(context, &login.destination).await?;
    if let Some(status) =
        unmet_demand(context, &login.destination, &login.options, &login.scoping, &active)
    {
        return refuse(context, login, Refusal::unmet(status)).await;
    }
    let active = &mut active;
    let next = match &login.destination {
        Destination::App(request) => {
            request.check_user(&active.identity).map_err(|fault| {
                Failure::new(fault, Recovery { app: Some(request.clone()), ..Recovery::default() })
            })?;
            Next::Reply(issue_code(context, request, active).await?)
        }
        Destination::AppLaunch { client_id, relay_state } => {
            Next::Reply(launch_app(context, client_id, relay_state.as_deref(), active).await?)
        }
        Destination::ServiceProvider(request) => {
            match send_assertion(context, request, active).await? {
                Ok(reply) => Next::Reply(reply),
                Err(refusal) => return refuse(context, login, refusal).await,
            }
        }
        Destination::Proxy(request) => {
            Next::Reply(issue_proxy_code(context, request, active).await?)
        }
        Destination::Console { url, state } => {
            Next::Reply(issue_console_code(context, url, state, active).await?)
        }
        Destination::Test { .. } => return Err(codes::REQUEST_UNKNOWN.into()),
        Destination::Page { url, relay_state } => {
            let landing = Landing {
                url: url.as_deref(),
                relay_state: relay_state.as_deref(),
                solicited: !login.is_unsolicited,
            };
            end_at_page(context, landing, active).await?
        }
    };
    context.step(Step::Delivered);
    context.report.outcome = Outcome::Success;
    forget_failures(context);
    Ok(next)
}

/// Passes a refusal on to whoever asked. The user sees it when nobody did, or when the tenant
/// has a page for this status and the request allows interaction.
pub(crate) async fn refuse(
    context: &mut Context<'_>,
    login: &Login,
    refusal: Refusal,
) -> Result<Next, Failure> {
    let Refusal { status, fault } = refusal;
    admit_destination(context, &login.destination).await?;
    context.report.status = Some(status.clone());
    let has_own_page = context.host.has_pages
        && !login.options.is_passive
        && error_route_for(context.tenant, &status).is_some();
    let reply = match &login.destination {
        Destination::App(request) if !has_own_page => {
            Ok(Reply::Redirect(request.status_url(context.federation, &status, &context.reference)))
        }
        Destination::ServiceProvider(request) if !has_own_page && request.is_solicited() => {
            send_status(context, request, &status).await
        }
        _ => Err(fault.clone()),
    };
    let reply = reply.map_err(|fault| {
        Failure::new(fault, Recovery { status: Some(status), ..Recovery::default() })
    })?;
    context.step(Step::RefusalDelivered);
    context.record_failure(fault);
    Ok(Next::Reply(reply))
}

/// The tenant's page for this status. The sub-code is more exact, and so comes first.
pub(crate) fn error_route_for<'a>(tenant: &'a Tenant, status: &Status) -> Option<&'a str> {
    let routes = &tenant.settings.error_routes;
    let route = |code: &String| routes.iter().find(|(name, _)| Status::uri(name) == *code);
    status.sub_code.iter().chain([&status.code]).find_map(route).map(|(_, url)| url.as_str())
}
