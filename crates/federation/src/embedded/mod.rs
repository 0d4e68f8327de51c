//! Explicit calls, for an application that is itself the service provider or the identity
//! provider. They run the flows that the gateway runs, with the application as their source or
//! destination.
//!
//! Make one [`Saml`] for each request, take a role from it, and make one or more calls. Every
//! response that a call returns carries the cookies of the flow. Where a call returns something
//! else, pass the application's own response through [`Saml::finish`].
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use std::sync::Arc;
//!
//! use samlgate_config::*;
//! use samlgate_federation::embedded::{Saml, SsoOptions};
//! use samlgate_federation::{Federation, Options};
//! use samlgate_protocol::xmlsec::{KeyKind, KeyPair, PrivateKey};
//!
//! let url: PublicUrl = "https://app.example".parse()?;
//! let key = KeyPair::self_signed(PrivateKey::generate(KeyKind::Rsa, 2048)?, "app", 0, 1 << 32)?;
//! # let idp_certificate = key.certificate().to_pem()?;
//! let partner = PartnerDocument::from_json(&serde_json::json!({
//!     "name": "corp",
//!     "entity_id": "https://idp.example",
//!     "sso_url": "https://idp.example/sso",
//!     "certificates": [idp_certificate],
//! }))?;
//! let tenant = Tenant::new(&url, TenantSettings::named("default"), key)?.with_identity_provider(partner)?;
//! let federation = Federation::new(Options::new(url), Arc::new(StaticSource::new([tenant])));
//!
//! let request = http::Request::get("/login").body(Vec::new())?;
//! let mut saml = Saml::new(&federation, &request, None).await?;
//! let response = saml.service_provider().initiate_sso(SsoOptions::default()).await?;
//! assert!(response.headers()["location"].to_str()?.starts_with("https://idp.example/sso?SAMLRequest="));
//! # Ok(())
//! # }
//! ```

mod any_message;
mod error;
mod identity_provider;
mod logout;
mod saml;
mod service_provider;

pub use any_message::Arrival;
pub use error::Error;
pub use identity_provider::{IdentityProvider, SsoRequest};
pub use logout::{SloProgress, SloRequest};
pub use saml::Saml;
pub use service_provider::{ServiceProvider, SsoOptions, SsoProgress};

pub use crate::next::SsoResult;
