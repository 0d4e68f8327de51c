//! What the program around the flows does for them. The gateway reaches an application through the
//! browser and has pages of its own; an application that embeds the flows is handed their results.

use samlgate_config::{Endpoint, Tenant};

/// How a login or logout challenge reaches the application.
#[derive(Clone, Copy)]
pub(crate) enum Handover<'a> {
    /// The browser takes it to this page.
    Redirect(&'a str),
    /// The flow returns it to its caller.
    Return,
}

/// Where a login or logout ends when no partner, app or proxy is waiting for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    /// At a URL of the tenant, or on the gateway's own page.
    Page,
    /// The flow returns the result to its caller.
    Return,
}

#[derive(Clone, Copy)]
pub(crate) struct Host<'a> {
    /// `None` when the application does not log users in.
    pub(crate) own_login: Option<Handover<'a>>,
    /// `None` when the application is not told of logouts.
    pub(crate) own_logout: Option<Handover<'a>>,
    pub(crate) ending: Ending,
    /// Whether a login may be passed on to apps and service providers, now or from its session.
    pub(crate) brokers: bool,
    /// Whether there are pages for choosing a partner, for logout frames and for errors.
    pub(crate) has_pages: bool,
    /// Where the browser comes back between the steps of a logout.
    pub(crate) logout_progress: Endpoint,
}

impl<'a> Host<'a> {
    pub(crate) fn gateway(tenant: &'a Tenant) -> Self {
        Self {
            own_login: tenant.settings.login_url.as_deref().map(Handover::Redirect),
            own_logout: tenant.settings.logout_url.as_deref().map(Handover::Redirect),
            ending: Ending::Page,
            brokers: true,
            has_pages: true,
            logout_progress: Endpoint::SingleLogoutServiceCompletion,
        }
    }

    /// An application in this process, which is itself the source or the destination of logins.
    pub(crate) fn application() -> Self {
        Self {
            own_login: Some(Handover::Return),
            own_logout: Some(Handover::Return),
            ending: Ending::Return,
            brokers: false,
            has_pages: false,
            // The application then needs only one route for logout.
            logout_progress: Endpoint::SingleLogoutService,
        }
    }
}
