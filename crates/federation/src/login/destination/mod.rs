//! The destinations of a login, and what is asked of all of them alike.

pub(crate) mod app;
pub(crate) mod authn_context;
pub(crate) mod console;
pub(crate) mod page;
pub(crate) mod proxy;
pub(crate) mod service_provider;

use samlgate_config::{Endpoint, RequestOptions, Tenant};
use samlgate_protocol::binding::with_query;
use samlgate_protocol::{Fault, Scoping, Status, UNSPECIFIED_CONTEXT};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::context::Context;
use crate::gate::{admit_app, admit_service_provider, admit_tenant};
use crate::login::destination::app::request::AppRequest;
use crate::login::destination::authn_context::{meets_context, weaker_login};
use crate::login::destination::proxy::ProxyRequest;
use crate::login::destination::service_provider::demands::unmet_by_session;
use crate::login::destination::service_provider::request::SpRequest;
use crate::report::DestinationName;
use crate::session::active::ActiveSession;

/// Who gets the identity.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Destination {
    App(AppRequest),
    /// An app that did not ask, and is told to start its own request.
    AppLaunch {
        client_id: String,
        relay_state: Option<String>,
    },
    ServiceProvider(SpRequest),
    Proxy(ProxyRequest),
    /// The admin console, at `url`, for the browser whose nonce has the hash `state`.
    Console {
        url: String,
        state: String,
    },
    /// Nobody, and not even a session: a test of a partner that may still be disabled.
    Test {
        label: String,
        url: String,
    },
    /// Nobody: the browser gets its SSO session, and goes to an allowed URL if there is one.
    Page {
        url: Option<String>,
        relay_state: Option<String>,
    },
}

impl Destination {
    pub(crate) fn name(&self) -> DestinationName {
        match self {
            Self::App(AppRequest { client_id, .. }) | Self::AppLaunch { client_id, .. } => {
                DestinationName::App(client_id.clone())
            }
            Self::ServiceProvider(request) => {
                DestinationName::ServiceProvider(request.partner_name.clone())
            }
            Self::Proxy(_) => DestinationName::ForwardAuth,
            Self::Console { .. } => DestinationName::Console,
            Self::Test { label, .. } => DestinationName::Test(label.clone()),
            Self::Page { .. } => DestinationName::Page,
        }
    }

    /// Whether a login that does not meet the requested context is refused. Any other destination
    /// reads the context, and decides for itself.
    pub(crate) fn demands_context(&self) -> bool {
        match self {
            Self::App(request) => request.enforces_acr,
            Self::ServiceProvider(_) => true,
            _ => false,
        }
    }

    /// Where a user can start this login at `partner` afresh, once its own request is spent.
    pub(crate) fn restart_url(&self, tenant: &Tenant, partner: &str) -> Option<String> {
        let home = |url: &str| Url::parse(url).and_then(|url| url.join("/")).ok().map(String::from);
        match self {
            Self::App(request) => home(&request.redirect_uri),
            Self::ServiceProvider(request) => home(&request.acs_url),
            Self::Proxy(request) => Some(request.url.clone()),
            Self::AppLaunch { .. } | Self::Console { .. } | Self::Test { .. } => None,
            Self::Page { url, .. } => Some(with_query(
                &tenant.urls.of(Endpoint::InitiateSingleSignOn),
                [("PartnerName", Some(partner)), ("ReturnUrl", url.as_deref())],
            )),
        }
    }
}

/// The gate for the destination, with the settings as they are now.
pub(crate) async fn admit_destination(
    context: &Context<'_>,
    destination: &Destination,
) -> Result<(), Fault> {
    admit_tenant(context)?;
    match destination {
        Destination::App(request) => request.check_registered(
            &*admit_app(context, &request.client_id, Some(&request.app_uid)).await?,
        ),
        Destination::AppLaunch { client_id, .. } => {
            admit_app(context, client_id, None).await.map(drop)
        }
        Destination::ServiceProvider(request) => {
            request.check_registered(admit_service_provider(context, &request.partner_uid)?)
        }
        Destination::Proxy(request) => context.checked_return_url(&request.url).map(drop),
        Destination::Console { .. } | Destination::Test { .. } => Ok(()),
        Destination::Page { url, .. } => {
            url.iter().try_for_each(|url| context.checked_return_url(url).map(drop))
        }
    }
}

/// Why this session cannot answer what the destination demands.
pub(crate) fn unmet_demand(
    context: &Context<'_>,
    destination: &Destination,
    options: &RequestOptions,
    scoping: &Scoping,
    active: &ActiveSession,
) -> Option<Status> {
    match destination {
        Destination::ServiceProvider(request) => {
            unmet_by_session(context, request, options, scoping, active)
        }
        Destination::App(request) if request.enforces_acr => {
            let class = active.identity.authn_context.as_deref().unwrap_or(UNSPECIFIED_CONTEXT);
            (!meets_context(context.tenant, options, class)).then(weaker_login)
        }
        _ => None,
    }
}
