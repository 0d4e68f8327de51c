//! The settings of a webhook.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{Invalid, Settings, rules};

/// What a webhook can be told of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub enum EventType {
    #[serde(rename = "login.succeeded")]
    LoginSucceeded,
    #[serde(rename = "login.failed")]
    LoginFailed,
    #[serde(rename = "logout.succeeded")]
    LogoutSucceeded,
    /// Also a logout that did not reach everyone.
    #[serde(rename = "logout.failed")]
    LogoutFailed,
    #[serde(rename = "configuration.changed")]
    ConfigurationChanged,
    #[serde(rename = "certificate.expiring")]
    CertificateExpiring,
    #[serde(rename = "metadata.failed")]
    MetadataFailed,
    /// Pinned metadata expires soon, has expired or has dropped the partner.
    #[serde(rename = "metadata.expiring")]
    MetadataExpiring,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct WebhookSettings {
    #[schema(required = true)]
    pub url: String,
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
