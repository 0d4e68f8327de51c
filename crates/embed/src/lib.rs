#![doc = include_str!("../README.md")]
//!
//! ```no_run
//! use samlgate_embed::*;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let corp = IdentityProviderBuilder::new("corp").metadata_file("idp.xml");
//! let tenant = TenantBuilder::new("acme").key_file("sp.pem", None).identity_provider(corp);
//! let federation = FederationBuilder::new("https://app.example").tenant(tenant).build()?;
//!
//! let request = http::Request::get("/login").body(Vec::new())?;
//! let mut saml = Saml::new(&federation, &request, None).await?;
//! let redirect = saml.service_provider().initiate_sso(SsoOptions::default()).await?;
//! # Ok(())
//! # }
//! ```

#![deny(missing_docs)]

mod federation_builder;
mod partner_builder;
mod reloading;
mod tenant_builder;

pub use async_trait::async_trait;
pub use federation_builder::FederationBuilder;
pub use http;
pub use partner_builder::{IdentityProviderBuilder, PartnerBuilder, ServiceProviderBuilder};
pub use reloading::{ReloadingSource, WatchedFiles};
pub use samlgate_config as config;
pub use samlgate_config::{Endpoint, Identity, Invalid, RequestOptions, Tenant};
pub use samlgate_federation as flows;
pub use samlgate_federation::embedded::{
    Arrival, Error, IdentityProvider, Saml, ServiceProvider, SloProgress, SloRequest, SsoOptions,
    SsoProgress, SsoRequest, SsoResult,
};
pub use samlgate_federation::{
    ApplicationUser, ClientAddress, Federation, HookContext, Hooks, Options, RequestContext,
    Response,
};
#[cfg(feature = "axum")]
pub use samlgate_gateway::{TrustedProxies, middleware};
pub use samlgate_protocol as protocol;
pub use samlgate_protocol::Fault;
pub use samlgate_protocol::xmlsec::{KeyPair, XmlBuilder};
pub use samlgate_store as store;
pub use serde_json;
pub use tenant_builder::TenantBuilder;
#[cfg(feature = "tower-sessions")]
pub use tower_sessions;
