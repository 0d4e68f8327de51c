//! A login in progress, as it is kept between requests.

use std::time::Duration;

use samlgate_config::RequestOptions;
use samlgate_protocol::{Fault, IdentityProviderNames, Scoping, Timestamp};
use samlgate_store::flow::Record;
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::login::destination::Destination;

/// How long a user has to log in.
pub(crate) const LOGIN_LIFETIME: Duration = Duration::from_secs(20 * 60);
/// The parameter that carries the handle of a parked login or response.
pub(crate) const RESUME: &str = "Resume";

/// Anyone can start a login, and what it asks for is kept until it ends.
const MAX_KEPT_BYTES: usize = 16 << 10;

/// A login in progress.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Login {
    /// The reference that all its steps are reported under.
    pub(crate) id: String,
    /// When it was last sent to a source. A fresh login is one from after that.
    pub(crate) started_at: Timestamp,
    first_span: Option<String>,
    pub(crate) destination: Destination,
    pub(crate) options: RequestOptions,
    /// The proxy count and requesters of a service provider's request.
    pub(crate) scoping: Scoping,
    /// For the trusted identity providers of `options`.
    #[serde(default, skip_serializing_if = "IdentityProviderNames::is_empty")]
    pub(crate) identity_provider_names: IdentityProviderNames,
    /// The oldest authentication that will do, in seconds.
    pub(crate) max_age: Option<u64>,
    /// The identity provider that was asked for, by name or entity ID.
    pub(crate) partner: Option<String>,
    /// The hash of the browser's flow cookie; empty until the login has to wait for something.
    pub(crate) browser: String,
    /// The failures in a row before this login. A cross-site POST may come without their cookie.
    pub(crate) failures: u8,
    /// Whether only a fresh login can meet `max_age`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) needs_younger_login: bool,
    /// Whether its options come from a link, which any user can write.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_from_link: bool,
    /// Whether the source started it. Such a login ends in the request that brings it.
    #[serde(skip)]
    pub(crate) is_unsolicited: bool,
}

impl Login {
    pub(crate) fn new(context: &Context<'_>, destination: Destination) -> Self {
        Self {
            id: context.reference.clone(),
            started_at: context.now,
            first_span: context.current_span(),
            destination,
            options: RequestOptions::default(),
            scoping: Scoping::default(),
            identity_provider_names: IdentityProviderNames::new(),
            max_age: None,
            partner: None,
            browser: String::new(),
            failures: 0,
            needs_younger_login: false,
            is_from_link: false,
            is_unsolicited: false,
        }
    }

    pub(crate) fn allows_age(&self, age: Duration) -> bool {
        self.max_age.is_none_or(|seconds| seconds > 0 && age <= Duration::from_secs(seconds))
    }

    /// Whether the source is told to authenticate the user afresh, given the `options` in effect.
    pub(crate) fn forces_authn(&self, options: &RequestOptions) -> bool {
        options.force_authn || (self.needs_younger_login && !options.is_passive)
    }

    pub(crate) fn extension_bytes(&self) -> usize {
        match &self.destination {
            Destination::ServiceProvider(request) => request.extensions.stored_bytes(),
            _ => 0,
        }
    }

    pub(crate) fn is_for(&self, partner_uid: &str) -> bool {
        matches!(&self.destination, Destination::ServiceProvider(request) if request.partner_uid == partner_uid)
    }
}

/// Stores a `record` that holds a login in progress, for as long as the user has to log in. The
/// login's extensions have a bound of their own.
pub(crate) async fn keep_login(
    context: &Context<'_>,
    id: &str,
    record: &impl Record,
    extension_bytes: usize,
) -> Result<(), Fault> {
    let max_bytes =
        MAX_KEPT_BYTES + extension_bytes + context.federation.options.max_relay_state_bytes;
    let too_large = || {
        let detail = format!("the request's options are over {MAX_KEPT_BYTES} bytes");
        Fault::new(samlgate_protocol::codes::LIMIT_EXCEEDED, detail)
    };
    let expires_at = context.now + LOGIN_LIFETIME;
    context.flows.insert_at_most(id, record, expires_at, max_bytes, too_large).await?;
    Ok(())
}

pub(crate) fn bind_browser(context: &mut Context<'_>, login: &mut Login) {
    login.browser = context.browser.bind(context.tenant.id());
}

pub(crate) fn report_under(context: &mut Context<'_>, login: &Login) {
    context.reference.clone_from(&login.id);
    context.report.first_span.clone_from(&login.first_span);
    context.report.set_destination(login.destination.name());
}
