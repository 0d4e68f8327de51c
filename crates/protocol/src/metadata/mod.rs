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
    /// The `entityID`, which the entity's messages carry as their `Issuer`.
    pub entity_id: String,
    /// The earliest of the entity's own, its roles' and its ancestors'.
    pub valid_until: Option<Timestamp>,
    /// The shortest of the entity's own and its ancestors'.
    pub cache_duration: Option<Duration>,
    /// Every `IDPSSODescriptor` for SAML 2.0, merged. `None` when there is none.
    pub identity_provider: Option<Role>,
    /// Every `SPSSODescriptor` for SAML 2.0, merged. `None` when there is none.
    pub service_provider: Option<Role>,
}

/// An entity as a SAML 2.0 identity provider or service provider.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Role {
    /// DER, without the authorities of a chain. A key with no stated use is in both lists.
    pub signing_certificates: Vec<Vec<u8>>,
    /// The certificates to encrypt for, as DER, without the authorities of a chain.
    pub encryption_certificates: Vec<Vec<u8>>,
    /// The URIs of the ciphers and key transports that the encryption keys list.
    pub encryption_methods: Vec<String>,
    /// `SingleSignOnService` for an identity provider, `AssertionConsumerService` for the other.
    pub login: Vec<Endpoint>,
    /// The `SingleLogoutService` endpoints, in document order.
    pub logout: Vec<Endpoint>,
    /// The `ArtifactResolutionService` endpoints, which an artifact names by index.
    pub artifact_resolution: Vec<Endpoint>,
    /// The `NameIDFormat` URIs, in document order.
    pub name_id_formats: Vec<String>,
    /// `WantAuthnRequestsSigned` or `AuthnRequestsSigned`.
    pub requests_signed: bool,
    /// `WantAssertionsSigned`, which a service provider states. False when absent.
    pub want_assertions_signed: bool,
}

/// A place that takes messages.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Endpoint {
    /// A URI, which may be of a binding that is not supported.
    pub binding: String,
    /// The URL that takes messages. Reading metadata does not check its form.
    pub location: String,
    /// The URL that takes responses. `None` means `location`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_location: Option<String>,
    /// The number by which a request or an artifact names it. `None` when absent or unreadable.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<u16>,
    /// `isDefault`. `None` when absent or unreadable, which SAML ranks above false.
    #[serde(skip)]
    pub is_default: Option<bool>,
}

impl Endpoint {
    /// An endpoint with no `ResponseLocation` and no `isDefault`.
    pub fn new(binding: Binding, location: &str, index: Option<u16>) -> Self {
        let binding = binding.uri().to_owned();
        let location = location.to_owned();
        Self { binding, location, response_location: None, index, is_default: None }
    }
}
