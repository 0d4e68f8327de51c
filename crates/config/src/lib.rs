//! What is configured: tenants, partners, apps and keys, the rules over their fields, the mapping
//! of identities, and the cache that resolves all of it for each request.

#![deny(missing_docs)]

mod api_key;
mod app;
mod clock;
pub mod codes;
#[cfg(feature = "files")]
mod file;
mod generation;
mod identity;
mod mapping;
mod partner;
mod public_url;
mod resolver;
mod rules;
mod settings;
mod static_source;
mod tenant;
mod token_key;
mod webhook;

pub use api_key::{ApiKeySettings, Role};
pub use app::{App, AppSettings, ClientSecret, ClientSecrets, TokenAlgorithm, UnverifiedEmail};
pub use clock::{Clock, SystemClock};
#[cfg(feature = "files")]
pub use file::*;
pub use generation::Generation;
pub use identity::{Identity, Profile};
pub use mapping::{Mappable, MappingRule};
pub use partner::*;
pub use public_url::PublicUrl;
pub use resolver::{CacheStatistics, Changes, ConfigurationSource, Resolver, Stale, TenantName};
#[doc(hidden)]
pub use rules::is_local_path;
pub use rules::{email_domain, is_identifier};
pub use settings::{Invalid, Settings, parse_json};
pub use static_source::StaticSource;
pub use tenant::*;
pub use token_key::{TokenKey, TokenKeySettings};
pub use webhook::{EventType, WebhookSettings};

/// How secrets are kept and compared. They are random and long, so a plain hash is enough, and
/// comparing hashes leaks nothing about the secret.
pub fn secret_hash(secret: &str) -> String {
    hex::encode(samlgate_protocol::xmlsec::sha256(secret.as_bytes()))
}
