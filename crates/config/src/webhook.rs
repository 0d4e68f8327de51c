//! The settings of a webhook.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, Settings, rules};

/// What a webhook can be told of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub enum EventType {
    /// A login, other than a test login, ended in success.
    #[serde(rename = "login.succeeded")]
    LoginSucceeded,
    /// A login, other than a test login, ended in an error. Anyone can cause this.
    #[serde(rename = "login.failed")]
    LoginFailed,
    /// A logout ended, and reached everyone.
    #[serde(rename = "logout.succeeded")]
    LogoutSucceeded,
    /// Also a logout that did not reach everyone.
    #[serde(rename = "logout.failed")]
    LogoutFailed,
    /// An entry was added to the audit log.
    #[serde(rename = "configuration.changed")]
    ConfigurationChanged,
    /// A tenant's certificate, or a partner's last signing one, expires within 30, 7, 1 or 0 days.
    #[serde(rename = "certificate.expiring")]
    CertificateExpiring,
    /// A partner's metadata URL has begun to fail.
    #[serde(rename = "metadata.failed")]
    MetadataFailed,
    /// Pinned metadata expires soon, has expired or has dropped the partner.
    #[serde(rename = "metadata.expiring")]
    MetadataExpiring,
}

/// A URL that events are posted to, signed as Standard Webhooks prescribes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct WebhookSettings {
    /// An http or https URL. A private address must be in `SAMLGATE_OUTBOUND_ALLOW`.
    #[schema(required = true)]
    pub url: String,
    /// A label for people, of up to 1024 characters.
    pub name: Option<String>,
    /// A disabled webhook is told of nothing new, and what is queued waits.
    pub enabled: bool,
    /// Empty means all.
    pub events: Vec<EventType>,
    /// The only tenant that it is told of. Never changed.
    pub tenant: Option<String>,
}

impl Default for WebhookSettings {
    fn default() -> Self {
        Self { url: String::new(), name: None, enabled: true, events: Vec::new(), tenant: None }
    }
}

impl Settings for WebhookSettings {
    fn check(&mut self) -> Result<(), Invalid> {
        rules::one("url", &mut self.url, rules::http_url)?;
        rules::optional("name", &mut self.name, rules::line)?;
        rules::at_most("events", self.events.len(), 20)?;
        self.tenant
            .iter_mut()
            .try_for_each(|tenant| rules::one("tenant", tenant, rules::identifier))
    }
}

impl WebhookSettings {
    /// `tenant` is empty for what concerns none.
    pub fn wants(&self, event: EventType, tenant: &str) -> bool {
        self.enabled
            && (self.events.is_empty() || self.events.contains(&event))
            && self.tenant.as_ref().is_none_or(|only| only == tenant)
    }
}
