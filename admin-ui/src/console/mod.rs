//! The console at `/admin`. A page is one function: it acts on what was posted, if anything was,
//! and otherwise, or when that fails, says what to show.

mod access;
mod apps;
mod certificates;
mod context;
mod logins;
mod mapping;
mod overview;
mod partners;
mod reference;
mod sessions;
mod sign_in;
mod tenant_frame;
mod tenants;
mod webhooks;

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::routing::{MethodRouter, get, post};
use context::{Context, Shown};
use futures_util::FutureExt;
pub(crate) use logins::{attribute_card, failure_card, step_card};
pub(crate) use partners::metadata_fields;
use samlgate_admin::Problem;
use samlgate_config::{IdentityProviderRole, PartnerRole, ServiceProviderRole};
use utoipa::ToSchema;

use crate::Ui;

type Routes = Router<Arc<Ui>>;

fn page<F: Future<Output = Result<Shown, Problem>> + Send + 'static>(
    show: fn(Context) -> F,
) -> MethodRouter<Arc<Ui>> {
    routed(Arc::new(move |context| show(context).boxed()))
}

fn routed(show: context::Show) -> MethodRouter<Arc<Ui>> {
    let serve =
        move |State(ui): State<Arc<Ui>>, request: Request| context::serve(ui, request, show);
    get(serve.clone()).post(serve)
}

pub(crate) fn router() -> Routes {
    Router::new()
        .route("/admin/sign-in", get(sign_in::with_key).post(sign_in::with_key))
        .route("/admin/sign-out", post(sign_in::sign_out))
        .route("/admin/sso", get(sign_in::begin_sso))
        .route("/admin/sso/callback", get(sign_in::finish_sso))
        .route("/admin", page(overview::show))
        .route("/admin/", page(overview::show))
        .route("/admin/tenants", page(tenants::list))
        .route("/admin/new-tenant", page(tenants::create))
        .route("/admin/tenants/{tenant}", page(tenants::show))
        .route("/admin/tenants/{tenant}/settings", page(tenants::settings))
        .route("/admin/tenants/{tenant}/setup-links", page(tenants::setup_links))
        .route("/admin/tenants/{tenant}/certificates", page(certificates::list))
        .route("/admin/tenants/{tenant}/certificates/{id}", page(certificates::show))
        .route("/admin/tenants/{tenant}/sessions", page(sessions::list))
        .route("/admin/tenants/{tenant}/logins", page(logins::list))
        .route("/admin/tenants/{tenant}/logins/{id}", page(logins::show))
        .route("/admin/tenants/{tenant}/audit", page(access::audit))
        .merge(partner_routes::<IdentityProviderRole>())
        .merge(partner_routes::<ServiceProviderRole>())
        .route("/admin/logins", page(logins::list))
        .route("/admin/apps", page(apps::list))
        .route("/admin/new-app", page(apps::create))
        .route("/admin/apps/{id}", page(apps::show))
        .route("/admin/keys", page(access::api_keys))
        .route("/admin/token-keys", page(certificates::token_keys))
        .route("/admin/webhooks", page(webhooks::list))
        .route("/admin/webhooks/{id}", page(webhooks::show))
        .route("/admin/audit", page(access::audit))
        .route("/admin/reference", page(reference::show))
        .route(
            "/admin/{*unknown}",
            page(|context| async move { Err(Problem::not_found("page", &context.path)) }),
        )
}

fn partner_routes<R: PartnerRole + ToSchema>() -> Routes {
    let tenant = "/admin/tenants/{tenant}";
    let kind = partners::segment(R::KIND);
    Router::new()
        .route(&format!("{tenant}/{kind}"), page(partners::create::<R>))
        .route(&format!("{tenant}/{kind}/{{id}}"), page(partners::show::<R>))
        .route(&format!("{tenant}/{kind}/{{id}}/mapping"), page(mapping::edit::<R>))
}

/// A login must start on the host that holds the tenant's cookies.
pub(crate) fn public_router() -> Routes {
    Router::new().route(sign_in::SSO_START, get(sign_in::start_sso))
}
