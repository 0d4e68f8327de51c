//! SAML metadata: the part of it that Web Browser SSO and single logout need.

mod read;
mod write;

use std::time::Duration;

use serde::Serialize;

pub use read::read;

use crate::Timestamp;
use crate::binding::Binding;

/// One `EntityDescriptor`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Entity {
    pub entity_id: String,
    /// The earliest of the entity's own, its roles' and its ancestors'.
    pub valid_until: Option<Timestamp>,
    /// The shortest of the entity's own and its ancestors'.
    pub cache_duration: Option<Duration>,
    pub identity_provider: Option<Role>,
    pub service_provider: Option<Role>,
}

/// An entity as a SAML 2.0 identity provider or service provider.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Role {
    /// DER, without the authorities of a chain. A key with no stated use is in both lists.
    pub signing_certificates: Vec<Vec<u8>>,
    pub encryption_certificates: Vec<Vec<u8>>,
    /// The URIs of the ciphers and key transports that the encryption keys list.
    pub encryption_methods: Vec<String>,
    /// `SingleSignOnService` for an identity provider, `AssertionConsumerService` for the other.
    pub login: Vec<Endpoint>,
    pub logout: Vec<Endpoint>,
    pub artifact_resolution: Vec<Endpoint>,
    pub name_id_formats: Vec<String>,
    /// `WantAuthnRequestsSigned` or `AuthnRequestsSigned`.
    pub requests_signed: bool,
    pub want_assertions_signed: bool,
}

/// A place that takes messages.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Endpoint {
    /// A URI, which may be of a binding that is not supported.
    pub binding: String,
    pub location: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_location: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<u16>,
    #[serde(skip)]
    pub is_default: Option<bool>,
}

impl Endpoint {
    pub fn new(binding: Binding, location: &str, index: Option<u16>) -> Self {
        let binding = binding.uri().to_owned();
        let location = location.to_owned();
        Self { binding, location, response_location: None, index, is_default: None }
    }
}
