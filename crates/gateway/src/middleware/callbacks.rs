//! The choices that the middleware leaves to the application.

use axum::http::request::Parts;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use samlgate_config::is_local_path;
use samlgate_federation::embedded::Error;

use crate::TrustedProxies;

type FromRequest = Box<dyn Fn(&Parts) -> Option<String> + Send + Sync>;
type FromRelayState = Box<dyn Fn(Option<&str>) -> String + Send + Sync>;
type FromError = Box<dyn Fn(&Error) -> Option<String> + Send + Sync>;

/// Closures that the middleware asks. Each has a default.
///
/// ```
/// use samlgate_gateway::middleware::Callbacks;
///
/// let callbacks = Callbacks::default()
///     .configuration_id(|request| Some(request.headers.get("host")?.to_str().ok()?.split('.').next()?.to_owned()))
///     .error_url(|error| Some(format!("/sorry?reference={}", error.reference)));
/// ```
pub struct Callbacks {
    pub(super) configuration_id: FromRequest,
    pub(super) partner: FromRequest,
    pub(super) relay_state: FromRequest,
    pub(super) login_url: String,
    pub(super) login_completion_url: FromRelayState,
    pub(super) logout_completion_url: FromRelayState,
    pub(super) error_url: FromError,
    pub(super) proxies: TrustedProxies,
}

/// A relay state can be anyone's word, so only a path on this site is followed.
pub(super) fn local_path(relay_state: Option<&str>) -> String {
    const NOT_IN_URLS: &AsciiSet = &CONTROLS.add(b' ');
    let path = relay_state.filter(|path| is_local_path(path)).unwrap_or("/");
    utf8_percent_encode(path, NOT_IN_URLS).to_string()
}

impl Default for Callbacks {
    fn default() -> Self {
        Self {
            configuration_id: Box::new(|_| None),
            partner: Box::new(|_| None),
            relay_state: Box::new(|_| None),
            login_url: "/login".into(),
            login_completion_url: Box::new(local_path),
            logout_completion_url: Box::new(local_path),
            error_url: Box::new(|_| None),
            proxies: TrustedProxies::default(),
        }
    }
}

impl Callbacks {
    /// By default the path or `ConfigurationID` decides, else the browser's state, else the only one.
    pub fn configuration_id(
        self,
        choose: impl Fn(&Parts) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self { configuration_id: Box::new(choose), ..self }
    }

    /// The partner of a login that starts here; by default `PartnerName`, else the only one.
    pub fn partner(
        self,
        choose: impl Fn(&Parts) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self { partner: Box::new(choose), ..self }
    }

    /// The relay state of a login or logout that starts here; by default `RelayState` or `ReturnUrl`.
    pub fn relay_state(
        self,
        choose: impl Fn(&Parts) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self { relay_state: Box::new(choose), ..self }
    }

    /// The application's login page, for the identity provider role; by default `/login`.
    pub fn login_url(self, url: impl Into<String>) -> Self {
        Self { login_url: url.into(), ..self }
    }

    /// Where a login ends, given its relay state; by default that, if it is a local path, else `/`.
    pub fn login_completion_url(
        self,
        choose: impl Fn(Option<&str>) -> String + Send + Sync + 'static,
    ) -> Self {
        Self { login_completion_url: Box::new(choose), ..self }
    }

    /// The same for a logout.
    pub fn logout_completion_url(
        self,
        choose: impl Fn(Option<&str>) -> String + Send + Sync + 'static,
    ) -> Self {
        Self { logout_completion_url: Box::new(choose), ..self }
    }

    /// The proxies whose `X-Forwarded-For` says which client a login start is counted for.
    pub fn trusted_proxies(self, proxies: TrustedProxies) -> Self {
        Self { proxies, ..self }
    }

    /// Where a failure goes; by default to a plain page with its reference ID.
    pub fn error_url(
        self,
        choose: impl Fn(&Error) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self { error_url: Box::new(choose), ..self }
    }
}
